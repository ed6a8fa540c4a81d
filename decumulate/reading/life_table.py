"""Death probabilities from a life table: the SSA's period tables, or plain age and q columns."""

import os
import re
from pathlib import Path

import numpy as np

from decumulate.errors import InputError, check_integer
from decumulate.reading.cells import Sheet, cell_at, plain, read_sheets
from decumulate.reading.numerals import is_number, parse_numbers

_KEY = "scenario.mortality"
_AGE = re.compile(r"(?:exact|attained)?age(?:x|inyears|years)?|x|alter|edad|eta")
_Q = re.compile(
    r"1?q(?:x|x?(?:fe)?males?|x?(?:wo)?men)?|(?:fe)?maleqx?|mortality(?:rate)?"
    r"|.*(?:deathprob|probabilityofd|probofd|sterbewahrsch).*"
)
_WHOLE_AGE = re.compile(
    r"(\d{1,3})(?:[.,]0+)?(?: ?\+| and (?:over|older)| ?[-–] ?(\d{1,3}))?", re.I
)
_Row = tuple[int, list[str]]


def read_life_table(path: str | Path, age: int, year: int | None = None) -> tuple[float, ...]:
    """The chance of dying within a year, q, at `age` and each later age of the table.

    Args:
        year: Which calendar year of a table that has several; by default the latest.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{_KEY}.table is {path!r}; give the path of a file.")
    check_integer(f"{_KEY}.age", age, 0, 130)
    if year is not None:
        check_integer(f"{_KEY}.year", year, 1, 9999)
    path = Path(path).expanduser()
    for sheet in read_sheets(path, f"{_KEY}.table"):
        if layout := _layout(sheet, path.name):
            break
    else:
        raise InputError(
            f"{path} has no columns of ages and death probabilities. Give {_KEY}.table a file "
            "with columns named age and q."
        )
    rows, age_column, q_column, year_column = layout
    rows = _of_year(rows, year_column, year, path.name)
    rows = _from_age(rows, age_column, age, path.name)

    def place(at: int) -> str:
        return f"{path.name}, row {rows[at][0]}"

    texts = [cell_at(cells, q_column) for _, cells in rows]
    # No probability has a thousands mark.
    decimal = (
        "comma"
        if 2 * sum("," in text for text in texts) > sum("." in text for text in texts)
        else "point"
    )
    values, percent = parse_numbers(texts, place, decimal, (), sheet.separator)
    header = next(
        (cells for _, cells in sheet.rows if _Q.fullmatch(_name(cell_at(cells, q_column)))), []
    )
    q = values / (100 if percent or "%" in cell_at(header, q_column) else 1)
    if (bad := np.flatnonzero(~((q >= 0) & (q <= 1)))).size:
        raise InputError(
            f"{place(bad[0])}: q at age {age + bad[0]} is {texts[bad[0]]!r}; give a probability "
            "from 0 to 1, or a percentage with its sign."
        )
    return tuple(q.tolist())


def _name(cell: str) -> str:
    return plain(re.sub(r"\((?!x\)).*?\)", "", cell, flags=re.I))


def _layout(sheet: Sheet, origin: str) -> tuple[list[_Row], int, int, int | None] | None:
    """The rows of data, and the columns of age, q and year."""
    for at, (number, cells) in enumerate(sheet.rows[:200]):
        names = [_name(cell) for cell in cells]
        ages = [column for column, name in enumerate(names) if _AGE.fullmatch(name)]
        qs = [column for column, name in enumerate(names) if _Q.fullmatch(name)]
        if len(qs) > 1 and ages:
            raise InputError(
                f"{origin}, row {number} names several columns of death probabilities "
                f"({', '.join(cells[column] for column in qs)}). Keep the one that you want."
            )
        if ages and qs:
            rows = [row for row in sheet.rows[at + 1 :] if _age(cell_at(row[1], ages[0])) >= 0]
            _check_widths(rows, len(cells), sheet, origin)
            year = names.index("year") if "year" in names else None
            return (rows, ages[0], qs[0], year) if rows else None
    # Without a header, two columns are plain enough: whole ages, then fractions.
    rows = [row for row in sheet.rows if _age(row[1][0]) >= 0]
    named = any(
        len([*filter(None, cells)]) > 1 for n, cells in sheet.rows if rows and n < rows[0][0]
    )
    if (
        rows
        and not named
        and all(is_number(cell_at(cells, 1)) and not any(cells[2:]) for _, cells in rows)
    ):
        return rows, 0, 1, None
    return None


def _check_widths(rows: list[_Row], width: int, sheet: Sheet, origin: str) -> None:
    for number, cells in rows:
        if sheet.separator and any(map(is_number, cells[width:])):
            raise InputError(
                f"{origin}, row {number} has more cells than the header. Put quotes around "
                f"numbers that contain {sheet.separator!r}."
            )


def _age(cell: str) -> int:
    """The age in "65", "110+" or "65-66"; −1 for anything else, a band of five years too."""
    match = _WHOLE_AGE.fullmatch(cell)
    if not match or (match[2] and int(match[2]) != int(match[1]) + 1):
        return -1
    return int(match[1])


def _of_year(rows: list[_Row], column: int | None, year: int | None, origin: str) -> list[_Row]:
    if column is None:
        if year is not None:
            raise InputError(f"{origin} has no column of years; leave out {_KEY}.year.")
        return rows
    years = []
    for number, cells in rows:
        text = cell_at(cells, column)
        if not (match := re.fullmatch(r"(\d)[,.' ]?(\d{3})(?:[.,]0+)?", text)):
            raise InputError(f"{origin}, row {number}: {text!r} is not a year. Correct the cell.")
        years.append(int(match[1] + match[2]))
    if year is not None and year not in years:
        raise InputError(
            f"{_KEY}.year is {year}; give one that {origin} has, from {min(years)} to {max(years)}."
        )
    chosen = year or max(years)
    return [row for row, its_year in zip(rows, years, strict=True) if its_year == chosen]


def _from_age(rows: list[_Row], column: int, age: int, origin: str) -> list[_Row]:
    by_age: dict[int, _Row] = {}
    for row in rows:
        its_age = _age(row[1][column])
        if its_age in by_age:
            raise InputError(
                f"{origin}, row {by_age[its_age][0]} and row {row[0]}: duplicate age {its_age}. "
                "Keep one table, for one sex, with one row for each age."
            )
        by_age[its_age] = row
    if not min(by_age) <= age <= max(by_age):
        raise InputError(
            f"{_KEY}.age is {age}, but {origin} covers ages {min(by_age)} to {max(by_age)}."
        )
    for wanted in range(age, max(by_age)):
        if wanted not in by_age:
            following = by_age[min(other for other in by_age if other > wanted)]
            raise InputError(
                f"{origin}, row {following[0]}: the ages skip {wanted} (a gap). "
                "Give a row for every age."
            )
    return [by_age[wanted] for wanted in range(age, max(by_age) + 1)]
