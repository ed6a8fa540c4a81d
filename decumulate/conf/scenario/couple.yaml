# A couple of 66 and 63, until the second death, in thousands, with a pension each.
defaults:
  - paper
  - _self_

initial_wealth: 900
age: 66
until_age: 106
years: null
min_withdrawal: 60
max_withdrawal: 100
borrow: false
partner: {age: 63, survivor_spending: 0.7, modal_age: 91}
cash_flows:
  - {amount: 26, owner: self, first_age: 67, survivor_share: 0.5}
  - {amount: 13, owner: partner, first_age: 67}
