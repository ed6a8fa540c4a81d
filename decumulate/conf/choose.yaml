# Pick the point of a frontier that meets a floor on the worst outcomes, or on spending.
#
#   decumulate choose frontier=my-frontier shortfall=0
#   decumulate choose frontier=my-frontier spending=50
defaults:
  - _self_
  - override hydra/job_logging: none

frontier: null    # a folder that `decumulate frontier` wrote
shortfall: null   # the least mean final wealth you accept in the worst cases; then spend the most
spending: null    # the least average spending a year you accept; then be the safest

hydra:
  run:
    dir: .
  output_subdir: null
