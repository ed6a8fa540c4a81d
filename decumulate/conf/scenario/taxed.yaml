# One person from 62 to 92 with three accounts and an income tax, in thousands.
defaults:
  - paper
  - _self_

accounts: {deferred: 1000, taxable: 250, exempt: 50}
initial_wealth: null
age: 62
until_age: 92
years: null
min_withdrawal: 50
max_withdrawal: 90
borrow: false
cash_flows:
  - {amount: 25, first_age: 70, taxed_share: 0.85}
tax:
  brackets: [[0, 0], [16, 0.10], [28, 0.12], [66, 0.22], [122, 0.24]]
  estate_rate: 0.22
  required_from_age: 75
