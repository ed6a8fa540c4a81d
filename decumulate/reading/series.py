"""One dated column of numbers, and its values over regular periods.

Months are counted from January of the year 0, and a period goes by the month in which it ends.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from decumulate.errors import InputError
from decumulate.reading import FREQUENCIES

# Exchanges have closed for up to twelve days in a row; anything longer is a hole in the data.
_LONGEST_CLOSURE = 14


@dataclass(frozen=True)
class Column:
    """Numbers as written, NaN where missing, with their days (oldest first) and row numbers.

    `heading` is all the labels above it, and `notes` say what was assumed in reading it.
    """

    name: str
    origin: str
    days: np.ndarray
    values: np.ndarray
    rows: np.ndarray
    heading: str = ""
    percent_signs: bool = False
    kind: str = "auto"
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if np.isnan(self.values).all():
            raise InputError(f"Column {self.name!r} of {self.origin} has no numbers.")
        # Two dates in one month are the same date, unless the rows are days or weeks.
        keys = self.days.astype("datetime64[D]" if self.per_year > 12 else "datetime64[M]")
        for at in np.flatnonzero(keys[1:] == keys[:-1])[:1]:
            first, second = sorted(self.rows[at : at + 2])
            raise InputError(
                f"{self.origin}, row {first} and row {second}: duplicate date {keys[at]}. Keep "
                "one row for each date, or add a column that names each row's series."
            )

    def place(self, index: int) -> str:
        return f"{self.origin}, row {self.rows[index]}, column {self.name!r}"

    @property
    def fractions(self) -> np.ndarray:
        return self.values / 100 if self.kind.startswith("percent") else self.values

    @property
    def frequency(self) -> str:
        return {252: "daily", 52: "weekly", **FREQUENCIES}[self.per_year]

    @cached_property
    def per_year(self) -> int:
        gaps = np.diff(np.unique(self.days)).astype(int)
        if not len(gaps):
            raise InputError(f"{self.origin} has only one date; give a file with more.")
        gap = np.quantile(gaps, 0.5, method="lower")
        if gap <= 8:
            return 252 if gap <= 4 else 52
        for per_year in FREQUENCIES:
            if abs(gap * per_year / 365 - 1) < 0.15:
                return per_year
        raise InputError(
            f"The dates in {self.origin} are about {gap} days apart; give daily, weekly, monthly, "
            "quarterly or annual rows, or set data.day_first if day and month were mixed up."
        )


@dataclass(frozen=True)
class Periods:
    """A value for every `step` months. Where one is NaN, `faults` may say why, by month."""

    values: pd.Series
    step: int
    faults: dict[int, str]


def months_of(days: np.ndarray) -> np.ndarray:
    return days.astype("datetime64[M]").astype(int) + 12 * 1970


def month_name(month: int) -> str:
    return f"{month // 12:04d}-{month % 12 + 1:02d}"


def check_aligned(terms: list[Column]) -> None:
    if not all(np.array_equal(term.days, terms[0].days) for term in terms):
        names = " + ".join(term.name for term in terms)
        raise InputError(f"To add up {names!r}, give its columns the same dates, in one table.")


def total(terms: list[Column]) -> Column:
    check_aligned(terms)
    name, heading = " + ".join(x.name for x in terms), " + ".join(x.heading for x in terms)
    if len({term.percent_signs for term in terms}) > 1:
        raise InputError(f"To add up {name!r}, write its columns in the same unit.")
    return replace(
        terms[0], name=name, heading=heading, values=np.sum([x.values for x in terms], 0)
    )


def without_padding(column: Column) -> Column:
    """Some publishers write a missing level or yield as zero, before and after the true ones."""
    # A yield may truly fall to zero, but not from far above it.
    floor = {"level": 0, "yield": 0.005, "percent_yield": 0.5}.get(column.kind, np.inf)
    real = np.flatnonzero(np.abs(column.values) > 0)
    values, notes = column.values.copy(), list(column.notes)
    zeros = np.flatnonzero(values == 0)
    for edge, outside in ((real[0], np.less), (real[-1], np.greater)) if real.size else ():
        run = zeros[outside(zeros, edge)]
        if len(run) > 1 and abs(values[edge]) > floor:
            values[run] = np.nan
            first, last = column.days[run[[0, -1]]]
            notes.append(f"{column.name!r} is 0 from {first} to {last}, taken to mean missing.")
    return replace(column, values=values, notes=tuple(notes))


def closing_values(column: Column) -> Periods:
    """The last value of each month, or of each row where rows are further apart."""
    return by_period(replace(column, kind="signal"), column.values, compound=False)


def by_period(column: Column, values: np.ndarray, compound: bool) -> Periods:
    """The product or the last of `values` in each month, or each row if they are further apart."""
    per_year, months = column.per_year, months_of(column.days)
    step = max(1, 12 // per_year)
    if step > 1 and not (months % step).any():
        months = months + step - 1  # a year or a quarter that goes by its first month
    if (off := np.flatnonzero((months - months[0]) % step)).size:
        raise InputError(
            f"{column.place(off[0])}: {column.days[off[0]]} does not fit rows that are {step} "
            "months apart. Correct or remove the row."
        )
    faults = _impossible(column, values, months)
    known = np.flatnonzero(~np.isnan(values))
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
