# Train along a range of κ, each from the one before, beside the optimum and the 4% rule.
# If it is stopped, the same command goes on from where it was.
#
#   decumulate frontier out=my-frontier
#   decumulate frontier kappas=[0.5,1,5] scenario=pensioner
defaults:
  - common
  - problem
  - training
  - _self_
  - task: null
  - experiment: null
  - sweep: null

kappas: [0.05, 0.2, 0.5, 1, 1.5, 3, 5, 50, .inf]
sample_paths: 100 # how many paths to write to each run's paths.csv
