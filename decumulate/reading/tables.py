"""Finding the dated tables in a sheet, among titles, notes and summaries."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

from decumulate.errors import InputError
from decumulate.reading.cells import Sheet, cell_at, plain
from decumulate.reading.dates import MONTHS, date_shape
from decumulate.reading.numerals import is_number, is_text

_Row = tuple[int, list[str]]
_SAMPLE = 300
_HEADER_ROWS = 8
_FOOTNOTE = re.compile(r" ?(?:[*†‡]+|[(\[][A-Za-z][)\]])$")


@dataclass
class Table:
    """A run of dated rows.

    Attributes:
        date_columns: One, or those of the year, the month and perhaps the day.
        header: The rows of names above it, from the top.
        skipped: Rows in or beside it that have numbers but no date.
    """

    origin: str
    separator: str
    date_columns: list[int]
    header: list[list[str]]
    rows: list[_Row] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)

    def cells(self, column: int) -> list[str]:
        return [cell_at(cells, column) for _, cells in self.rows]

    @cached_property
    def dates(self) -> list[str]:
        return [_date_text(cells, self.date_columns) for _, cells in self.rows]

    def labels(self, column: int) -> list[str]:
        """The header's cells above a column, from the top."""
        return [cell for cells in self.header if (cell := cell_at(cells, column))]

    @cached_property
    def names(self) -> dict[int, str]:
        """The columns of numbers, each with its lowest label, or all of them if that is shared."""
        columns = [
            column
            for column in range(max(len(cells) for _, cells in self.rows))
            if column not in self.date_columns and any(map(is_number, self.cells(column)))
        ]
        lowest = Counter(label for column in columns for label in self.labels(column)[-1:])
        names = {}
        for column in columns:
            labels = self.labels(column) or [f"column {column + 1}"]
            names[column] = " ".join(labels) if lowest[labels[-1]] > 1 else labels[-1]
        return names

    def check_rows(self) -> None:
        """Refuse rows that lack their dates, or whose numbers may be in the wrong columns."""
        if len(self.skipped) > max(len(self.rows), _HEADER_ROWS):
            raise InputError(
                f"{self.origin}, row {min(self.skipped)} has numbers but no date, like most of "
                "the table. Give every row its date."
            )
        if self.separator == " ":
            width = len([*filter(None, self.header[-1] if self.header else self.rows[0][1])])
            for number, cells in self.rows:
                if 1 < (count := len([*filter(None, cells)])) < width:
                    raise InputError(
                        f"{self.origin}, row {number} has {count} cells where {width} are "
                        "expected, and spaces do not show which is missing. Write NA for a "
                        "missing value and quote names with spaces, or save the file as CSV."
                    )
        if not self.separator:
            return
        widths = Counter(len(cells) for _, cells in self.rows)
        width = max(map(len, self.header)) if self.header else widths.most_common(1)[0][0]
        for number, cells in self.rows:
            if any(map(is_number, cells[width:])):
                raise InputError(
                    f"{self.origin}, row {number} has {len(cells)} cells where {width} are "
                    "expected. Give every column a name, and put quotes around names and "
                    f"numbers that contain {self.separator!r}."
                )


def find_tables(sheet: Sheet, origin: str) -> list[Table]:
    """The sheet's tables of at least two dated rows, from the top."""
    tables = []
    for table in (table for panel in _panels(sheet) for table in _runs(panel, origin)):
        date_columns = table.date_columns
        # A date without a number, at either end, is a title, a footer or an unused row.
        for end in (0, -1):
            while table.rows and not any(map(is_number, _values(table.rows[end][1], date_columns))):
                table.rows.pop(end)
        if len(table.rows) > 1:
            tables.append(table)
    if len(tables) > 1:
        for number, table in enumerate(tables, 1):
            table.origin += f", table {number}"
    return tables


def _panels(sheet: Sheet) -> list[Sheet]:
    """Series pasted side by side, each with its own dates. Columns keep their positions."""
    rows = sheet.rows
    sample = [cells for _, cells in rows[:: len(rows) // _SAMPLE + 1]]
    starts: list[int] = []
    width, numbers = max(map(len, sample), default=0), False
    for column in range(width):
        cells = [cell for one in sample if (cell := cell_at(one, column))]
        dates = {cell for cell in cells if is_text(cell) and date_shape(cell)}
        if len(dates) < max(2, len(cells) / 2):
            numbers = numbers or (bool(starts) and any(map(is_number, cells)))
        elif not starts or (numbers and _is_own_date(rows, column, starts[0])):
            starts, numbers = [*starts, column], False
    if not numbers:
        starts = starts[:-1]
    if len(starts) < 2:
        return [sheet]
    edges = [0, *starts[1:], max(len(cells) for _, cells in rows)]
    return [
        replace(
            sheet,
            rows=[(n, [""] * left + one[left:right]) for n, one in rows if any(one[left:right])],
        )
        for left, right in pairwise(edges)
    ]


def _is_own_date(rows: list[_Row], column: int, first: int) -> bool:
    """Whether later dates are those of the rows beside them, and not, say, dates of payment."""
    top = next(at for at, (_, cells) in enumerate(rows) if date_shape(cell_at(cells, column)))
    names = [plain(cell_at(rows[top - 1][1], at)).rstrip("0123456789") for at in (first, column)]
    after_a_gutter = not any(cell_at(cells, column - 1) for _, cells in rows[top:])
    return not top or after_a_gutter or names[0] == names[1] or names[1] == "date"


def _values(cells: list[str], date_columns: list[int]) -> list[str]:
    return [cell for column, cell in enumerate(cells) if cell and column not in date_columns]


def _date_text(cells: list[str], date_columns: list[int]) -> str:
    if len(date_columns) == 1:
        return _FOOTNOTE.sub("", cell_at(cells, date_columns[0]))
    return "-".join(cell_at(cells, column).removesuffix(".0") for column in date_columns)


def _runs(sheet: Sheet, origin: str) -> Iterator[Table]:
    if not (date_columns := _date_columns(sheet.rows)):
        return
    table, between, seen = None, list[_Row](), set[str]()
    for number, cells in sheet.rows:
        date = _date_text(cells, date_columns)
        if not date_shape(date):
            between.append((number, cells))
            continue
        if table is None or between:
            header, strays = _header(between, date_columns)
            if table is None or _starts_anew(table, between, header, date, date in seen):
                if table is not None:
                    yield table
                table = Table(origin, sheet.separator, date_columns, header)
                seen.clear()
            table.skipped += strays
            between = []
        table.rows.append((number, cells))
        seen.add(date)
    if table is not None:
        table.skipped += [row[0] for row in between[:1] if _is_stray(row[1], date_columns)]
        yield table


def _is_stray(cells: list[str], date_columns: list[int]) -> bool:
    values = _values(cells, date_columns)
    return 2 * sum(map(is_number, values)) > len(values)


def _header(above: list[_Row], date_columns: list[int]) -> tuple[list[list[str]], list[int]]:
    """Of the undated rows above a dated one: those that name columns, and those with numbers."""
    header: list[list[str]] = []
    strays = []
    below = 0
    for number, cells in reversed(above[-_HEADER_ROWS:]):
        values = _values(cells, date_columns)
        date = plain(_date_text(cells, date_columns))
        numbered = date in ("date", "year", "month", "yearmonth") and values
        if header and (number < below - 1 or not values or _is_stray(cells, date_columns)):
            break
        if not numbered and _is_stray(cells, date_columns):
            strays.append(number)
        elif numbered or any(map(is_text, values)):
            if header and len(values) < len(_values(header[-1], date_columns)) / 4:
                break
            header.insert(0, cells)
            below = number
    return header, strays


def _starts_anew(
    table: Table, between: list[_Row], header: list[list[str]], date: str, repeated: bool
) -> bool:
    """Whether rows after an interruption are another table, and not the next page of this one."""
    last = table.rows[-1][1]
    if header and [*map(plain, header[-1])] != [*map(plain, (table.header or [[]])[-1])]:
        # Remarks have fewer cells than a header, and do not end a table.
        filled = len(_values(last, table.date_columns))
        return len(table.rows) < 2 or len(_values(header[-1], table.date_columns)) >= min(filled, 2)
    titled = any(any(map(is_text, cells)) for _, cells in between)
    return titled and (
        repeated or date_shape(date) != date_shape(_date_text(last, table.date_columns))
    )


def _date_columns(rows: list[_Row]) -> list[int]:
    sample = [cells for _, cells in rows[:: len(rows) // _SAMPLE + 1]]
    shapes = [
        Counter(filter(None, (date_shape(cell_at(cells, column)) for cells in sample)))
        for column in range(max(map(len, sample), default=0))
    ]
    for column, counts in enumerate(shapes):
        # Bare digits are far more often a level or a volume than a count of days or seconds.
        if counts["serial"] and not (column == 0 or _is_named(rows, column, "date|time.*")):
            del counts["serial"]
    most = max((counts.total() for counts in shapes), default=0)
    if most < 2:
        return []
    likely = [column for column, counts in enumerate(shapes) if counts.total() >= 0.6 * most]

    def certainty(column: int) -> tuple[bool, bool]:
        shape = shapes[column].most_common(1)[0][0]
        digits = shape == "month" and not any(
            date_shape(cell := cell_at(cells, column)) and not cell.isdigit() for cells in sample
        )
        # Six digits may be an index level too, unless they come first or are named as dates.
        spelt = shape == "full" or (shape == "month" and not digits)
        return spelt, _is_named(rows, column, "date|yyyymm|year")

    best = max(likely, key=certainty)
    if shapes[best].most_common(1)[0][0] != "year":
        return [best]
    return [best, *_month_and_day(rows, best)]


def _is_named(rows: list[_Row], column: int, pattern: str) -> bool:
    return any(re.fullmatch(pattern, plain(cell_at(cells, column))) for _, cells in rows[:50])


def _fill_years(rows: list[_Row], year: int) -> None:
    """A year written once, as in merged cells, holds for the months that follow on below it."""

    def month(cells: list[str]) -> int:
        cell = plain(cell_at(cells, year + 1))
        return MONTHS.get(cell) or (int(cell) if re.fullmatch("0?[1-9]|1[0-2]", cell) else 0)

    for (_, above), (_, cells) in pairwise(rows):
        if not cell_at(cells, year) and month(cells) and abs(month(cells) - month(above)) == 1:
            cells[year] = cell_at(above, year)


def _month_and_day(rows: list[_Row], year: int) -> list[int]:
    _fill_years(rows, year)
    dated = [cells for _, cells in rows if date_shape(cell_at(cells, year)) == "year"]
    if len({cell_at(cells, year) for cells in dated}) > 0.75 * len(dated):
        return []
    columns = sorted(range(max(map(len, dated))), key=lambda column: abs(column - year))[1:]
    days = [column for column in columns if _is_named(rows, column, "day")]
    for column in columns:
        cells = [cell_at(cells, column) for cells in dated[:_SAMPLE]]
        months = sum(
            plain(cell) in MONTHS
            or bool(re.fullmatch(r"(?i)m?(0?[1-9]|1[0-2])(\.0)?|q[1-4]", cell))
            for cell in cells
        )
        if column not in days and months >= 0.8 * len(cells):
            if _is_named(rows, column, "quarter|qtr") and cells[0].isdigit():
                for row in dated:
                    row[column] = "Q" + row[column]
            return [column, *days[:1]]
    return []
