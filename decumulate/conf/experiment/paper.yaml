# @package _global_
# The paper's networks and hyper-parameters: a fixed training set, and the running best on it.
defaults:
  - override /policy: paper

trainer:
  steps: 50000
  batch_size: 1000
  training_paths: 256000
  learning_rate: 0.05
  w_star_learning_rate: 0.04
  initial_w_star: 50
  milestones: [0.7, 0.97]
  decay: 0.2
  beta1: 0.9
  beta2: 0.998
  weight_decay: 1.0e-4
  evaluations: 50
  start_spread: 0
  nodes: 256
