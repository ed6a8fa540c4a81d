# A 65-year-old with $750,000, fees, and a pension of $24,000 a year from 67.
defaults:
  - paper
  - _self_

initial_wealth: 750000
years: 30
min_withdrawal: 48000
max_withdrawal: 75000
borrow_spread: 0.02
fee: 0.005
max_stock_fraction: 0.8
cash_flows:
  - {amount: 24000, first_year: 2}
mortality:
  age: 65
  weight_withdrawals: true
