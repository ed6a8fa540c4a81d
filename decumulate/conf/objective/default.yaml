# Maximise expected withdrawals + kappa × expected shortfall + epsilon × mean final wealth.
kappa: 1.0       # higher is safer; inf counts the shortfall alone
alpha: 0.05      # the shortfall is the mean final wealth of this worst share of outcomes
epsilon: 1.0e-6  # settles the mix where wealth is so high that nothing else does
