"""The states at which a policy is tabulated: wealth, and small axes beside it."""

from dataclasses import dataclass, replace

import numpy as np

from decumulate.problem import Problem
from decumulate.problem.dynamics import State
from decumulate.problem.timeline import Timeline

# Of a solution's policy, and of the table that a saved run advises from.
FINE_NODES = 4096
# The best mix jumps where the money is about to run out, and is smooth above that. So half of its
# nodes lie below this share of the timeline's scale.
MIX_MIDDLE = 0.125


@dataclass(frozen=True, eq=False)
class Grid:
    """For each date, rows of wealth nodes: one row for each life state and node of `axis`.

    Attributes:
        nodes: Along wealth, from zero up, evenly spaced in w / (w + `middle`).
        axis: Ascending values of the deferred share where there are accounts, and otherwise of the
            one signal. Empty where the policy depends on neither.
        middle: The wealth at the middle node, as a share of the timeline's scale.
    """

    timeline: Timeline
    nodes: int
    axis: tuple[float, ...] = ()
    middle: float = 1.0

    @classmethod
    def of(cls, problem: Problem, nodes: int, rows: int, *, signal: bool) -> "Grid":
        """With `rows` even steps over the deferred share, or over a `signal` that is read."""
        timeline = problem.timeline
        if not (timeline.taxes or signal):
            return cls(timeline, nodes)
        low, high = 0.0, 1.0
        if not timeline.taxes:
            seen = problem.sample(4096, np.random.default_rng(0)).signals
            low, high = np.quantile(seen, [0.0005, 0.9995])
        return cls(timeline, nodes, tuple(np.linspace(low, max(high, low + 1e-6), rows).tolist()))

    @property
    def wealth(self) -> np.ndarray:
        index = np.arange(self.nodes)
        return self.middle * self.timeline.scale * index / (self.nodes - index)

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of one date: lives, axis and wealth. Tables hold these three flattened."""
        return self.timeline.n_lives, len(self.axis) or 1, self.nodes

    def coarser(self) -> "Grid":
        """Enough nodes for the mix, which needs fewer than spending."""
        return replace(self, nodes=max(self.nodes // 4, min(self.nodes // 2, 64)))

    def crowded_low(self) -> "Grid":
        credits = float(self.timeline.growth.prod())  # a tontine's take wealth far above the scale
        return replace(self, middle=min(MIX_MIDDLE * max(credits, 1), 1))

    def opening(self) -> State:
        """At every date, the states whose wealth is at the nodes once the flows have come."""
        return self._states(self.wealth - self.timeline.flows[:, :, None, None])

    def left(self) -> State:
        """At every date but the last, the states whose wealth after spending is at the nodes."""
        return self._states(np.zeros((self.timeline.n_periods, 1, 1, 1)) + self.wealth)

    def _states(self, wealth: np.ndarray) -> State:
        wealth = np.broadcast_to(wealth, (len(wealth), *self.shape))
        step, life, node, _ = np.indices(wealth.shape)
        if not self.axis:
            return State(wealth, step, life)
        along = np.array(self.axis)[node]
        if not self.timeline.taxes:
            return State(wealth, step, life, signals=along[..., None])
        # No wealth has no shares, and the first node should be the limit of its neighbours.
        wealth = np.where(wealth == 0, 1e-9 * self.timeline.scale, wealth)
        return State(wealth, step, life, deferred=along * wealth)
