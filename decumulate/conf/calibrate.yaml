# Fit the jump diffusion to data, and write market.yaml and a plot of the fit.
#
#   decumulate calibrate data=us_1926 out=fit
#   decumulate train market=fit/market.yaml
defaults:
  - common
  - data: arch
  - _self_
