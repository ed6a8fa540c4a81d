"""Opening a text file or a workbook, compressed or not, within limits of size."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path

from decumulate.errors import InputError
from decumulate.reading.cells import Sheet, decode, text_sheet, trim

MAX_BYTES = 50 * 10**6
MAX_CELLS = 5 * 10**6
_FORMATS = "a CSV, TSV, xls or xlsx file"
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\b[^<>]*?\sr=["']([A-Z]+)(\d+)["'][^<>]*(?<!/)>""")


def read_sheets(path: Path, key: str) -> list[Sheet]:
    """The sheets of a workbook, or a text file as one sheet. Messages name the setting `key`."""
    try:
        if path.exists() and not path.is_file():
            raise OSError(f"it is not {_FORMATS}")
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}. Check {key}.") from error
    _check_size(path, len(content), MAX_BYTES)
    try:
        content = _unpacked(content, path)
        if content.startswith(b"PK\x03\x04"):
            return _xlsx(content, path)
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            return _xls(content)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # calamine's panics are not Exceptions
        raise InputError(
            f"{path} cannot be opened ({error}). It may be damaged or have a password; save it "
            f"again as xlsx or CSV, and give that to {key}."
        ) from error
    if (text := decode(content)) is None:
        raise InputError(f"{path} is not text; give {key} {_FORMATS}.")
    return [text_sheet(text, path.name)]


def _check_size(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{path} holds data over the limit of {limit / 1e6:.3g} MB. Save only the columns "
            "that you need, as a plain CSV file."
        )


def _unpacked(content: bytes, path: Path) -> bytes:
    """What a gzip, bzip2, xz or one-file zip holds; any other content as it is."""
    # Real tables shrink about tenfold. A tiny file that swells far more would only fill memory.
    limit = min(MAX_BYTES, 10**6 + 100 * len(content))
    stream = io.BytesIO(content)
    if content.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(stream)
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
        if len(names) > 1:
            return content
        content = archive.open(names[0]).read(limit + 1)
    for mark, module in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma)):
        if stream.getvalue().startswith(mark):
            content = module.open(stream).read(limit + 1)
    _check_size(path, len(content), limit)
    return content


def _xlsx(content: bytes, path: Path) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    archive = zipfile.ZipFile(io.BytesIO(content))
    if not {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
        raise InputError(f"{path} holds several files. Unpack it, and give the one with the data.")
    size = sum(member.file_size for member in archive.infolist())
    _check_size(path, size, min(5 * MAX_BYTES, 10**7 + 100 * len(content)))
    # calamine fills the whole rectangle out to the furthest cell, so measure that first.
    for name in archive.namelist():
        if cells := _FILLED_CELL.findall(archive.read(name)):
            letters = max((len(column), column) for column, _ in cells)[1]
            width = sum(26**at * (letter - ord("@")) for at, letter in enumerate(letters[::-1]))
            if width * (height := max(int(row) for _, row in cells)) > MAX_CELLS:
                raise InputError(
                    f"{path} has a sheet that reaches to {letters.decode()}{height}, over the "
                    f"limit of {MAX_CELLS:,} cells. Delete stray cells, or save the table as CSV."
                )
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return [
        _sheet(about.name, book.get_sheet_by_name(about.name).to_python(skip_empty_area=False))
        for about in book.sheets_metadata
        if about.typ == SheetTypeEnum.WorkSheet
    ]


def _xls(content: bytes) -> list[Sheet]:
    import xlrd  # calamine takes some publishers' xls files, such as MSCI's, for damaged

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode).date()
        return cell.value if cell.ctype in (xlrd.XL_CELL_TEXT, xlrd.XL_CELL_NUMBER) else ""

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    return [_sheet(one.name, ([*map(value, row)] for row in one.get_rows())) for one in book]


def _sheet(name: str, rows: Iterable[list]) -> Sheet:
    texts = []
    for number, row in enumerate(rows, 1):
        while row and row[-1] == "":
            row.pop()
        cells = [f"{cell:.15g}" if isinstance(cell, float) else trim(str(cell)) for cell in row]
        if any(cells):
            texts.append((number, cells))
    return Sheet(name, texts)
