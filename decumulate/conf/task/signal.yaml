# @package _global_
# The base case with a signal that moves the stock: decumulate:Signal-v0.
defaults:
  - override /scenario: paper
  - override /objective: default
  - override /market: predictable
