"""What was understood of the data, and what was fitted to it, for the terminal."""

from collections.abc import Iterable
from dataclasses import astuple, fields

import numpy as np
from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from decumulate.markets import KouAsset
from decumulate.markets.calibration import Calibration
from decumulate.markets.data import ReturnHistory
from decumulate.markets.data.return_history import FREQUENCIES
from decumulate.markets.data.settings import KINDS


def history_summary(history: ReturnHistory) -> RenderableType:
    """The period, how each column was read, each asset's mean and volatility, and the notes."""
    logs, per_year = np.log1p(history.returns), history.periods_per_year
    columns = _table(["column", "role", "read as", "rows", "from"], numbers=False)
    for column in history.columns:
        kind = KINDS.get(column.kind, "written")
        _add(columns, [column.name, column.role, kind, column.frequency, column.origin])
    moments = _table(["real log return", "mean, % a year", "volatility, %", "worst, %", "in"])
    for name, log in zip(history.asset_names, logs.T, strict=True):
        volatility = f"{100 * log.std(ddof=1) * per_year**0.5:.2f}" if len(log) > 1 else "–"
        mean, worst = f"{100 * per_year * log.mean():.2f}", f"{100 * log.min():.1f}"
        _add(moments, [name, mean, volatility, worst, history.dates[log.argmin()]])
    parts: list[RenderableType] = [_period(history), *[columns] * bool(history.columns), moments]
    if logs.shape[1] == 2 and logs.std(axis=0).min() > 1e-12:
        parts.append(Text(f"Correlation: {np.corrcoef(logs.T)[0, 1]:.3f}"))
    return Group(*parts, *(_text(note) for note in history.notes))


def calibration_summary(calibration: Calibration) -> RenderableType:
    """The fitted parameters under their config names, and the correlations."""
    market = calibration.market
    table = _table(["asset", *(field.name for field in fields(KouAsset)), "jumps"])
    for (name, asset), count in zip(market.assets.items(), calibration.jumps.sum(0), strict=True):
        *rates, eta_up, eta_down = astuple(asset)
        numbers = [*(f"{rate:.4f}" for rate in rates), f"{eta_up:.2f}", f"{eta_down:.2f}"]
        _add(table, [name, *numbers, str(count)])
    matrix = market.correlation_matrix
    if len(matrix) == 2:
        line = Text(f"Correlation, in periods without a jump: {matrix[0, 1]:.4f}")
        return Group(_period(calibration.history), table, line)
    correlations = _table(["correlation", *market.asset_names])
    for name, row in zip(market.asset_names, matrix, strict=True):
        _add(correlations, [name, *(f"{value:.2f}" for value in row)])
    return Group(_period(calibration.history), table, correlations)


def _period(history: ReturnHistory) -> Text:
    frequency, dates = FREQUENCIES[history.periods_per_year], history.dates
    return _text(f"{len(dates):,} {frequency} returns, {dates[0]} to {dates[-1]}", "bold")


def _text(text: str, style: str = "") -> Text:
    """Text as it is: neither markup nor a terminal's control codes."""
    return Text("".join(letter if letter.isprintable() else " " for letter in text), style)


def _table(headers: list[str], numbers: bool = True) -> Table:
    table = Table(box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0))
    for at, header in enumerate(headers):
        table.add_column(
            _text(header), justify="right" if numbers and at else "left", overflow="fold"
        )
    return table


def _add(table: Table, cells: Iterable[str]) -> None:
    table.add_row(*map(_text, cells))
