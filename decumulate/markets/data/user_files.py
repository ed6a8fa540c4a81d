"""Reading the columns that a user names, from one file or several."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from decumulate.errors import InputError
from decumulate.markets.data.dividends import pays_dividends, with_dividends
from decumulate.markets.data.joining import join
from decumulate.markets.data.return_history import ReturnHistory
from decumulate.markets.data.settings import DataSettings
from decumulate.reading.catalogue import Catalogue, Entry
from decumulate.reading.cells import plain
from decumulate.reading.dates import date_shape
from decumulate.reading.kinds import with_kind
from decumulate.reading.numerals import is_text
from decumulate.reading.series import Column, total, without_padding


def load_files(settings: DataSettings) -> ReturnHistory:
    paths = [settings.path] if isinstance(settings.path, str) else settings.path or ()
    files = Catalogue(
        [Path(path).expanduser() for path in paths], "data.path", settings.sheet, settings.table
    )
    inflation = [] if settings.inflation is None else [settings.inflation]
    prices = [files.terms(name, "data.inflation") for name in inflation]
    signals = [files.terms(name, "data.signals") for name in settings.signals]
    taken = [entry for terms in prices + signals for entry in terms]
    assets = [files.terms(name, "data.assets") for name in settings.assets]
    assets = assets or [[files.only(taken, "data.assets")]]
    notes = [note for terms in assets + prices + signals for note in _on_the_choice(terms, files)]

    def read(terms: list[Entry]) -> list[Column]:
        return [entry.read(settings.day_first, settings.decimal) for entry in terms]

    kinds = settings.kinds or ("auto",) * len(assets)
    parts = [read(terms) for terms in assets]
    if settings.dividends and not any(pays_dividends(one, settings.dividends) for one in parts):
        raise InputError("data.dividends needs an asset of the form 'PRICE + DIVIDEND'.")
    columns = []
    for at, terms in enumerate(parts):
        setting = f"data.kinds=[{','.join([*kinds[:at], '{}', *kinds[at + 1 :]])}]"
        if kinds[at] in ("auto", "level") and pays_dividends(terms, settings.dividends):
            columns.append(with_dividends(terms, kinds[at], setting, settings.dividends))
        else:
            columns.append(_judged(terms, kinds[at], setting, [one[0] for one in parts]))
    levels = [
        _judged(read(x), settings.inflation_kind, "data.inflation_kind={}", []) for x in prices
    ]
    seen = [replace(total(read(terms)), kind="signal") for terms in signals]
    notes += [note for column in columns + levels + seen for note in _on_blanks(column)]
    columns = _named_apart(columns, assets, "data.assets")
    seen = _named_apart(seen, signals, "data.signals")
    return join(columns, levels[0] if levels else None, seen, settings, notes)


def _judged(terms: list[Column], given: str, setting: str, beside: list[Column]) -> Column:
    """The sum of `terms`, with its kind settled."""
    column = with_kind(total(terms), given, setting, beside)
    if len(terms) > 1 and column.kind in ("level", "gross"):
        raise InputError(
            f"{column.name!r} adds up columns of the kind {column.kind}. Add only returns, yields, "
            "or a price and its dividends; if that is what they are, set data.dividends."
        )
    if plain(column.name) == "monthlytotalbondreturns":
        later = np.concatenate([[np.nan], column.values[:-1]])
        note = f"Shiller's {column.name!r} looks one month forward, so it was moved down a row."
        return replace(column, values=later, rows=np.roll(column.rows, 1), notes=(note,))
    return without_padding(column)


def _named_apart(columns: list[Column], entries: list[list[Entry]], key: str) -> list[Column]:
    counts = Counter(column.name for column in columns)
    columns = [
        replace(one, name=f"{terms[0].path.stem}:{one.name}") if counts[one.name] > 1 else one
        for one, terms in zip(columns, entries, strict=True)
    ]
    for name, count in Counter(column.name for column in columns).items():
        if count > 1:
            raise InputError(f"{key} has {name!r} twice; give columns with different names.")
    return columns


def _on_the_choice(terms: list[Entry], files: Catalogue) -> Iterator[str]:
    """Notes on what else the user may have meant."""
    entry, table, tables = terms[0], terms[0].table, files.files[terms[0].path]
    if len(tables) > 1:
        yield (
            f"{entry.path.name} has {len(tables)} tables; each column comes from the first that "
            "has it. data.sheet and data.table choose another."
        )
    if table.skipped:
        rows = ", ".join(map(str, sorted(table.skipped)[:10])) + ", …" * (len(table.skipped) > 10)
        yield f"{table.origin}: rows unlike the others were left out: {rows}."
    dated = {at for at, cell in enumerate(table.rows[0][1]) if date_shape(cell) and is_text(cell)}
    if dated - set(table.date_columns):
        used = table.date_columns[0] + 1
        yield f"{table.origin} has several columns of dates; column {used} is used."
    for other in next(one for one in tables if entry in one):
        if other is not entry and plain(other.name) == plain(entry.name):
            yield f"{entry.name!r} is column {entry.position}; {other.position} has a like name."
    alone = plain(entry.name) if len(terms) == 1 else ""
    if alone == "mktrf":
        yield f"{entry.name!r} is a return in excess of cash; the market is 'Mkt-RF + RF'."
    if alone in ("close", "price", "open", "p", "sp500", "index"):
        yield (
            f"{entry.name!r} leaves out dividends, unless its publisher adjusted it; "
            f"'{entry.name} + COLUMN' adds a column of them."
        )


def _on_blanks(column: Column) -> Iterator[str]:
    """Notes on the missing values that are no gap: those at the ends, and those of single days."""
    known = np.flatnonzero(~np.isnan(column.values))
    for side, at, end in (("before", known[0], 0), ("after", known[-1], len(column.days) - 1)):
        if at != end:
            yield f"{column.name!r} has no value {side} row {column.rows[at]} ({column.days[at]})."
    inside = np.setdiff1d(np.arange(known[0], known[-1]), known)
    if inside.size and column.per_year > 12:
        yield (
            f"{column.name!r} has no value on {inside.size} of its days, from row "
            f"{column.rows[inside[0]]} on; they are taken as days without trading."
        )
