"""Reading the columns that a user names, from one file or several."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from decumulate.errors import InputError
from decumulate.markets.data.catalogue import Entry, Source, find, listing, obvious, open_sources
from decumulate.markets.data.joining import join
from decumulate.markets.data.kinds import with_kind, without_padding
from decumulate.markets.data.return_history import ReturnHistory
from decumulate.markets.data.settings import DataSettings
from decumulate.reading.cells import plain
from decumulate.reading.dates import date_shape
from decumulate.reading.numerals import is_text
from decumulate.reading.series import Column, spacing


def load_files(settings: DataSettings) -> ReturnHistory:
    paths = [settings.path] if isinstance(settings.path, str) else settings.path or ()
    sources = open_sources([Path(path).expanduser() for path in paths], settings, "data.path")
    inflation = [] if settings.inflation is None else [settings.inflation]
    prices = [terms(sources, name, "data.inflation") for name in inflation]
    signals = [terms(sources, name, "data.signals") for name in settings.signals]
    assets = [terms(sources, name, "data.assets") for name in settings.assets]
    assets = assets or [_only_asset(sources, [entry for one in prices + signals for entry in one])]
    notes = [note for one in assets + prices + signals for note in _notes(one)]

    def read(entries: list[Entry], given: str, setting: str) -> Column:
        column, padding = read_column(entries, settings, given, setting)
        notes.extend(padding)
        return column

    kinds = settings.kinds or ("auto",) * len(assets)
    asset_columns = [
        read(one, kinds[at], f"data.kinds=[{','.join([*kinds[:at], '{}', *kinds[at + 1 :]])}]")
        for at, one in enumerate(assets)
    ]
    price_columns = [read(one, settings.inflation_kind, "data.inflation_kind={}") for one in prices]
    signal_columns = [replace(_sum(one, settings)[0], kind="signal") for one in signals]
    notes += [
        note for one in asset_columns + price_columns + signal_columns for note in _blanks(one)
    ]
    return join(
        _named_apart(asset_columns, assets, "data.assets"),
        price_columns[0] if price_columns else None,
        _named_apart(signal_columns, signals, "data.signals"),
        settings,
        notes,
    )


def terms(sources: Sequence[Source], wanted: str | int, key: str) -> list[Entry]:
    """The column that a name means, or those that "A + B" adds up."""
    if whole := find(sources, wanted, key):
        return [whole]
    parts = [part.strip() for part in str(wanted).split("+")]
    entries = [find(sources, part, key) for part in parts]
    for part, entry in zip(parts, entries, strict=True):
        if entry is None:
            raise InputError(
                f"{key} has {part!r}, which is no column of numbers. {listing(sources)}"
            )
    return [entry for entry in entries if entry]


def read_column(
    entries: list[Entry], settings: DataSettings, given: str, setting: str
) -> tuple[Column, list[str]]:
    """The sum of `entries` with its kind settled, and notes on it."""
    column, percent = _sum(entries, settings)
    column = with_kind(column, given, percent, setting)
    if len(entries) > 1 and column.kind in ("level", "gross"):
        raise InputError(
            f"{column.name!r} adds up columns of the kind {column.kind}; only returns and yields "
            f"can be added. Give one column, or set {setting.format('percent')}."
        )
    if plain(column.name) == "monthlytotalbondreturns":
        later = np.concatenate([[np.nan], column.values[:-1]])
        note = f"Shiller's {column.name!r} looks one month forward, so it was moved down a row."
        return replace(column, values=later, rows=np.roll(column.rows, 1)), [note]
    return without_padding(column)


def _sum(entries: list[Entry], settings: DataSettings) -> tuple[Column, bool]:
    columns, percents = zip(*(entry.read(settings) for entry in entries), strict=True)
    name = " + ".join(column.name for column in columns)
    if len({id(entry.table) for entry in entries}) > 1 or len(set(percents)) > 1:
        raise InputError(f"To add up {name!r}, put its columns in one table, in the same unit.")
    total = np.sum([column.values for column in columns], axis=0)
    return replace(columns[0], name=name, values=total), percents[0]


def _only_asset(sources: Sequence[Source], taken: list[Entry]) -> list[Entry]:
    free = [
        source
        for source in sources
        if len(source.tables[0].names) > sum(entry.table is source.tables[0] for entry in taken)
    ]
    if len(free) == 1 and (found := obvious(free[0], taken)):
        return found
    raise InputError(f"Choose columns with data.assets=[COLUMN,…]. {listing(sources)}")


def _named_apart(columns: list[Column], entries: list[list[Entry]], key: str) -> list[Column]:
    counts = Counter(column.name for column in columns)
    columns = [
        replace(column, name=f"{one[0].source.path.stem}:{column.name}")
        if counts[column.name] > 1
        else column
        for column, one in zip(columns, entries, strict=True)
    ]
    for name, count in Counter(column.name for column in columns).items():
        if count > 1:
            raise InputError(f"{key} has {name!r} twice; give columns with different names.")
    return columns


def _notes(entries: list[Entry]) -> list[str]:
    entry, table = entries[0], entries[0].table
    notes = []
    if len(entry.source.tables) > 1:
        notes.append(
            f"{entry.source.path.name} has {len(entry.source.tables)} tables; each column comes "
            "from the first that has it. data.sheet and data.table choose another."
        )
    if table.skipped:
        rows = ", ".join(map(str, sorted(table.skipped)[:10])) + ", …" * (len(table.skipped) > 10)
        notes.append(f"{table.origin}: rows with numbers but no date were left out: {rows}.")
    if len(entries) == 1 and plain(entry.name) == "mktrf":
        notes.append(f"{entry.name!r} is a return in excess of cash; the market is 'Mkt-RF + RF'.")
    if any(
        date_shape(cell) and is_text(cell) and at not in table.date_columns
        for at, cell in enumerate(table.rows[0][1])
    ):
        used = table.date_columns[0] + 1
        notes.append(f"{table.origin} has several columns of dates; column {used} is used.")
    notes += [
        f"{entry.name!r} is column {entry.index + 1}; column {at + 1}, {name!r}, has a like name."
        for at, name in table.names.items()
        if at != entry.index and plain(name) == plain(entry.name)
    ]
    if plain(entry.name) in ("close", "price", "open", "p", "sp500", "index"):
        notes.append(f"{entry.name!r} leaves out dividends, unless its publisher adjusted it.")
    return notes


def _blanks(column: Column) -> list[str]:
    """Notes on the missing values that are no gap: those at the ends, and those of single days."""
    known = np.flatnonzero(~np.isnan(column.values))
    if not known.size:
        return []
    notes = [
        f"{column.name!r} has no value {side} row {column.rows[at]} ({column.days[at]})."
        for side, at, end in (("before", known[0], 0), ("after", known[-1], len(column.days) - 1))
        if at != end
    ]
    inside = np.setdiff1d(np.arange(known[0], known[-1]), known)
    if inside.size and spacing(column)[1] > 12:
        notes.append(
            f"{column.name!r} has no value on {inside.size} of its days, from row "
            f"{column.rows[inside[0]]} on; they are taken as days without trading."
        )
    return notes
