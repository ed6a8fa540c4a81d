"""A policy as plain arrays on a fine grid, so that advice needs neither torch nor its class."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from decumulate.errors import InputError
from decumulate.runs.record import Record
from decumulate.tensors import read_tensors

FILE = "controls.safetensors"


@dataclass(frozen=True)
class Controls:
    """Laid out as in `TablePolicy`, with the nodes' `wealth` in money."""

    wealth: np.ndarray
    shares: np.ndarray
    weights: np.ndarray

    @classmethod
    def read(cls, folder: Path, record: Record) -> "Controls":
        arrays = read_tensors(folder / FILE)
        periods, nodes = record.scenario.n_periods, len(arrays.get("wealth", ()))
        shapes = {"wealth": (nodes,), "shares": (periods + 1, nodes)}
        shapes["weights"] = (periods, nodes, len(record.asset_names))
        if {name: array.shape for name, array in arrays.items()} != shapes:
            raise InputError(f"{folder / FILE} is not this run's. Copy the whole folder again.")
        return cls(**arrays)

    def share(self, available: float, step: int) -> float:
        return float(np.interp(available, self.wealth, self.shares[step]))

    def allocation(self, invested: float, step: int) -> np.ndarray:
        return np.array([np.interp(invested, self.wealth, row) for row in self.weights[step].T])
