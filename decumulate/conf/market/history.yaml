# A backtest: every start date of the history that `data` names, in turn.
kind: history
debt_asset: null  # the asset that debt follows; null is `bonds`, or else the last
