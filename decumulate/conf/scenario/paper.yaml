# The paper's retiree, in thousands of dollars. Money is real, in any one unit.
initial_wealth: 1000
years: 30
periods_per_year: 1
min_withdrawal: 35     # spending a year; this much is paid even from debt
max_withdrawal: 60
borrow_spread: 0.0     # what debt costs a year above the bond
fee: 0.0               # the share of positive wealth paid each year
max_stock_fraction: 1  # the cap on the share outside the bond
cash_flows: []         # each {amount, first_year, last_year, shrink_rate}; income is positive
mortality:
  age: null                  # at the start; null leaves mortality out
  weight_withdrawals: false  # count each withdrawal by the chance of being alive for it
  tontine: false             # credit positive wealth with q / (1 - q) a year
  table: null                # a life table's file; null is the Gompertz law below
  year: null                 # which year of a table that has several; null is the latest
  modal_age: 88
  dispersion: 10
