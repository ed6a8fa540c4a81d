"""One dated column of numbers, and its growth over regular periods.

Months are counted from January of the year 0, and a period goes by the month in which it ends.
"""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from decumulate.errors import InputError
from decumulate.reading import FREQUENCIES

# Exchanges have closed for up to twelve days in a row; anything longer is a hole in the data.
_LONGEST_CLOSURE = 14


@dataclass(frozen=True)
class Column:
    """Numbers as written, NaN where missing, with their days (oldest first) and row numbers."""

    name: str
    origin: str
    days: np.ndarray
    values: np.ndarray
    rows: np.ndarray
    kind: str = "auto"

    def place(self, index: int) -> str:
        return f"{self.origin}, row {self.rows[index]}, column {self.name!r}"


@dataclass(frozen=True)
class Periods:
    """A value for every `step` months. Where one is NaN, `faults` may say why, by month."""

    values: pd.Series
    step: int
    faults: dict[int, str] = field(default_factory=dict)


def months_of(days: np.ndarray) -> np.ndarray:
    return days.astype("datetime64[M]").astype(int) + 12 * 1970


def month_name(month: int) -> str:
    return f"{month // 12:04d}-{month % 12 + 1:02d}"


def spacing(column: Column) -> tuple[str, float]:
    """The name of a column's frequency, and its rows a year."""
    gaps = np.diff(np.unique(column.days)).astype(int)
    if not len(gaps):
        raise InputError(f"{column.origin} has only one date; give a file with more.")
    gap = np.quantile(gaps, 0.5, method="lower")
    if gap <= 8:
        return ("daily", 252) if gap <= 4 else ("weekly", 52)
    for per_year, name in FREQUENCIES.items():
        if abs(gap * per_year / 365 - 1) < 0.15:
            return name, per_year
    raise InputError(
        f"The dates in {column.origin} are about {gap} days apart; give daily, weekly, monthly, "
        "quarterly or annual rows, or set data.day_first if day and month were mixed up."
    )


def closing_values(column: Column) -> Periods:
    """The last value of each month, or of each row where rows are further apart."""
    return _regular(column, column.values, compound=False)


def maturity(name: str, given: float | None) -> float:
    """A bond's years to run: as given, or as its column's name says, or else ten."""
    name = name.replace("_", " ").casefold()
    if given is not None:
        return given
    if years := re.search(r"gs([1-9]\d?)\b|(?<![\d.])([1-9]\d?)[- ]?(?:y|yrs?|years?)\b", name):
        return float(years[1] or years[2])
    if months := re.search(r"(?<![\d.])([1-9]\d?)[- ]?(?:m|mo|ms|months?)\b", name):
        return int(months[1]) / 12
    return 0.25 if re.search(r"bill|\btbl\b|cash", name) else 10.0


def growth(column: Column, bond_years: float | None) -> Periods:
    """The gross return of each month, or of each row where rows are further apart."""
    values = column.values / 100 if column.kind.startswith("percent") else column.values
    if column.kind in ("return", "percent", "gross"):
        return _regular(column, values + (column.kind != "gross"), compound=True)
    closing = _regular(column, values, compound=False)
    now, before = closing.values, closing.values.shift()
    if column.kind == "level":
        return Periods(now / before, closing.step, closing.faults)
    gross = _par_bond(before, now, closing.step / 12, maturity(column.name, bond_years))
    return Periods(gross, closing.step, closing.faults)


def _par_bond(before: pd.Series, now: pd.Series, dt: float, years: float) -> pd.Series:
    """The gross return of a bond with half-yearly coupons, bought at par and sold `dt` later."""
    left = max(years - dt, 0)
    log_discount = -2 * left * np.log1p(now / 2)
    annuity = (-np.expm1(log_discount) / now).where(now != 0, left)
    return before * dt + before * annuity + np.exp(log_discount)


def _regular(column: Column, values: np.ndarray, compound: bool) -> Periods:
    per_year = spacing(column)[1]
    step = max(1, int(12 // per_year))
    months = months_of(column.days)
    if step > 1 and not (months % step).any():
        months = months + step - 1  # a year or a quarter that goes by its first month
    _refuse_repeats(column, column.days if per_year > 12 else months)
    if (off := np.flatnonzero((months - months[0]) % step)).size:
        raise InputError(
            f"{column.place(off[0])}: {column.days[off[0]]} does not fit rows that are {step} "
            "months apart. Correct or remove the row."
        )
    faults = _impossible(column, values, months)
    known = np.flatnonzero(~np.isnan(values))
    if not known.size:
        raise InputError(f"Column {column.name!r} of {column.origin} has no numbers.")
    grouped = pd.Series(values[known]).groupby(months[known])
    series = grouped.prod() if compound else grouped.last()
    if per_year > 12:
        partial, holes = _incomplete_months(column, known, compound, weekly=per_year == 52)
        series, faults = series.drop(partial), holes | faults
    if series.empty:
        raise InputError(f"Column {column.name!r} of {column.origin} has no complete month.")
    series = series.reindex(range(series.index[0], series.index[-1] + 1, step))
    for month in series.index[series.isna()]:
        index = min(int(np.searchsorted(months, month)), len(months) - 1)
        lack = "there is no value" if months[index] == month else "the dates skip the row"
        faults.setdefault(month, f"{column.place(index)}: {lack} for {month_name(month)} (a gap)")
    return Periods(series.mask(series.index.isin(list(faults))), step, faults)


def _refuse_repeats(column: Column, keys: np.ndarray) -> None:
    if (repeats := np.flatnonzero(keys[1:] == keys[:-1])).size:
        index = repeats[0]
        first, second = sorted(column.rows[index : index + 2])
        date = keys[index] if keys.dtype.kind == "M" else month_name(keys[index])
        raise InputError(
            f"{column.origin}, row {first} and row {second}: duplicate date {date}. "
            "Keep one row for each date."
        )


def _impossible(column: Column, values: np.ndarray, months: np.ndarray) -> dict[int, str]:
    if column.kind == "signal":
        return {}
    if "yield" in column.kind:
        bad, why = (values <= -0.2) | (values > 5), "is not a possible yield"
    else:
        bad, why = values <= 0, "means a return of -100% or worse"
    return {
        months[index]: f"{column.place(index)}: {column.values[index]:g} "
        f"({month_name(months[index])}) {why}"
        for index in np.flatnonzero(bad).tolist()
    }


def _incomplete_months(
    column: Column, known: np.ndarray, compound: bool, weekly: bool
) -> tuple[list[int], dict[int, str]]:
    """Of daily or weekly rows: the unfinished months at either end, and the holes between."""
    days = column.days[known]
    months = months_of(days)
    opening = days[0].astype("datetime64[M]").astype("datetime64[D]")
    closing = (days[-1].astype("datetime64[M]") + 1).astype("datetime64[D]")
    slack = 4 if weekly else 1  # in weekdays; one may be a holiday
    partial = {months[-1]} if np.busday_count(days[-1] + 1, closing) > slack else set()
    if compound and np.busday_count(opening, days[0]) > slack:
        partial.add(months[0])
    holes = {}
    for at in np.flatnonzero(np.diff(days).astype(int) > (8 if weekly else _LONGEST_CLOSURE)):
        if weekly and (days[at + 1] - days[at]).astype(int) < 12:
            continue  # a holiday moved the week's close
        first, last = months_of(np.array([days[at] + 4, days[at + 1] - 1]))
        for month in range(first, last + 1 if compound else months[at + 1]):
            holes[month] = (
                f"{column.place(known[at + 1])}: there is no value between {days[at]} and "
                f"{days[at + 1]} (a gap)"
            )
    return sorted(partial), holes
