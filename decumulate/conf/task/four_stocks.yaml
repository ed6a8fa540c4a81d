# @package _global_
# The base case with five assets: decumulate:FourStocks-v0.
defaults:
  - override /scenario: paper
  - override /objective: default
  - override /market: four_stocks
