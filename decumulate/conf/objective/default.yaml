# Maximise expected withdrawals + kappa × expected shortfall + epsilon × mean final wealth.
kappa: 1.0       # higher is safer; inf counts the shortfall alone
alpha: 0.05      # the shortfall is the mean final wealth of this worst share of outcomes
epsilon: 1.0e-6  # settles the mix where wealth is so high that nothing else does
risk_aversion: 0.0  # how much more a unit of spending is worth in a lean year
target: null     # a fixed W*, in money; null finds the best
legacy: 0.0      # the weight of what is left above the target
discount: 0.0    # the yearly rate at which later spending counts for less
