# A fixed share of whatever wealth there is.
_target_: decumulate.policies.rules.FixedPercentage
rate: 0.05  # of the current wealth, a year
stock_fraction: 0.4
