# Your own scenarios: real returns in a .npy array of shape (paths, periods, assets).
kind: paths
path: null
asset_names: null
returns: null           # gross (1.05) or simple (0.05); needed unless the values make it plain
periods_per_year: null  # of the file; null is the scenario's
test_share: 0.2         # the last paths, kept for scoring
debt_asset: null        # the asset that debt follows; null is `bonds`, or else the last
