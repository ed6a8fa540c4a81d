defaults:
  - _self_
  - override hydra/job_logging: none

out: null         # the folder for the results; null makes a new one under runs/
overwrite: false  # replace results that are already in that folder
seed: 0
threads: null     # null is every core, or one for each job of a parallel sweep
device: cpu       # where a policy trains: any torch device

hydra:
  run:
    dir: .
  output_subdir: null
