"""Joining columns by date into real returns."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from decumulate.errors import InputError
from decumulate.markets.data.return_history import FREQUENCIES, ColumnReading, ReturnHistory
from decumulate.markets.data.settings import DataSettings, month_range
from decumulate.reading.series import (
    Column,
    Periods,
    closing_values,
    growth,
    maturity,
    month_name,
    spacing,
)


def join(
    assets: Sequence[Column],
    inflation: Column | None,
    signals: Sequence[Column],
    settings: DataSettings,
    notes: Sequence[str],
) -> ReturnHistory:
    """Real returns at the slowest column's frequency, over the dates that all columns cover."""
    growing = [*assets, *([inflation] if inflation else [])]
    columns = [*growing, *signals]
    periods = [growth(column, settings.bond_years) for column in growing]
    periods += [closing_values(column) for column in signals]
    step = max(one.step for one in periods)
    ends = _common_ends(columns, periods, settings)
    with np.errstate(all="ignore"):
        table = np.column_stack(
            [_over(*one, ends, step) for one in zip(columns, periods, strict=True)]
        )
        real = table[:, : len(assets)] / (table[:, [len(assets)]] if inflation else 1) - 1
    if (wild := np.argwhere(~((real > -1) & (real < 1e6)))).size:
        row, asset = wild[0]
        raise InputError(
            f"Column {assets[asset].name!r} gives a real return of {real[row, asset]:.3g} in "
            f"{month_name(ends[row])}. Correct the value, or say what it holds with data.kinds."
        )
    roles = ["asset"] * len(assets) + ["inflation"] * bool(inflation) + ["signal"] * len(signals)
    readings = tuple(
        ColumnReading(column.name, role, column.origin, column.kind, spacing(column)[0])
        for column, role in zip(columns, roles, strict=True)
    )
    calendar_years = step == 12 and ends[0] % 12 == 11
    return ReturnHistory(
        dates=tuple(month_name(end)[: 4 if calendar_years else None] for end in ends),
        asset_names=tuple(column.name for column in assets),
        returns=real,
        periods_per_year=12 // step,
        signal_names=tuple(column.name for column in signals),
        signals=table[:, len(growing) :],
        columns=readings,
        notes=tuple(dict.fromkeys([*notes, *_conversions(readings, step, settings)])),
    )


def _span(column: Column, periods: Periods, step: int) -> tuple[int, int]:
    """The months in which a column's first and last whole periods of `step` months can end."""
    index = periods.values.index
    if column.kind == "signal":
        return index[0], index[-1]
    needs_opening = column.kind == "level" or "yield" in column.kind
    return index[0] + step - (0 if needs_opening else periods.step), index[-1]


def _common_ends(
    columns: Sequence[Column], periods: Sequence[Periods], settings: DataSettings
) -> np.ndarray:
    slowest = max(periods, key=lambda one: one.step)
    spans = [_span(*one, slowest.step) for one in zip(columns, periods, strict=True)]
    ends = slowest.values.index.to_numpy()
    for (first, last), column, one in zip(spans, columns, periods, strict=True):
        if (one.values.index[0] - slowest.values.index[0]) % one.step:
            raise InputError(
                f"The periods of column {column.name!r} end in other months than those of the "
                "other columns. Give files whose years or quarters match."
            )
        ends = ends[(first <= ends) & (ends <= last)]
    first, last = month_range(settings)
    ends = ends[(first <= ends) & (ends <= last)]
    if not ends.size:
        covered = "; ".join(
            f"{column.name!r} covers {month_name(first)} to {month_name(last)}"
            for column, (first, last) in zip(columns, spans, strict=True)
        )
        raise InputError(
            f"No dates are left: {covered}. Give columns that overlap, and data.start and "
            "data.end within them."
        )
    return ends


def _over(column: Column, periods: Periods, ends: np.ndarray, step: int) -> np.ndarray:
    """A column's compounded growth over each period, or a signal's value at its end."""
    back = np.arange(0, 1 if column.kind == "signal" else step, periods.step)
    months = (ends[:, None] - back[::-1]).ravel()
    values: pd.Series = periods.values.reindex(months)
    if values.isna().any():
        month = values.index[values.isna()][0]
        fault = periods.faults.get(month) or periods.faults.get(month - periods.step)
        raise InputError(
            f"{fault or f'Column {column.name!r} has no usable value for {month_name(month)}'}. "
            "Correct the file, or leave that date out with data.start or data.end."
        )
    return values.to_numpy().reshape(len(ends), -1).prod(axis=1)


def _conversions(readings: Sequence[ColumnReading], step: int, settings: DataSettings) -> list[str]:
    notes = []
    frequency = FREQUENCIES[12 // step]
    for reading in readings:
        if reading.frequency != frequency:
            notes.append(
                f"{reading.name!r} is {reading.frequency} and was made {frequency}; "
                "unfinished periods at either end are left out."
            )
        if "yield" in reading.kind:
            years = maturity(reading.name, settings.bond_years)
            notes.append(
                f"{reading.name!r} is the return of a {years:g}-year par bond, repriced from the "
                "yield each period."
            )
    if not any(reading.role == "inflation" for reading in readings):
        notes.append(
            "There is no inflation column, so the returns are taken as real. "
            "If they are nominal, set data.inflation."
        )
    return notes
