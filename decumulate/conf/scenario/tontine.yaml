# A 65-year-old in a tontine, in thousands of dollars: survivors share what the dead leave.
defaults:
  - paper
  - _self_

initial_wealth: 1000
years: 30
min_withdrawal: 40
max_withdrawal: 80
borrow_spread: 0.02
fee: 0.005
mortality:
  age: 65
  tontine: true
