# @package _global_
# One person with a pension, who cannot borrow: decumulate:Household-v0.
defaults:
  - override /scenario: single
  - override /objective: household
  - override /market: kou
