# Paths pieced together from blocks of the history that `data` names.
kind: bootstrap
block_months: null    # the mean length of a block; null lets the arch package choose
debt_asset: null      # the asset that debt follows; null is `bonds`, or else the last
trailing_years: null  # show policies each asset's return over this many past years
