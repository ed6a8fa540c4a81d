# Many assets: the paper's bond, and four stocks like the paper's, correlated 0.5.
kind: kou
assets:
  stock_1: &stock {mu: 0.0877, sigma: 0.1459, jump_rate: 0.3191, up_probability: 0.2333, eta_up: 4.3608, eta_down: 5.504}
  stock_2: *stock
  stock_3: *stock
  stock_4: *stock
  bonds: {mu: 0.0239, sigma: 0.0538, jump_rate: 0.3830, up_probability: 0.6111, eta_up: 16.19, eta_down: 17.27}
correlation:
  - [1, 0.5, 0.5, 0.5, 0.04554]
  - [0.5, 1, 0.5, 0.5, 0.04554]
  - [0.5, 0.5, 1, 0.5, 0.04554]
  - [0.5, 0.5, 0.5, 1, 0.04554]
  - [0.04554, 0.04554, 0.04554, 0.04554, 1]
debt_asset: bonds
