"""Histories of real returns, from public series and from users' files."""

from decumulate.markets.data.return_history import ReturnHistory
from decumulate.markets.data.settings import DataSettings
from decumulate.reading.life_table import read_life_table

__all__ = ["DataSettings", "ReturnHistory", "load_history", "read_life_table"]


def load_history(settings: DataSettings) -> ReturnHistory:
    """Read the data that `settings` names, as real returns."""
    # Imported on use, since pandas is slow to load.
    from decumulate.markets.data.public_series import load_arch, load_us_1926
    from decumulate.markets.data.user_files import load_files

    loaders = {"arch": load_arch, "us_1926": load_us_1926, "file": load_files}
    return loaders[settings.source](settings)
