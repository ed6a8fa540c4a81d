# @package _global_
# Optuna searches for the highest objective over ranges that you give, as in
# 'trainer.learning_rate=tag(log,interval(0.003,0.1))'. Needs the `optuna` extra.
defaults:
  - override /hydra/sweeper: optuna

hydra:
  sweeper:
    direction: maximize
    n_trials: 20
    n_jobs: 1
    sampler:
      seed: 0
