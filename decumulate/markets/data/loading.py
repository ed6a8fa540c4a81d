"""From settings to returns. The sources are imported on use, since pandas is slow to load."""

from decumulate.markets.data.return_history import ReturnHistory
from decumulate.markets.data.settings import DataSettings


def load_history(settings: DataSettings) -> ReturnHistory:
    """Read the data that `settings` names, as real returns."""
    if settings.source == "arch":
        from decumulate.markets.data.arch_series import load_arch

        return load_arch(settings)
    if settings.source == "us_1926":
        from decumulate.markets.data.us_1926 import load_us_1926

        return load_us_1926(settings)
    from decumulate.markets.data.user_files import load_files

    return load_files(settings)
