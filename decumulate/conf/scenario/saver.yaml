# A 50-year-old who saves until 65 and spends less from 80, in thousands.
defaults:
  - paper
  - _self_

initial_wealth: 300
age: 50
until_age: 95
years: null
min_withdrawal: 0
max_withdrawal: 0
borrow: false
cash_flows:
  - {amount: 30, last_age: 64}
phases:
  - {first_age: 65, min_withdrawal: 40, max_withdrawal: 80}
  - {first_age: 80, min_withdrawal: 32, max_withdrawal: 60}
