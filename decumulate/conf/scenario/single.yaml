# One person from 65 to 95, in thousands, with a pension from 67.
defaults:
  - paper
  - _self_

initial_wealth: 600
age: 65
until_age: 95
years: null
min_withdrawal: 42
max_withdrawal: 70
fee: 0.003
borrow: false
max_stock_fraction: 0.7
cash_flows:
  - {amount: 26, first_age: 67}
