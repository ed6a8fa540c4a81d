"""A price and its dividends, as one index of total return."""

from dataclasses import replace

import numpy as np

from decumulate.errors import InputError
from decumulate.reading.headings import hints
from decumulate.reading.kinds import with_kind
from decumulate.reading.series import Column, check_aligned, without_padding


def pays_dividends(terms: list[Column], basis: str | None) -> bool:
    """Whether "A + B" is a price and its dividends, and not a sum of returns or yields."""
    if len(terms) != 2:
        return False
    paid, price = sorted(terms, key=lambda one: np.nanmean(one.values))
    is_price = all(np.nanmin(one.values) >= 0 for one in terms) and not price.percent_signs
    return is_price and (basis is not None or "dividend" in hints(paid.heading))


def with_dividends(terms: list[Column], given: str, setting: str, basis: str | None) -> Column:
    """The level with dividends reinvested. `basis` is `paid` in each row, `yearly`, or unknown."""
    check_aligned(terms)
    name = " + ".join(term.name for term in terms)
    paid, price = sorted(terms, key=lambda one: np.nanmean(one.values))
    if "adjusted" in hints(price.heading):
        raise InputError(f"{price.name!r} already counts dividends; leave out {paid.name!r}.")
    price = without_padding(with_kind(price, given, setting))
    if price.kind != "level":
        raise InputError(f"{name!r} needs a price; if it has one, set {setting.format('level')}.")
    # Where most rows have no payment, a blank is none. Elsewhere a blank is a gap.
    pays = paid.values > 0
    sparse = pays.mean() < 0.5 and np.diff(pays).sum() > 2
    paid = without_padding(replace(paid, kind="signal" if sparse else "level"))
    amounts = np.nan_to_num(paid.values) if sparse else paid.values
    if paid.percent_signs or hints(paid.heading) & {"yield", "percent"}:
        percent = paid.percent_signs or np.nanmedian(amounts) > 0.25
        shares, basis = amounts / (100 if percent else 1), basis or "yearly"
    else:
        shares = amounts / np.where(price.values > 0, price.values, np.nan)
    mean = np.nanmean(shares)
    # Dividends are seldom below 0.8% of the price a year, or above 12.5%.
    if basis is None and (sparse or price.per_year == 1 or mean < 0.008):
        basis = "paid"
    if basis is None and mean * price.per_year < 0.125:
        raise InputError(
            f"{paid.name!r} is {mean:.1%} of {price.name!r}, which may be paid in each row or over "
            "a year. Set data.dividends=paid or data.dividends=yearly."
        )
    shares = shares if basis == "paid" else shares / price.per_year
    a_year = np.nanmean(shares) * price.per_year
    if not a_year < 0.25:
        raise InputError(
            f"{name!r} would pay dividends of {a_year:.0%} a year. Give both "
            "columns in one unit, and check data.dividends."
        )
    each = "what each row paid" if basis == "paid" else "a yearly amount"
    note = f"{paid.name!r} is taken as {each}, and reinvested: {a_year:.1%} a year."
    values = np.where(np.isnan(shares), np.nan, price.values * np.nancumprod(1 + shares))
    return replace(price, name=name, values=values, notes=(*price.notes, *paid.notes, note))
