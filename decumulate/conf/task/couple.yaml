# @package _global_
# Two lives, until the second death: decumulate:Couple-v0.
defaults:
  - override /scenario: couple
  - override /objective: household
  - override /market: kou
