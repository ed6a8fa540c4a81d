# Learn a policy and W*, score it against the optimum, and write a report.
#
#   decumulate train
#   decumulate train scenario=pensioner objective.kappa=3 out=my-plan
#   decumulate train policy=custom policy._target_=my_module.MyPolicy
#   decumulate train -m seed=0,1,2 policy=spline,mlp
defaults:
  - common
  - problem
  - training
  - _self_
  - task: null
  - experiment: null
  - sweep: null

sample_paths: 100 # how many paths to write to paths.csv
