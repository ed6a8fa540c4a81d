# @package _global_
# The paper's base case: decumulate:Decumulation-v0.
defaults:
  - override /scenario: paper
  - override /objective: default
  - override /market: kou
