# Guardrails: the capital preservation and prosperity rules, applied once a year.
_target_: decumulate.policies.rules.GuytonKlinger
rate: 0.05  # of the initial wealth, in the first year
stock_fraction: 0.4
guardrail: 0.2  # how far draw / wealth may stray from the rate, as a share of the rate
adjustment: 0.1  # the size of a cut or a raise
final_years: 15  # no cuts in these last years
