"""Sources of return paths."""

from decumulate.markets.base import Market, Paths
from decumulate.markets.bootstrap import BootstrapMarket
from decumulate.markets.history import HistoryMarket
from decumulate.markets.kou import KouAsset, KouMarket
from decumulate.markets.paths import PathsMarket
from decumulate.markets.signals import PredictableMarket, TrailingReturns

__all__ = [
    "BootstrapMarket",
    "HistoryMarket",
    "KouAsset",
    "KouMarket",
    "Market",
    "Paths",
    "PathsMarket",
    "PredictableMarket",
    "TrailingReturns",
]
