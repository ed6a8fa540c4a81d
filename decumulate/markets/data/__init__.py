"""Real returns from public series and from users' files; life tables."""

from decumulate.markets.data.loading import load_history
from decumulate.markets.data.return_history import ReturnHistory
from decumulate.markets.data.settings import DataSettings
from decumulate.reading.life_table import read_life_table

__all__ = ["DataSettings", "ReturnHistory", "load_history", "read_life_table"]
