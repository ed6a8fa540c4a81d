"""A policy as plain arrays on a fine grid, so that advice needs neither torch nor its class."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from decumulate.errors import InputError
from decumulate.problem.dynamics import Action, Dynamics, State
from decumulate.runs.record import Record
from decumulate.tensors import read_tensors

FILE = "controls.safetensors"


@dataclass(frozen=True)
class Controls:
    """The arrays of a `TablePolicy`, with its grid's `wealth` and `axis`."""

    dynamics: Dynamics
    arrays: dict[str, np.ndarray]

    @classmethod
    def read(cls, folder: Path, record: Record) -> "Controls":
        arrays = {"axis": np.empty(0)} | read_tensors(folder / FILE)  # format 1 has no axis
        timeline, nodes = record.scenario.timeline, np.size(arrays.get("wealth", ()))
        dates, rows = timeline.n_periods + 1, arrays["axis"].size
        size = timeline.n_lives * max(rows, 1) * nodes
        shapes = {
            "wealth": (nodes,),
            "axis": (rows,),
            "shares": (dates, size),
            "weights": (dates - 1, size, len(record.asset_names)),
        }
        shapes |= {"draws": (dates, size)} if timeline.taxes else {}
        if {name: array.shape for name, array in arrays.items()} != shapes:
            raise InputError(f"{folder / FILE} is not this run's. Copy the whole folder again.")
        # Format 1 has no checksum either, but most damage shows in these.
        if not ((np.diff(arrays["wealth"]) > 0).all() and (arrays["weights"].sum(-1) > 0.99).all()):
            raise InputError(f"{folder / FILE} is damaged. Copy it again from the original.")
        return cls(record.dynamics, arrays)

    def covers(self, signals: tuple[float, ...]) -> bool:
        axis = self.arrays["axis"]
        return all(len(axis) and axis[0] <= value <= axis[-1] for value in signals)

    def action_at(self, state: State) -> Action:
        """What the policy asks for at one opening state."""
        timeline = self.dynamics.timeline
        available = state.wealth + self.dynamics.at(timeline.flows, state)
        share, draw = self._read("shares", state, available)[0], 0.0
        if timeline.taxes:
            draw = self._read("draws", state, available)[0] * timeline.initial_wealth
        left = self.dynamics.withdraw(state, share, draw).left
        left = left._replace(step=min(state.step, timeline.n_periods - 1))
        return Action(share, self._read("weights", left, left.wealth), draw)

    def _read(self, name: str, state: State, wealth: float) -> np.ndarray:
        nodes, axis = self.arrays["wealth"], self.arrays["axis"]
        shape = self.dynamics.timeline.n_lives, max(len(axis), 1), len(nodes), -1
        rows = self.arrays[name][state.step].reshape(shape)[state.life]
        values = np.array([[np.interp(wealth, nodes, x) for x in row.T] for row in rows])
        if not len(axis):
            return values[0]
        taxed = self.dynamics.timeline.taxes
        along = state.deferred / (state.wealth or 1) if taxed else state.signals[0]
        return np.array([np.interp(along, axis, x) for x in values.T])
