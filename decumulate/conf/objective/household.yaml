# Steady spending, a heavy cost for running short, and a little for what is left.
defaults:
  - default
  - _self_

risk_aversion: 5
target: 0
legacy: 0.1
