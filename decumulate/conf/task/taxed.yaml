# @package _global_
# Three accounts and an income tax: decumulate:Taxed-v0.
defaults:
  - override /scenario: taxed
  - override /objective: household
  - override /market: kou
