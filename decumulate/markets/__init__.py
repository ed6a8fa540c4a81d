"""Sources of return paths."""

from decumulate.markets.base import Market, Paths
from decumulate.markets.kou import KouAsset, KouMarket

__all__ = ["KouAsset", "KouMarket", "Market", "Paths"]
