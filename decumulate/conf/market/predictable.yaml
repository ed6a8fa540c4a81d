# The paper's market with a made-up AR(1) signal of unit variance that moves the stock.
defaults:
  - kou
  - _self_

predictor:
  persistence: 0.8  # from one year to the next
  effect: 0.04      # what one unit adds to the stock's log return a year; 0 is pure noise
