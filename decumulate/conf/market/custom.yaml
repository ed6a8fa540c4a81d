# Your own subclass of decumulate.markets.Market. Any other market.NAME=VALUE is passed to it.
_target_: null  # my_module.MyMarket, with my_module.py in the current folder
