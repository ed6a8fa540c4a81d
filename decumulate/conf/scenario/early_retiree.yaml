# Fifty years from age 45, in dollars, with a pension from 67.
defaults:
  - paper
  - _self_

initial_wealth: 1500000
years: 50
min_withdrawal: 45000
max_withdrawal: 85000
borrow_spread: 0.02
fee: 0.002
cash_flows:
  - {amount: 18000, first_year: 22}
