# @package _global_
# A Slurm job array. Needs the `submitit` extra; set hydra.launcher.partition for your cluster.
defaults:
  - override /hydra/launcher: submitit_slurm

threads: ${hydra:launcher.cpus_per_task}

hydra:
  launcher:
    cpus_per_task: 2
    mem_gb: 4
    timeout_min: 60
