"""Which data to load and how to read it: the `data.*` keys."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields

from decumulate.errors import InputError, check_integer, check_number
from decumulate.markets.base import MAX_ASSETS

KINDS = {
    "return": "returns (0.05 is 5%)",
    "percent": "returns in percent",
    "gross": "gross returns (1.05 is 5%)",
    "level": "index levels",
    "yield": "bond yields (0.05 is 5% a year)",
    "percent_yield": "bond yields in percent",
}
_SHARED_KEYS = ("source", "start", "end")
_PUBLIC_KEYS = {"arch": _SHARED_KEYS, "us_1926": (*_SHARED_KEYS, "folder")}


@dataclass(frozen=True)
class DataSettings:
    """A column is given by its name or by its position, from 1. None means: work it out.

    Attributes:
        source: `arch`, `us_1926` or `file`.
        start: The first return to use, as 1950 or "1950-07".
        end: The last one.
        folder: Where the files of `us_1926` are, instead of downloading them.
        path: A file, or several to join by date.
        assets: Columns, stocks first. "A + B" adds two columns of returns.
        inflation: A column of price levels or rates. Without one, returns are taken as real.
        signals: Columns that policies may see, as they are written.
        kinds: What each of `assets` holds, in order: `auto`, `return`, `percent`, `gross`,
            `level`, `yield` or `percent_yield`.
        inflation_kind: The same for `inflation`, which is never a yield.
        bond_years: The maturity of the par bond that turns yields into returns. By default
            that in the column's name (GS5, "3-month"), or else 10.
        sheet: A workbook's sheet, by name or position.
        table: Which of several tables stacked in one file or sheet, from 1.
        day_first: Whether 01/02/2024 is in February.
        decimal: `point` or `comma`.
    """

    source: str = "arch"
    start: str | int | None = None
    end: str | int | None = None
    folder: str | None = None
    path: str | tuple[str, ...] | None = None
    assets: tuple[str | int, ...] = ()
    inflation: str | int | None = None
    signals: tuple[str | int, ...] = ()
    kinds: tuple[str, ...] = ()
    inflation_kind: str = "auto"
    bond_years: float | None = None
    sheet: str | int | None = None
    table: int | None = None
    day_first: bool | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        _check_choice("source", self.source, (*_PUBLIC_KEYS, "file"))
        for key in ("assets", "signals", "kinds"):
            object.__setattr__(self, key, _as_tuple(getattr(self, key)))
        if isinstance(self.path, list | tuple):
            object.__setattr__(self, "path", tuple(_as_path("path", one) for one in self.path))
        elif self.path is not None:
            object.__setattr__(self, "path", _as_path("path", self.path))
        if self.folder is not None:
            object.__setattr__(self, "folder", _as_path("folder", self.folder))
        first, last = month_range(self)
        if first > last:
            raise InputError(f"data.start ({self.start}) is after data.end ({self.end}).")
        self._check_columns()
        self._check_source()

    def _check_columns(self) -> None:
        for key in ("assets", "signals", "inflation", "sheet"):
            value = getattr(self, key)
            names = value if key in ("assets", "signals") else () if value is None else (value,)
            for name in names:
                if isinstance(name, bool) or not isinstance(name, str | int) or name == "":
                    raise InputError(f"data.{key} has {name!r}; give a name, or a position from 1.")
            if len(names) > MAX_ASSETS:
                raise InputError(f"data.{key} has {len(names)} columns; give up to {MAX_ASSETS}.")
        for kind in self.kinds:
            _check_choice("kinds", kind, ("auto", *KINDS))
        if self.kinds and len(self.kinds) != max(len(self.assets), 1):
            raise InputError(
                f"data.kinds has {len(self.kinds)} entries and data.assets {len(self.assets)}; "
                "give one kind for each asset, in order (auto leaves one to be worked out)."
            )
        rates = [kind for kind in KINDS if "yield" not in kind]
        _check_choice("inflation_kind", self.inflation_kind, ("auto", *rates))
        if self.inflation is None and self.inflation_kind != "auto":
            raise InputError("data.inflation_kind needs a column: set data.inflation too.")
        if self.bond_years is not None:
            check_number("data.bond_years", self.bond_years, above=0, at_most=100)
        if self.table is not None:
            check_integer("data.table", self.table, 1, 1000)
        if not isinstance(self.day_first, bool | None):
            raise InputError(f"data.day_first is {self.day_first!r}; give true or false.")
        if self.decimal is not None:
            _check_choice("decimal", self.decimal, ("point", "comma"))

    def _check_source(self) -> None:
        if self.source == "file" and not self.path:
            raise InputError("data=file needs data.path: a file, or a list of files.")
        keys = [field.name for field in fields(self) if field.name != "folder"]
        for field in fields(self):
            applies = field.name in _PUBLIC_KEYS.get(self.source, keys)
            if not applies and getattr(self, field.name) != field.default:
                source = "us_1926" if field.name == "folder" else "file"
                raise InputError(
                    f"data.{field.name} does not apply to data={self.source}; "
                    f"leave it out, or choose data={source}."
                )


def month_range(settings: DataSettings) -> tuple[int, int]:
    """The first and last month asked for, counted from January of the year 0."""
    first = 0 if settings.start is None else _month("start", settings.start, 1)
    last = 12 * 10_000 if settings.end is None else _month("end", settings.end, 12)
    return first, last


def _month(key: str, value: object, default_month: int) -> int:
    match = re.fullmatch(r"(\d{4})(?:[-/]?(0?[1-9]|1[0-2])(?:[-/][0-3]?\d)?)?", str(value))
    if not match:
        raise InputError(f"data.{key} is {value!r}; give a year or a month, as 1950 or 1950-07.")
    return 12 * int(match[1]) + int(match[2] or default_month) - 1


def _as_tuple(value: object) -> tuple[object, ...]:
    if isinstance(value, Sequence) and not isinstance(value, str):
        return tuple(value)
    return () if value is None else (value,)


def _as_path(key: str, value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | os.PathLike) or value == "":
        raise InputError(f"data.{key} has {value!r}; give a path.")
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def _check_choice(key: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"data.{key} has {value!r}; give one of: {', '.join(choices)}.")
