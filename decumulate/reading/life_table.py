"""Death probabilities from a life table, for one sex and one calendar year."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decumulate.errors import InputError, check_integer
from decumulate.reading.cells import Sheet, cell_at, check_widths, plain
from decumulate.reading.files import read_sheets
from decumulate.reading.numerals import is_number, parse_numbers
from decumulate.reading.table import SUMMARY

_AGE = re.compile(r"(?:exact|attained)?age(?:x|inyears|years)?|x|alter|edad|eta")
_Q = re.compile(
    r"1?qx?(?:m|f|(?:fe)?males?|(?:wo)?men)?|(?:m|f|(?:fe)?males?|(?:wo)?men)qx?"
    r"|.*(?:mortality(?:rate)?$|deathprob|probabilityofd|probofd|sterbewahrsch).*"
)
_TO = r" ?(?:[-–]|to) ?"  # between the ages of a band
_SEXES = {
    "male": r"(?:qx?)?(?:m|males?|m[ae]n|manner|mannlich|hommes?|hombres?)(?:qx?)?",
    "female": r"(?:qx?)?(?:f|w|females?|wom[ae]n|frauen|weiblich|femmes?|mujer(?:es)?)(?:qx?)?",
}
# The columns of the ages and of q, and the sex.
_Column = tuple[int, int, str | None]


class _Rate(NamedTuple):
    """One death probability as written, and whom it is for."""

    row: int
    age: int
    text: str
    heading: str
    sex: str | None
    year: str | None


def read_life_table(
    path: str | Path,
    age: int,
    year: int | None = None,
    sex: str | None = None,
    *,
    key: str = "scenario.mortality",
) -> tuple[float, ...]:
    """The chance of dying within a year, q, at `age` and each later age of the table.

    Args:
        year: Which calendar year of a table that has several; by default the latest.
        sex: `male` or `female`, for a table that has both.
        key: The section of the config that messages name.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{key}.table is {path!r}; give the path of a file.")
    check_integer(f"{key}.age", age, 0, 130)
    if year is not None:
        check_integer(f"{key}.year", year, 1, 9999)
    if sex not in (None, *_SEXES):
        raise InputError(f"{key}.sex is {sex!r}; give male or female.")
    path = Path(path).expanduser()
    sheets = read_sheets(path, f"{key}.table")
    tables = [found for sheet in sheets if (found := list(_rates(sheet, path.name)))]
    if not tables:
        raise InputError(
            f"{path} has no columns of ages and death probabilities. Give {key}.table a file "
            "with columns named age and q."
        )
    # Later sheets count only for another sex: they are often the same table for earlier years.
    first = {rate.sex for rate in tables[0]}
    rates = tables[0] + [rate for one in tables[1:2] for rate in one if rate.sex not in first]
    rates = _of_year(_of_sex(rates, sex, path.name, key), year, path.name, key)
    rates = _from_age(rates, age, path.name, key)
    return _probabilities(rates, path.name)


def _rates(sheet: Sheet, origin: str) -> Iterator[_Rate]:
    """Every probability in a sheet, whose tables may be stacked or side by side."""
    above = [[sheet.name]]
    columns: list[_Column] = []
    header: list[str] = []
    if all(not any(cells[2:]) and (is_number(cells[-1]) or not cell_at(cells, 1))
           for _, cells in sheet.rows):  # fmt: skip
        header, columns = ["age", "q"], [(0, 1, None)]  # two columns need no header
    names, after_rates = header, False
    for number, cells in sheet.rows:
        found = [
            (age, cell_at(cells, q_column), header[q_column], sex)
            for age_column, q_column, sex in columns
            if (age := _age(cell_at(cells, age_column), cell_at(cells, q_column))) is not None
        ]
        if after_rates and not found:
            _check_end(number, cells, columns, origin)
        if not (after_rates := bool(found)):
            if named := _columns(cells, above):
                header, names, columns, above = cells, [*map(_name, cells)], named, above[:1]
            else:
                above = [*above[-8:], cells]
            continue
        check_widths([(number, cells)], len(header), sheet.separator, origin)
        by_name = dict(zip(names, cells, strict=False))
        written = by_name.get("sex", by_name.get("gender"))
        for age, text, heading, sex in found:
            sex = sex if written is None else _sex(written) or written
            yield _Rate(number, age, text, heading, sex, by_name.get("year"))


def _check_end(number: int, cells: list[str], columns: list[_Column], origin: str) -> None:
    """The row below a table must not be its last age, mistyped: no gap would show the loss."""
    for age_column, q_column, _ in columns:
        age, q = cell_at(cells, age_column), cell_at(cells, q_column)
        other = SUMMARY.search(age) or re.search(rf"(?i)\d{_TO}\d|\ball\b", age)
        if re.fullmatch(r"0?[.,]\d+|1(?:[.,]0*)?|[\d.,]+ ?%", q) and not other:
            raise InputError(f"{origin}, row {number}: {age!r} is not an age. Correct it.")


def _columns(cells: list[str], above: list[list[str]]) -> list[_Column]:
    """If `cells` is a header, its columns of q."""
    ages = [
        at for row in (cells, above[-1]) for at, x in enumerate(row) if _AGE.fullmatch(_name(x))
    ]
    qs = [at for at, cell in enumerate(cells) if _Q.fullmatch(_name(cell))]
    qs = qs or [at for at, cell in enumerate(cells) if _sex(_name(cell)) and len(cell.split()) < 3]
    columns = []
    for q in qs if ages else ():
        # A heading over several columns is written in the first of them.
        headings = [cells[q], *(cell for row in above[::-1] for cell in row[: q + 1][::-1])]
        age = max((at for at in ages if at < q), default=ages[0])
        columns.append((age, q, next(filter(None, map(_sex, headings)), None)))
    return columns


def _name(cell: str) -> str:
    return plain(re.sub(r"\((?!x\)).*?\)", "", cell, flags=re.I))


def _sex(text: str) -> str | None:
    """The sex that a heading names, if it names just one."""
    words = [plain(word) for word in re.split(r"[\W_]+", text)]
    words = [word for word in words if len(word) > 1 or len(text) < 8]
    found = [sex for sex, form in _SEXES.items() if any(re.fullmatch(form, x) for x in words)]
    return found[0] if len(found) == 1 else None


def _age(cell: str, q: str) -> int | None:
    """The age in "65", "65-66" or "100 or over"; None for a band of five years or a footnote."""
    match = re.fullmatch(rf"(\D*)(\d{{1,3}})(?:[.,]0+)?(?:{_TO}(\d{{1,3}}))?(\D*)", cell)
    closing = re.fullmatch(r"1([.,]0*)?|100 ?%", q)  # whatever band it names, all die in it
    if not match or (match[3] and int(match[3]) != int(match[2]) + 1 and not closing):
        return None
    if len(match[1] + match[4]) > 1 and not is_number(q):
        return None
    return int(match[2]) - bool(re.match("(?i)<|under|less", cell))


def _of_sex(rates: list[_Rate], sex: str | None, origin: str, key: str) -> list[_Rate]:
    present = sorted({rate.sex for rate in rates if rate.sex})
    if sex is None and len(present) > 1 and set(present) & set(_SEXES):
        raise InputError(f"{origin} has both sexes. Set {key}.sex=male or {key}.sex=female.")
    if sex is not None and sex not in present:
        has = f"is for: {', '.join(present)}" if present else "does not say which sex it is for"
        raise InputError(f"{key}.sex is {sex}, but {origin} {has}. Leave it out, or change tables.")
    return [rate for rate in rates if sex in (None, rate.sex)]


def _of_year(rates: list[_Rate], year: int | None, origin: str, key: str) -> list[_Rate]:
    if all(rate.year is None for rate in rates):
        if year is not None:
            raise InputError(f"{origin} has no column of years; leave out {key}.year.")
        return rates
    years = []
    for rate in rates:
        if not (match := re.fullmatch(r"(\d)[,.' ]?(\d{3})(?:[.,]0+)?", rate.year or "")):
            raise InputError(f"{origin}, row {rate.row}: {rate.year!r} is not a year. Correct it.")
        years.append(int(match[1] + match[2]))
    if year is not None and year not in years:
        raise InputError(
            f"{key}.year is {year}; give one that {origin} has, from {min(years)} to {max(years)}."
        )
    chosen = year or max(years)
    return [rate for rate, its_year in zip(rates, years, strict=True) if its_year == chosen]


def _from_age(rates: list[_Rate], age: int, origin: str, key: str) -> list[_Rate]:
    by_age: dict[int, _Rate] = {}
    for rate in rates:
        if (other := by_age.setdefault(rate.age, rate)) is not rate:
            fault = f"row {other.row} and row {rate.row}: duplicate age {rate.age}"
            if other.row == rate.row:
                fault = f"row {rate.row} has several columns of death probabilities"
            raise InputError(f"{origin}, {fault}. Keep one probability for each age and sex.")
    if not min(by_age) <= age <= max(by_age):
        raise InputError(
            f"{key}.age is {age}, but {origin} covers ages {min(by_age)} to {max(by_age)}."
        )
    for wanted in range(age, max(by_age)):
        if wanted not in by_age:
            following = by_age[min(other for other in by_age if other > wanted)]
            raise InputError(
                f"{origin}, row {following.row}: the ages skip {wanted} (a gap). "
                "Give a row for every age."
            )
    return [by_age[wanted] for wanted in range(age, max(by_age) + 1)]


def _probabilities(rates: list[_Rate], origin: str) -> tuple[float, ...]:
    texts, heading = [rate.text for rate in rates], rates[0].heading
    # No probability has a thousands mark, so a comma is a decimal one.
    commas = 2 * sum("," in text for text in texts) > sum("." in text for text in texts)
    values, percent = parse_numbers(
        texts, lambda at: f"{origin}, row {rates[at].row}", "comma" if commas else "point", (), ""
    )
    q = values / (100 if percent or "%" in heading else 1)
    if (bad := np.flatnonzero(~((q >= 0) & (q <= 1)))).size:
        rate = rates[bad[0]]
        raise InputError(
            f"{origin}, row {rate.row}: q at age {rate.age} is {rate.text!r}; give a probability "
            "from 0 to 1, or a percentage with its sign."
        )
    if q[0] > 0.5 and q[-1] < q[0]:
        raise InputError(
            f"{origin}: {heading!r} falls with age from {q[0]:g}, like the chance of surviving. "
            "Give q, the chance of dying within the year."
        )
    return tuple(q.tolist())
