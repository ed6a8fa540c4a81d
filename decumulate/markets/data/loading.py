"""From settings to returns. The sources are imported on use, since pandas is slow to load."""

from decumulate.markets.data.return_history import ReturnHistory
from decumulate.markets.data.settings import DataSettings


def load_history(settings: DataSettings) -> ReturnHistory:
    """Read the data that `settings` names, as real returns."""
    from decumulate.markets.data.arch_series import load_arch

    return load_arch(settings)
