# Say how the data was read, and write its real returns to returns.csv.
#
#   decumulate data
#   decumulate data data=file data.path=prices.csv data.assets=[SPX,Bonds] data.inflation=CPI
defaults:
  - common
  - data: arch
  - _self_
