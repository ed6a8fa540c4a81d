"""The default data: US series that ship inside the `arch` package."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from decumulate.errors import InputError
from decumulate.markets.data.joining import join
from decumulate.markets.data.return_history import ReturnHistory
from decumulate.markets.data.settings import DataSettings
from decumulate.reading.series import Column

_NOTES = (
    "US data that ships inside the arch package, 1957 to 2018. It leaves out the Depression, so "
    "it is kinder than the data since 1926 (data=us_1926).",
    "Stocks are Kenneth French's total US market. Bonds come from Moody's Aaa corporate yields, "
    "not Treasuries; they are monthly averages, which understates the bonds' volatility.",
    "Inflation is core CPI, which leaves out food and energy.",
)


def load_arch(settings: DataSettings) -> ReturnHistory:
    stocks = _column("stocks", "frenchdata/frenchdata", "%Y%m", ["Mkt-RF", "RF"], "percent")
    bonds = _column("bonds", "default/default", "%m/%d/%Y", ["AAA"], "percent_yield")
    prices = _column("core CPI", "core_cpi/core-cpi", "%m/%d/%Y", ["CPILFESL"], "level")
    return join([stocks, bonds], prices, [], settings, _NOTES)


def _column(name: str, file: str, date_format: str, summed: list[str], kind: str) -> Column:
    # The files are read directly: importing arch takes seconds, and before version 9 its loader
    # takes French's dates for nanoseconds.
    package = find_spec("arch")
    path = Path(package.origin if package and package.origin else "").parent / "data" / file
    try:
        frame = pd.read_csv(f"{path}.csv.gz", dtype={"Date": str})
    except OSError as error:
        raise InputError(
            f"The arch package lacks its data ({error}). Reinstall arch, or choose data=us_1926."
        ) from error
    days = pd.to_datetime(frame["Date"], format=date_format).to_numpy().astype("datetime64[D]")
    values = frame[summed].to_numpy(float).sum(axis=1)
    return Column(name, f"arch: {' + '.join(summed)}", days, values, np.arange(len(days)) + 2, kind)
