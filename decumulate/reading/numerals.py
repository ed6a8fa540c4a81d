"""Numbers as people write them: decimal commas, thousands marks, signs and missing-value marks."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from decumulate.errors import InputError

_MISSING = re.compile(
    r"[-–—.?*]*|#?n[/.]?a\.?n?|n\.?d\.?|null|none|nil|missing|#\w[\w/]*[!?]?|<na>|\\n", re.I
)
_SENTINELS = (-99.99, -999.0, -999.99, -9999.0)
_DECORATION = re.compile(r"[\s'\u2019%$€£¥₹]|^(?:US|R|[AC])\$|USD|EUR|GBP|CHF|JPY|CAD|AUD")
_FORMS = {
    decimal: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:\{group}\d{{2,3}})*\{group}\d{{3}}|\d+)(?:\{mark}\d*)?"
        rf"|\{mark}\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for decimal, mark, group in (("point", ".", ","), ("comma", ",", "."))
}


def is_number(cell: str) -> bool:
    return bool(_marks(_bare(cell)))


def is_text(cell: str) -> bool:
    """Neither a number nor a mark for a missing one."""
    return not _MISSING.fullmatch(cell) and not is_number(cell)


def parse_numbers(
    cells: Sequence[str],
    place: Callable[[int], str],
    decimal: str | None,
    neighbours: Iterable[str],
    separator: str,
) -> tuple[np.ndarray, bool]:
    """A column's values as written (NaN where missing), and whether they have percent signs.

    Args:
        place: Says where the cell of an index is, for messages.
        decimal: `point` or `comma`, if the user gave it.
        neighbours: The table's other numbers, which may settle what "1,234" is.
    """
    bare = {at: _bare(cell) for at, cell in enumerate(cells) if not _MISSING.fullmatch(cell)}
    decimal = decimal or _decimal_mark(bare, place, neighbours, separator)
    swap = str.maketrans({",": None} if decimal == "point" else {".": None, ",": "."})
    values = np.full(len(cells), np.nan)
    for at, cell in bare.items():
        if _FORMS[decimal].fullmatch(cell):
            values[at] = float(cell.translate(swap))
        if not abs(values[at]) < 1e100:  # arithmetic on larger ones overflows
            other_mark = f" with a decimal {decimal}" if set(_marks(cell)) - {decimal} else ""
            raise InputError(
                f"{place(at)}: {cells[at][:40]!r} is not a number{other_mark}. Correct the cell."
            )
    values[np.isin(values, _SENTINELS)] = np.nan
    signed = np.array(["%" in cell for cell in cells])
    unsigned = ~signed & (np.abs(values) > 0)
    if signed.any() and unsigned.any():
        at = int(np.argmax(signed if signed.sum() < unsigned.sum() else unsigned))
        raise InputError(
            f"{place(at)}: only some of the column's numbers have a percent sign, and "
            f"{cells[at]!r} differs from most. Write them all one way."
        )
    return values, bool(signed.any())


def _bare(cell: str) -> str:
    cell = _DECORATION.sub("", cell).replace("−", "-").replace("–", "-")
    if cell.startswith("(") and cell.endswith(")"):
        return "-" + cell[1:-1]
    return "-" + cell[:-1] if cell.endswith("-") else cell


def _marks(cell: str) -> list[str]:
    """The decimal marks under which a cell is a number."""
    return [decimal for decimal, form in _FORMS.items() if form.fullmatch(cell)]


def _evidence(cells: Iterable[str]) -> str | None:
    votes = [marks[0] for cell in cells if len(marks := _marks(cell)) == 1]
    return max(_FORMS, key=votes.count) if votes else None


def _decimal_mark(
    bare: dict[int, str], place: Callable[[int], str], neighbours: Iterable[str], separator: str
) -> str:
    if found := _evidence(bare.values()):
        return found
    marked = {at: cell for at, cell in bare.items() if _marks(cell) and re.search("[.,]", cell)}
    commas = any("," in cell for cell in marked.values())
    if not marked or (not commas and separator in (",", "")):
        return "point"
    if found := _evidence(map(_bare, neighbours)):
        return found
    # Every marked cell is like 1,234. Beside unmarked ones in the hundreds, that is thousands.
    plain = [len(cell.lstrip("+-")) for at, cell in bare.items() if at not in marked]
    shortest = min(len(cell.lstrip("+-")) for cell in marked.values())
    if plain and min(plain) >= 2 and max(plain) == 3 and shortest == 5:
        return "point" if commas else "comma"
    if not plain and (not commas or separator == ";"):
        return "comma" if commas else "point"
    at, cell = next(iter(marked.items()))
    raise InputError(
        f"{place(at)}: the mark in {cell!r} may be a decimal mark or a thousands mark. "
        "Set data.decimal=point or data.decimal=comma for the decimal one."
    )
