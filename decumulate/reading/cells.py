"""Rows of cells, from text in any encoding and with any separator."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest

from decumulate.errors import InputError
from decumulate.reading.numerals import is_number

Row = tuple[int, list[str]]
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a\x00"))


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, each with its number. Only a text file has a separator."""

    name: str
    rows: list[Row]
    separator: str = ""


def cell_at(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def columns_of(rows: list[Row]) -> list[list[str]]:
    return [*map(list, zip_longest(*(cells for _, cells in rows), fillvalue=""))]


def plain(name: object) -> str:
    """A name without its case, accents, spacing and punctuation."""
    letters = unicodedata.normalize("NFKD", str(name)).casefold()
    return "".join(letter for letter in letters if letter.isalnum())


def check_widths(rows: list[Row], width: int, separator: str, origin: str) -> None:
    """Refuse rows with more cells than the header, whose numbers may be in the wrong columns."""
    for number, cells in rows if separator else ():
        if any(map(is_number, cells[width:])):
            raise InputError(
                f"{origin}, row {number} has {len(cells)} cells where {width} are expected. Give "
                f"every column a name, and quote names and numbers that contain {separator!r}."
            )


def trim(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell)
    if cell.startswith('="') and cell.endswith('"'):  # how exports keep Excel from converting
        cell = cell[2:-1]
    return " ".join(cell.strip("'").split())


def decode(content: bytes) -> str | None:
    """The text, or None for what is not text."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = content.decode(encoding or _code_page(content), errors="replace")
    controls = re.findall("[\x00-\x08\x0e-\x19]", text.rstrip("\x00")[:2000])
    return None if len(controls) > 5 else text.translate(_INVISIBLE)


def _code_page(content: bytes) -> str:
    """Digits are the same in all code pages, so a wrong one garbles only names and signs."""
    from charset_normalizer import from_bytes

    telling = [line for line in content.splitlines() if not line.isascii()][:200]
    if not re.search(rb"[\xa1-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", b"\n".join(telling)):
        return "cp1252"  # lone accents and signs are too little for the detector to go on
    usual = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
    best = from_bytes(b"\n".join(telling), cp_isolation=usual).best()
    return best.encoding if best else "cp1252"


def text_sheet(text: str, origin: str) -> Sheet:
    separator = _separator(text)
    if separator == " ":
        text = re.sub(r"(?m)^[ \t]+", "", text)
    rows = [row for row in _split(text, separator, origin) if any(row[1])]
    return Sheet("", rows, separator)


def _separator(text: str) -> str:
    """The first mark that most lines of numbers have. Commas come late: they may be decimal."""
    lines = text[:200_000].splitlines()
    lines = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines]
    lines = [line for line in lines if len(re.findall(r"\d", line)) >= max(2, len(line) // 10)]
    for mark in ";\t|,":
        if 2 * sum(mark in line for line in lines) > len(lines):
            return mark
    return " " if 2 * sum(" " in line for line in lines) > len(lines) else ","


def _split(text: str, separator: str, origin: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start and any(re.search(r"\n\d.*[,;\t|]", c) for c in cells):
                raise csv.Error("it swallows the rows below")
            if not (cells and cells[0].startswith("#") and len(cells) == 1):
                yield start, [trim(cell) for cell in cells]
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{origin}, row {start}: a quote is not closed, or a cell is too long ({error}). "
            "Correct that row."
        ) from error
