"""Real returns by date, with an account of where they came from."""

import math
from dataclasses import dataclass, field

import numpy as np

from decumulate.errors import InputError
from decumulate.reading import FREQUENCIES


@dataclass(frozen=True)
class ColumnReading:
    """What was understood of one column.

    Attributes:
        role: `asset`, `inflation` or `signal`.
        origin: Its file, and its sheet or table where there are several.
        kind: One of the values of `data.kinds`; `signal` for a column taken as written.
        frequency: Of the file's rows, before they were joined.
    """

    name: str
    role: str
    origin: str
    kind: str
    frequency: str


@dataclass(frozen=True, eq=False)
class ReturnHistory:
    """Consecutive periods of real returns, oldest first.

    Attributes:
        dates: The month in which each period ends ("1957-02"), or its calendar year ("1928").
        returns: Real simple returns (0.05 is +5%), shape (dates, assets).
        signals: Shape (dates, signals). A row is known once that row's return has happened.
        columns: How each column was read.
        notes: What the data is, and all that was assumed in reading it.
    """

    dates: tuple[str, ...]
    asset_names: tuple[str, ...]
    returns: np.ndarray
    periods_per_year: int = 12
    signal_names: tuple[str, ...] = ()
    signals: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    columns: tuple[ColumnReading, ...] = ()
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.periods_per_year not in FREQUENCIES:
            raise InputError(f"periods_per_year is {self.periods_per_year!r}; give 12, 4, 2 or 1.")
        for key in ("dates", "asset_names", "signal_names"):
            object.__setattr__(self, key, tuple(map(str, getattr(self, key))))
        if not self.signal_names and not np.size(self.signals):
            object.__setattr__(self, "signals", np.empty((len(self.dates), 0)))
        for key, names in (("returns", self.asset_names), ("signals", self.signal_names)):
            array = np.array(getattr(self, key), dtype=float, order="C")
            shape = (len(self.dates), len(names))
            if array.shape != shape or not np.isfinite(array).all():
                raise InputError(f"A history's {key} must be finite numbers of shape {shape}.")
            object.__setattr__(self, key, array)
        if not self.returns.size or self.returns.min() <= -1:
            raise InputError("A history needs at least one return, and all above −100%.")

    def rows_per_period(self, dt: float) -> int:
        """How many rows make a period of `dt` years."""
        rows = dt * self.periods_per_year
        if round(rows) < 1 or not math.isclose(rows, round(rows), rel_tol=1e-6):
            per_year = self.periods_per_year
            fitting = ", ".join(str(n) for n in range(1, per_year + 1) if per_year % n == 0)
            raise InputError(
                f"A period of {12 * dt:g} months is not a whole number of rows of "
                f"{FREQUENCIES[per_year]} data; set scenario.periods_per_year to one of: {fitting}."
            )
        return round(rows)
