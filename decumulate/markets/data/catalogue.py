"""The columns that a user's files offer, and finding one by name or position."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from decumulate.errors import InputError
from decumulate.markets.data.settings import DataSettings
from decumulate.reading.cells import Sheet, plain, read_sheets
from decumulate.reading.dates import parse_dates
from decumulate.reading.numerals import parse_numbers
from decumulate.reading.series import Column
from decumulate.reading.tables import Table, find_tables

_LISTED = 40


@dataclass(frozen=True, eq=False)
class Source:
    """One file's tables, from the first sheet's top."""

    path: Path
    tables: list[Table]


@dataclass(frozen=True)
class Entry:
    """A column of a table, not yet parsed."""

    source: Source
    table: Table
    index: int

    @property
    def name(self) -> str:
        return self.table.names[self.index]

    def read(self, settings: DataSettings) -> tuple[Column, bool]:
        """The column, oldest first, and whether it has percent signs."""
        table = self.table
        table.check_rows()
        rows = np.array([number for number, _ in table.rows])
        days = parse_dates(
            table.dates, lambda at: f"{table.origin}, row {rows[at]}", settings.day_first
        )
        values, percent = parse_numbers(
            table.cells(self.index),
            lambda at: f"{table.origin}, row {rows[at]}, column {self.name!r}",
            settings.decimal,
            (cell for column in table.names for cell in table.cells(column)[:500]),
            table.separator,
        )
        order = np.argsort(days, kind="stable")
        return Column(self.name, table.origin, days[order], values[order], rows[order]), percent


def open_sources(paths: Sequence[Path], settings: DataSettings, key: str) -> list[Source]:
    """Find each file's tables. `data.sheet` and `data.table` apply to the files with a choice."""
    books = [read_sheets(path, key) for path in paths]
    if settings.sheet is not None and not any(sheets[0].name for sheets in books if sheets):
        raise InputError("data.sheet is set, but no file is a workbook; leave it out.")
    sources = []
    for path, sheets in zip(paths, books, strict=True):
        several = len(sheets) > 1
        if settings.sheet is not None and (several or len(paths) == 1):
            sheets = [_pick_sheet(sheets, settings.sheet, path)]
        tables = [
            table
            for sheet in sheets
            for table in find_tables(sheet, path.name + f", sheet {sheet.name!r}" * several)
        ]
        if not tables:
            raise InputError(
                f"{path} has no table of dates and numbers. Give {key} a file with a row for each "
                "date (two at least), a column of dates such as 2024-01-31, and a column of values."
            )
        if settings.table is not None and (len(tables) > 1 or len(paths) == 1):
            if settings.table > len(tables):
                raise InputError(f"data.table is {settings.table}, but {path} has {len(tables)}.")
            tables = [tables[settings.table - 1]]
        sources.append(Source(path, tables))
    return sources


def _pick_sheet(sheets: list[Sheet], wanted: str | int, path: Path) -> Sheet:
    for sheet in sheets:
        if plain(sheet.name) == plain(wanted):
            return sheet
    if isinstance(wanted, int) and 1 <= wanted <= len(sheets):
        return sheets[wanted - 1]
    names = ", ".join(repr(sheet.name) for sheet in sheets)
    raise InputError(f"data.sheet is {wanted!r}, but the sheets of {path} are: {names}.")


def find(sources: Sequence[Source], wanted: str | int, key: str) -> Entry | None:
    """The column of that name or position, in each file's first table that has one.

    "FILE:COLUMN" looks in one file only, and "FILE" alone is that file's obvious column.
    """
    text = str(wanted)
    found = [entry for source in sources for entry in _matches(source, text)]
    found = [entry for entry in found if entry.table is entry.source.tables[0]] or found
    if not found:
        file, _, column = text.partition(":")
        for source in sources:
            if plain(file) in (plain(source.path.stem), plain(source.path.name)):
                found += _matches(source, column) if column else obvious(source)
    if len(found) > 1:
        several = len({entry.source for entry in found}) > 1
        choices = " or ".join(
            f"'{entry.source.path.stem}:{entry.name}'"
            if several
            else f"{entry.index + 1} ({entry.name})"
            for entry in found[:_LISTED]
        )
        raise InputError(f"{key} has {wanted!r}, which fits several columns. Give {choices}.")
    return found[0] if found else None


def _matches(source: Source, wanted: str) -> list[Entry]:
    def fits(names: Iterable[str]) -> bool:
        return bool(key) and key in map(plain, names)

    key = plain(wanted)
    tests: list[Callable[[Table, int], bool]] = [
        lambda table, at: table.names[at] == wanted,
        lambda table, at: _squeezed(table.names[at]) == _squeezed(wanted),
        lambda table, at: wanted.strip() == str(at + 1),
    ]
    if "+" not in wanted:
        tests += [
            lambda table, at: fits([table.names[at]]),
            lambda table, at: fits([re.sub(r"\(.*?\)|\[.*?\]", "", table.names[at])]),
            lambda table, at: fits(_label_runs(table.labels(at))),
        ]
    for table in source.tables:
        for test in tests:
            if found := [Entry(source, table, at) for at in table.names if test(table, at)]:
                return found
    return []


def _squeezed(name: str) -> str:
    return "".join(name.casefold().split())


def _label_runs(labels: list[str]) -> list[str]:
    """What a header of several rows may be called: any of its rows, or those from one down."""
    return [*labels, *(" ".join(labels[top:]) for top in range(len(labels)))]


def obvious(source: Source, taken: Sequence[Entry] = ()) -> list[Entry]:
    """The first table's only free column, or a quote's closing price; else nothing."""
    table = source.tables[0]
    table.check_rows()
    used = {entry.index for entry in taken if entry.table is table}
    free = [Entry(source, table, at) for at in table.names if at not in used]
    if len(free) == 1:
        return free
    by_name = {plain(entry.name): entry for entry in free}
    if {"open", "high", "low"} <= by_name.keys():
        return [by_name[name] for name in ("adjclose", "close", "price") if name in by_name][:1]
    return []


def listing(sources: Sequence[Source]) -> str:
    """The columns on offer, for a message."""
    parts = []
    for source in sources:
        table = source.tables[0]
        names = [f"{name!r} ({at + 1})" for at, name in table.names.items()]
        shown = ", ".join(names[:_LISTED]) + ", …" * (len(names) > _LISTED)
        parts.append(f"The columns of numbers in {table.origin}, with their positions: {shown}.")
        if len(source.tables) > 1:
            parts.append(f"It is the first of {len(source.tables)}: see data.sheet and data.table.")
    return " ".join(parts)
