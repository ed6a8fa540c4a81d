"""A public stand-in for the paper's CRSP data, built from its publishers' files."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from decumulate.errors import InputError
from decumulate.markets.data.catalogue import open_sources
from decumulate.markets.data.joining import join
from decumulate.markets.data.return_history import ReturnHistory
from decumulate.markets.data.settings import DataSettings
from decumulate.markets.data.user_files import read_column, terms
from decumulate.reading.series import Column, closing_values, months_of


@dataclass(frozen=True)
class Publication:
    """A column of a published file. The first of `files` is its name as downloaded."""

    files: tuple[str, ...]
    url: str
    column: str
    kind: str


_FRED = "https://fred.stlouisfed.org/graph/fredgraph.csv?id="
PUBLICATIONS = (
    Publication(
        ("F-F_Research_Data_Factors_CSV.zip", "F-F_Research_Data_Factors.csv"),
        "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp/"
        "F-F_Research_Data_Factors_CSV.zip",
        "Mkt-RF + RF",
        "percent",
    ),
    Publication(
        ("ie_data.xls",),
        "http://www.econ.yale.edu/~shiller/data/ie_data.xls",
        "Rate GS10",
        "percent_yield",
    ),
    Publication(("DGS10.csv",), _FRED + "DGS10", "DGS10", "percent_yield"),
    Publication(("CPIAUCNS.csv",), _FRED + "CPIAUCNS", "CPIAUCNS", "level"),
)
_PAPER_END = "2019-12"
_NOTES = (
    "A public stand-in for the paper's CRSP data, the Depression included. Stocks are Kenneth "
    "French's total US market, and inflation is the CPI for all urban consumers.",
    "Bonds come from 10-year Treasury yields: Robert Shiller's to 1961, which are monthly "
    "averages and before 1953 interpolated, then the Federal Reserve's at each month's end.",
)


def load_us_1926(settings: DataSettings) -> ReturnHistory:
    paths = _downloaded() if settings.folder is None else _in_folder(settings.folder)
    stocks, early, daily, prices = map(_read, PUBLICATIONS, paths)
    notes = list(_NOTES)
    if settings.end is None and str(settings.start or 0)[:4] <= _PAPER_END:
        settings = replace(settings, end=_PAPER_END)
        notes.append(f"It ends in {_PAPER_END}, as in the paper; data.end moves that.")
    assets = [replace(stocks, name="stocks"), _spliced(early, daily)]
    return join(assets, replace(prices, name="CPI"), [], settings, notes)


def _read(publication: Publication, path: Path) -> Column:
    sources = open_sources([path], DataSettings(), "data.folder")
    entries = terms(sources, publication.column, "data=us_1926")
    return read_column(entries, DataSettings(), publication.kind, "data.kinds=[{}]")[0]


def _spliced(early: Column, daily: Column) -> Column:
    """Monthly yields: the daily file's month-ends, and the early file's before it starts."""
    closing = closing_values(replace(daily, kind="signal")).values
    months = closing.index.to_numpy()
    before = months_of(early.days) < months[0]
    last_rows = np.searchsorted(months_of(daily.days), months, side="right") - 1
    days = (months - 12 * 1970).astype("datetime64[M]").astype("datetime64[D]")
    return Column(
        "bonds",
        f"{early.origin}, then {daily.origin}",
        np.concatenate([early.days[before], days]),
        np.concatenate([early.values[before], closing.to_numpy()]),
        np.concatenate([early.rows[before], daily.rows[last_rows]]),
        "percent_yield",
    )


def _in_folder(name: str) -> list[Path]:
    folder = Path(name).expanduser()
    try:
        present = {path.name.casefold(): path for path in folder.iterdir()}
    except (OSError, ValueError):
        present = {}
    found = {
        one: next((present[file] for file in map(str.casefold, one.files) if file in present), None)
        for one in PUBLICATIONS
    }
    if missing := [one for one, path in found.items() if path is None]:
        raise InputError(f"data.folder ({folder}) lacks files. Save these there:{_where(missing)}")
    return [path for path in found.values() if path]


def _downloaded() -> list[Path]:
    from decumulate.reading.download import cache_folder, download

    paths = {one: cache_folder() / one.files[0] for one in PUBLICATIONS}
    for one, path in paths.items():
        try:
            if not path.exists():
                download(one.url, path, partial(_read, one))
        except (OSError, ValueError) as error:
            reason = "what came is not the data" if isinstance(error, InputError) else _why(error)
            raise InputError(
                f"Could not download {path.name} to {path.parent} ({reason}). Try again, use "
                "data=arch, which works offline, or save these files in a folder and give it as "
                f"data.folder:{_where(list(paths))}"
            ) from error
    return list(paths.values())


def _why(error: Exception) -> str:
    if (response := getattr(error, "response", None)) is not None:
        return f"HTTP {response.status_code}"
    return getattr(error, "strerror", None) or type(error).__name__


def _where(publications: list[Publication]) -> str:
    return "".join(f"\n  {' or '.join(one.files)}, from {one.url}" for one in publications)
