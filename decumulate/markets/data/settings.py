"""Which data to load and how to read it: the `data.*` keys."""

import datetime
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields

from decumulate.errors import InputError, check_integer, check_number
from decumulate.markets.base import MAX_ASSETS
from decumulate.reading import KINDS

_SHARED_KEYS = ("source", "start", "end")
_PUBLIC_KEYS = {"arch": _SHARED_KEYS, "us_1926": (*_SHARED_KEYS, "folder")}


@dataclass(frozen=True)
class DataSettings:
    """The keys of `data`, which conf/data/*.yaml explain. None means: work it out.

    A column is given by its name or by its position, from 1.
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
    real: tuple[bool, ...] = ()
    dividends: str | None = None

    def __post_init__(self) -> None:
        _check_choice("source", self.source, (*_PUBLIC_KEYS, "file"))
        for key in ("assets", "signals", "kinds", "real"):
            object.__setattr__(self, key, _as_tuple(getattr(self, key)))
        if isinstance(self.path, list | tuple):
            object.__setattr__(self, "path", tuple(_as_path("path", one) for one in self.path))
        elif self.path is not None:
            object.__setattr__(self, "path", _as_path("path", self.path))
        if self.folder is not None:
            object.__setattr__(self, "folder", _as_path("folder", self.folder))
        for key in ("start", "end"):  # YAML reads 1970-07-01 as a date, which JSON cannot save
            if isinstance(day := getattr(self, key), datetime.date):
                object.__setattr__(self, key, day.isoformat()[:10])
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
        for key, count in (("kinds", len(self.kinds)), ("real", len(self.real))):
            if count and count != max(len(self.assets), 1):
                raise InputError(
                    f"data.{key} has {count} entries and data.assets {len(self.assets)}; give one "
                    f"{'kind' if key == 'kinds' else 'of true and false'} for each asset, in order."
                )
        if not all(isinstance(one, bool) for one in self.real):
            raise InputError(f"data.real is {list(self.real)}; give true or false for each asset.")
        rates = [kind for kind in KINDS if "yield" not in kind]
        _check_choice("inflation_kind", self.inflation_kind, ("auto", *rates))
        if self.inflation is None and (self.inflation_kind != "auto" or not all(self.real)):
            key = "inflation_kind" if all(self.real) else "real"
            raise InputError(f"data.{key} needs a column of inflation: set data.inflation too.")
        if self.bond_years is not None:
            check_number("data.bond_years", self.bond_years, at_least=0, at_most=100)
        if self.table is not None:
            check_integer("data.table", self.table, 1, 1000)
        if not isinstance(self.day_first, bool | None):
            raise InputError(f"data.day_first is {self.day_first!r}; give true or false.")
        for key, choices in (("decimal", ("point", "comma")), ("dividends", ("paid", "yearly"))):
            if getattr(self, key) is not None:
                _check_choice(key, getattr(self, key), choices)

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
