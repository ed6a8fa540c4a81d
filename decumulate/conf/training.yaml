defaults:
  - policy: spline
  - trainer: default
  - _self_

use_signals: true # show the policy the market's signals, if it has any
resume: false     # go on with the stopped run in `out`
start_from: null  # a saved run whose problem, policy and weights this one starts from
trust: false      # let either of those runs import the outside classes that it names
