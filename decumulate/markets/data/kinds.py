"""Telling returns from percentages, levels and yields, or saying that it cannot be told."""

import re
from dataclasses import replace

import numpy as np

from decumulate.errors import InputError
from decumulate.reading.series import Column, spacing

_YIELD = re.compile(r"yield|interest|\bd?gs\d|\btb\dms\b|^(?:d?aaa|d?baa|lty|tbl)$", re.I)
_RETURN = re.compile(r"return|change|infl|%|percent|bill|cash|\b(?:ret|pct|rf|rfree)\b", re.I)
_LEVEL = re.compile(r"price|close|index|level|cpi|\bnav\b|value|amount", re.I)
_STOCKS = re.compile(r"stock|equit|share|s&p|\bsp ?500|msci|\betf\b", re.I)
_PERCENT = re.compile(r"%|percent|\bpct\b", re.I)


def with_kind(column: Column, given: str, percent_signs: bool, setting: str) -> Column:
    """Settle a column's kind. `setting` is how a user gives it, with {} for the kind."""
    if given != "auto":
        if percent_signs and given in ("level", "gross"):
            raise InputError(
                f"Column {column.name!r} of {column.origin} has percent signs, so it is not of "
                f"the kind {given}. Set {setting.format('percent')}."
            )
        signed = {"return": "percent", "yield": "percent_yield"} if percent_signs else {}
        return replace(column, kind=signed.get(given, given))
    values = column.values[~np.isnan(column.values)]
    if not values.size:
        raise InputError(f"Column {column.name!r} of {column.origin} has no numbers.")
    name, dt = column.name.replace("_", " "), 1 / spacing(column)[1]
    if re.search(r"(?i)\bbps?\b|basis points", name):
        raise InputError(
            f"Column {column.name!r} of {column.origin} seems to hold basis points. Divide them "
            f"by 100 and set {setting.format('percent')} or {setting.format('percent_yield')}."
        )
    inflation = "inflation" in setting
    with np.errstate(all="ignore"):
        kinds = _possible_kinds(values, name, dt, percent_signs, inflation)
    if inflation:
        kinds = [kind for kind in kinds if "yield" not in kind] or ["level", "percent"]
    if len(kinds) > 1:
        raise InputError(
            f"Column {column.name!r} of {column.origin} runs from {values.min():g} to "
            f"{values.max():g}, which does not tell what it holds. Set "
            f"{' or '.join(setting.format(kind) for kind in kinds)}."
        )
    if kinds[0] in ("return", "percent"):
        _check_plain_rate(column, values / (100 if kinds[0] == "percent" else 1), dt, setting)
    elif kinds[0] == "level":
        _check_continuous(column, setting)
    return replace(column, kind=kinds[0])


def without_padding(column: Column) -> tuple[Column, list[str]]:
    """Some publishers write a missing level or yield as zero, before and after the true ones."""
    real = np.flatnonzero(np.abs(column.values) > 0)
    if not (real.size and (column.kind == "level" or "yield" in column.kind)):
        return column, []
    values, notes = column.values.copy(), []
    for edge, rows in (
        (real[0], np.arange(real[0])),
        (real[-1], np.arange(real[-1] + 1, len(values))),
    ):
        zeros = rows[values[rows] == 0]
        # A yield may truly fall to zero, but not from far above it.
        floor = {"level": 0, "yield": 0.005, "percent_yield": 0.5}[column.kind]
        if len(zeros) > 1 and abs(values[edge]) > floor:
            values[zeros] = np.nan
            notes.append(
                f"{column.name!r} is 0 from {column.days[zeros[0]]} to {column.days[zeros[-1]]}; "
                "that is taken to mean missing."
            )
    return replace(column, values=values), notes


def _smooth(values: np.ndarray) -> bool:
    """Whether each value stays near the one before, as levels and yields do and returns do not."""
    if len(values) < 3:
        return False
    # On ranks, so that one wrong value changes nothing. Independent draws give a ratio of 1.
    ranks = np.searchsorted(np.sort(values), values)
    return bool(np.mean(np.diff(ranks) ** 2) < (0.4 if len(values) > 8 else 0.8) * 2 * ranks.var())


def _like_prices(values: np.ndarray, dt: float) -> bool:
    changes = np.diff(values) / np.abs(values[:-1])
    return bool(np.quantile(changes, 0.1) > -0.12 * np.sqrt(dt))


def _possible_kinds(
    values: np.ndarray, name: str, dt: float, percent_signs: bool, inflation: bool
) -> list[str]:
    values = values[values != 0] if values.any() else values
    smooth = _smooth(values)
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95], method="nearest")
    says_return, says_level = bool(_RETURN.search(name)), bool(_LEVEL.search(name))
    says_yield = bool(_YIELD.search(name)) and not re.search(
        "(?i)return|high.yield|fixed.int", name
    )
    percent = percent_signs or bool(_PERCENT.search(name))
    if not percent_signs and low > 0 and (middle > 40 or (smooth and high > 30)):
        return ["level"]
    # A price index never falls by much of its own size; a rate, though also called CPI, often does.
    if inflation and low > 0 and len(values) > 3 and not _like_prices(values, dt):
        says_level, says_return = False, True
    if smooth and len(values) >= 24 and low > 0 and not (percent or says_return or says_yield):
        rebased = values[0] in (1, 10) and (values != values.round(3)).any()
        if rebased or (_STOCKS.search(name) and high > 0.5):
            return ["level"]
    if says_yield and not (smooth or low > 0):
        return ["percent_yield", "percent"] if percent or high > 0.5 else ["yield", "return"]
    if says_yield:
        if percent or high > 0.5 or low < -0.03:
            return ["percent_yield"]
        return ["yield"] if high < 0.25 else ["yield", "percent_yield"]
    if low > 0 and not percent:
        near_one = low > 0.3 and high < 2.5 and 0.9 < middle < 1.3 and values.max() < 5
        if says_level and not says_return and (smooth or not near_one) and high > 0.5:
            return ["level"]
        if (
            near_one
            and not smooth
            and (len(values) >= 24 or says_return or "gross" in name.lower())
        ):
            return ["gross"] if abs(middle - 1) < 0.4 * dt else ["gross", "percent"]
        if near_one:
            return ["level", "gross", "percent"]
        # Returns vary by much of their own size from row to row; too few rows hide smoothness.
        change = np.median(np.abs(np.diff(values))) if len(values) > 1 else 0
        if high > 0.5 and not says_return and change < 0.2 * middle:
            return ["level", "percent_yield", "percent"]
    if smooth and (low > 0 or len(values) >= 24) and not (says_return or inflation):
        if percent or high > 0.5:
            return ["level"] * bool(low > 0 and not percent) + ["percent_yield", "percent"]
        if middle > 0.1 * dt or dt == 1:
            return ["yield", "return", "percent"]
    if percent_signs:
        return ["percent"]
    # The typical size of a year's move, if the values are plain fractions.
    size = max(1.5 * np.median(np.abs(values)) / np.sqrt(dt), abs(middle) / dt)
    if low > 0 and smooth and high > 0.5 and says_level:
        return ["level", "percent"]
    if size > 2 or (size > 0.8 and (percent or (values <= -1).sum() > 1)):
        return ["percent"]
    steady_and_high = smooth and low > 0 and middle / dt > 0.15
    return ["return", "percent"] if size > 0.8 or percent or steady_and_high else ["return"]


def _check_continuous(column: Column, setting: str) -> None:
    """Refuse the leap that a misplaced decimal mark, or a change of base, leaves in a level."""
    known = np.flatnonzero(column.values > 0)
    moves = np.abs(np.diff(np.log(column.values[known])))
    if moves.size and moves.max() > max(np.log(5), 12 * np.median(moves)):
        before, at = known[moves.argmax() :][:2]
        raise InputError(
            f"{column.place(at)}: the level leaps from {column.values[before]:g} to "
            f"{column.values[at]:g}. Correct the cell or the change of base, or if it is right "
            f"set {setting.format('level')}."
        )


def _check_plain_rate(column: Column, rates: np.ndarray, dt: float, setting: str) -> None:
    """Refuse what only looks like a period's simple return."""
    where = f"Column {column.name!r} of {column.origin}"
    if re.search(r"(?i)(?<![a-z])(?:log|ln)(?![a-z])|logret", column.name):
        raise InputError(
            f"{where} seems to hold logarithms. Give simple returns or levels, or if it does "
            f"hold simple returns set {setting.format('return')} or {setting.format('percent')}."
        )
    if rates.max() > max(2, 40 * np.median(np.abs(rates))):
        at = int(np.nanargmax(column.values))
        raise InputError(
            f"{column.place(at)}: {column.values[at]:g} would be a return of {rates.max():.0%}, "
            "far beyond the others. Correct the cell, or if it is right say what the column "
            f"holds: {setting.format('return')} or {setting.format('percent')}."
        )
    if dt < 1 and _smooth(rates) and np.median(rates) / dt > (0.15 if dt < 0.2 else 0.1):
        raise InputError(
            f"{where} would compound to {np.median(rates) / dt:.0%} a year or more, so it seems "
            "to hold yearly rates. Give index levels or each row's own rate; if it is that, set "
            f"{setting.format('return')} or {setting.format('percent')}"
            + (
                "."
                if "inflation" in setting
                else f"; if yields, {setting.format('percent_yield')}."
            )
        )
