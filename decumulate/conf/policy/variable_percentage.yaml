# Wealth and future cash flows, spread evenly over the dates that remain.
_target_: decumulate.policies.rules.VariablePercentage
real_return: 0.03  # a year, assumed in the annuity factor
stock_fraction: 0.4
