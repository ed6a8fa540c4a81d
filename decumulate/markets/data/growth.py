"""A column's gross return in each period, whatever kind of numbers it holds."""

from dataclasses import replace

import numpy as np
import pandas as pd

from decumulate.markets.data.settings import DataSettings, month_range
from decumulate.reading.headings import maturity
from decumulate.reading.series import Column, Periods, by_period, month_name

_LONGEST_BRIDGE = 3  # months of inflation that may be filled in


def growth(column: Column, settings: DataSettings, notes: list[str], inflation: bool) -> Periods:
    """The gross return of each month, or of each row if they are further apart. Adds to `notes`."""
    name, compound = repr(column.name), column.kind in ("return", "percent", "gross")
    is_rate = column.kind in ("return", "percent", "yearly", "percent_yearly")
    periods = by_period(column, column.fractions + is_rate, compound)
    now, dt = periods.values, periods.step / 12
    if inflation:
        # Prices move smoothly, and the US index for October 2025 was never published.
        gap = now.isna().groupby(now.notna().cumsum()).transform("sum") * periods.step
        filled = now.isna() & (gap <= _LONGEST_BRIDGE)
        now = now.mask(filled, np.exp(np.log(now).interpolate()))
        first, last = month_range(settings)
        if months := [month_name(x) for x in now.index[filled] if first - 1 <= x <= last]:
            notes.append(f"{name} has no value for {', '.join(months)}; it was interpolated.")
    if compound:
        return replace(periods, values=now)
    if column.kind == "level":
        return replace(periods, values=now / now.shift())
    if "yearly" in column.kind:
        notes.append(f"{name} is a rate a year; each period gets its share, which smooths it.")
        return replace(periods, values=now**dt)
    years = maturity(column.heading) if settings.bond_years is None else settings.bond_years
    years = 10 if years is None else years
    held = f"a {years:g}-year par bond, repriced from the yield each period" if years else "cash"
    notes.append(f"{name} is the return of {held} (data.bond_years).")
    return replace(periods, values=_par_bond(now.shift(), now, dt, years))


def _par_bond(before: pd.Series, now: pd.Series, dt: float, years: float) -> pd.Series:
    """The gross return of a bond with half-yearly coupons, bought at par and sold `dt` later."""
    left = max(years - dt, 0)
    log_discount = -2 * left * np.log1p(now / 2)
    annuity = (-np.expm1(log_discount) / now).where(now != 0, left)
    return before * dt + before * annuity + np.exp(log_discount)
