# The same real draw every year, while the stock fraction moves in a straight line.
_target_: decumulate.policies.rules.GlidePath
rate: 0.04  # of the initial wealth, a year
start_stock_fraction: 0.6
end_stock_fraction: 0.2
