# @package _global_
# A rehearsal of Slurm, in processes on this machine. Needs the `submitit` extra.
defaults:
  - override /hydra/launcher: submitit_local
