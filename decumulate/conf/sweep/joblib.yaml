# @package _global_
# One job on each core of this machine. Needs the `joblib` extra.
defaults:
  - override /hydra/launcher: joblib

hydra:
  launcher:
    batch_size: 1  # jobs are long, so none should queue behind another
