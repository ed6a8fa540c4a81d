# The same real draw every year, from a constant mix.
_target_: decumulate.policies.rules.FourPercentRule
rate: 0.04  # of the initial wealth, a year
stock_fraction: 0.4
