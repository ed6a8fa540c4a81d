"""What was understood of the data, and what was fitted to it, for the terminal."""

from dataclasses import astuple, fields

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from decumulate.markets import KouAsset
from decumulate.markets.calibration import Calibration
from decumulate.markets.data import ReturnHistory
from decumulate.reading import FREQUENCIES, KINDS
from decumulate.reports.terminal import table, text


def history_summary(history: ReturnHistory) -> RenderableType:
    """The period, how each column was read, each asset's mean and volatility, and the notes."""
    logs, per_year = np.log1p(history.returns), history.periods_per_year
    read = [
        [x.name, x.role, KINDS.get(x.kind, "written"), x.frequency, x.origin]
        for x in history.columns
    ]
    columns = table(["column", "role", "read as", "rows", "from"], read, numbers=False)
    rows = []
    for name, log in zip(history.asset_names, logs.T, strict=True):
        volatility = f"{100 * log.std(ddof=1) * per_year**0.5:.2f}" if len(log) > 1 else "–"
        mean, worst = f"{100 * per_year * log.mean():.2f}", f"{100 * log.min():.1f}"
        rows.append([name, mean, volatility, worst, history.dates[log.argmin()]])
    moments = table(["real log return", "mean, % a year", "volatility, %", "worst, %", "in"], rows)
    parts: list[RenderableType] = [_period(history), *[columns] * bool(history.columns), moments]
    if logs.shape[1] == 2 and logs.std(axis=0).min() > 1e-12:
        parts.append(Text(f"Correlation: {np.corrcoef(logs.T)[0, 1]:.3f}"))
    return Group(*parts, *(text(note) for note in history.notes))


def calibration_summary(calibration: Calibration) -> RenderableType:
    """The fitted parameters under their config names, and the correlations."""
    market, rows = calibration.market, []
    for (name, asset), count in zip(market.assets.items(), calibration.jumps.sum(0), strict=True):
        *rates, eta_up, eta_down = astuple(asset)
        numbers = [*(f"{rate:.4f}" for rate in rates), f"{eta_up:.2f}", f"{eta_down:.2f}"]
        rows.append([name, *numbers, str(count)])
    fitted = table(["asset", *(field.name for field in fields(KouAsset)), "jumps"], rows)
    matrix, names = market.correlation_matrix, market.asset_names
    if len(matrix) == 2:
        line = Text(f"Correlation, in periods without a jump: {matrix[0, 1]:.4f}")
        return Group(_period(calibration.history), fitted, line)
    pairs = [[name, *(f"{x:.2f}" for x in row)] for name, row in zip(names, matrix, strict=True)]
    return Group(_period(calibration.history), fitted, table(["correlation", *names], pairs))


def _period(history: ReturnHistory) -> Text:
    frequency, dates = FREQUENCIES[history.periods_per_year], history.dates
    return text(f"{len(dates):,} {frequency} returns, {dates[0]} to {dates[-1]}", "bold")
