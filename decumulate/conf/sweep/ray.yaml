# @package _global_
# A Ray instance started here, or the cluster at hydra.launcher.ray.init.address.
# Needs the `ray` extra.
defaults:
  - override /hydra/launcher: ray

hydra:
  launcher:
    ray:
      init:
        include_dashboard: false
      remote:
        num_cpus: 1
