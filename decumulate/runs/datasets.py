"""Reading a history of returns into a folder, as it is or fitted by jump diffusions."""

from pathlib import Path
from typing import TYPE_CHECKING

import yaml

from decumulate.building import build, plain
from decumulate.files import write_atomically, write_csv
from decumulate.markets.data import DataSettings, ReturnHistory, load_history
from decumulate.runs.settings.options import Options

if TYPE_CHECKING:
    from decumulate.markets.calibration import Calibration


def data_run(options: Options) -> tuple[ReturnHistory, Path]:
    history = load_history(build(DataSettings, options.config["data"], "data"))
    rows = ([date, *row] for date, row in zip(history.dates, history.returns.tolist(), strict=True))
    with options.folder("data") as folder:
        write_csv(folder / "returns.csv", ["date", *history.asset_names], rows)
    return history, folder


def calibration_run(options: Options) -> tuple["Calibration", Path]:
    from decumulate.markets.calibration import calibrate
    from decumulate.reports.calibration import plot_calibration

    history = load_history(build(DataSettings, options.config["data"], "data"))
    fit = calibrate(history)
    title = f"# Jump diffusions fitted to {history.dates[0]} to {history.dates[-1]}.\n"
    market = {"kind": "kou"} | plain(fit.market)
    with options.folder("calibrate") as folder:
        text = yaml.safe_dump(market, sort_keys=False, allow_unicode=True)
        write_atomically(folder / "market.yaml", title + text)
        plot_calibration(fit, folder / "calibration.png")
    return fit, folder
