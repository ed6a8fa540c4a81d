# Say what a saved run would withdraw and hold now.
#
#   decumulate advise run=my-plan year=7 wealth=840
#   decumulate advise run=my-plan year=7 wealth=840 json=true
defaults:
  - _self_
  - override hydra/job_logging: none

run: null         # a folder that train or solve wrote
year: 0           # whole years since the start
period: 0         # the date within that year, from 0, where a year has several
wealth: null      # the opening balance, in the run's money, before this date's cash flows
signals: []       # today's values, for a policy that reads market signals
json: false       # print JSON instead of words
trust: false      # let the run import the outside policy class that it names

hydra:
  run:
    dir: .
  output_subdir: null
