defaults:
  - policy: barrier
  - trainer: default
  - _self_

use_signals: true # show the policy the market's signals, if it has any
resume: false     # go on with the stopped run in `out`
trust: false      # let a resumed run import the outside policy class that it names
