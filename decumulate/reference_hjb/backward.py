"""Dynamic programming at a fixed W*, from the last date to the first."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decumulate.reference_hjb.drawing import Choices, best_choices
from decumulate.reference_hjb.fractions import best_places
from decumulate.reference_hjb.lattice import Lattice, linear
from decumulate.reference_hjb.spending import best_spending


@dataclass(frozen=True)
class Stage:
    """The optimum at one date. Every array starts with the lattice's rows.

    Attributes:
        invested: Nodes of wealth after spending; at the last date, of final wealth.
        continuation: The value there, under the best mix.
        by_fraction: The value at the positive nodes, at each of the lattice's stock fractions.
        place: Where the best fraction lies among those. Both are empty at the last date.
    """

    lattice: Lattice
    step: int
    invested: np.ndarray
    continuation: np.ndarray
    by_fraction: np.ndarray
    place: np.ndarray
    least_draw: bool

    @cached_property
    def value(self) -> np.ndarray:
        """At the lattice's opening wealths."""
        lattice, wealth = self.lattice, self.lattice.opening(self.step)
        if not lattice.timeline.taxes or self.step == 0:
            return self.choose(wealth[None])[0]
        # The search for two controls is dear, so the nodes far from the usual wealths are thinned.
        spaced = wealth / (np.abs(wealth) + lattice.timeline.scale / 3) * 6 / lattice.log_step
        first = np.unique(np.floor(spaced), return_index=True)[1]
        chosen = wealth[np.union1d(first, len(wealth) - 1)]
        index, weights = linear(chosen, wealth)
        return (self.choose(chosen[None])[0][..., index] * weights).sum(-2)

    @property
    def initial_value(self) -> float:
        return float((self.lattice.start * self.value).sum())

    def choose(self, wealth: np.ndarray, reluctance: float = 0.0) -> np.ndarray:
        """The value, spending and wanted draw at ascending opening wealths, (lives or 1, n)."""
        lattice, timeline, step = self.lattice, self.lattice.timeline, self.step
        best = np.zeros((3, *lattice.rows, wealth.shape[-1]))
        for life in range(timeline.n_lives):
            opening = wealth[life % len(wealth)]
            if timeline.taxes:
                choices = self._choices(life, reluctance)
                for node in range(lattice.rows[1]):
                    deferred = lattice.state(step, opening, life, node).deferred
                    best[:, life, node] = best_choices(choices, opening, deferred)
                continue
            for node, continuation in enumerate(self.continuation[life]):
                best[0, life, node], best[1, life, node] = best_spending(
                    opening + timeline.flows[step, life],
                    self.invested,
                    continuation,
                    lattice.worth.levels[step, life],
                    lattice.worth.table[step, life],
                    lattice.worth.concave,
                    float(lattice.problem.objective.unpaid_cost),
                )
        return best

    def _choices(self, life: int, reluctance: float) -> Choices:
        lattice, timeline, at = self.lattice, self.lattice.timeline, (self.step, life)
        taxes = timeline.taxes
        assert taxes
        knots, rises, net_knots, net_rises = (
            np.array(x[at]) for x in (taxes.tax.knots, taxes.tax.rises, *taxes.tax.inverse)
        )
        return Choices(
            flows=timeline.flows[at],
            into_deferred=taxes.into_deferred[at],
            required=taxes.required[at],
            base_tax=taxes.tax.base[at],
            knots=knots,
            rises=rises,
            net_knots=net_knots,
            net_rises=net_rises,
            levels=lattice.worth.levels[at],
            worth=lattice.worth.table[at],
            unpaid_cost=float(lattice.problem.objective.unpaid_cost),
            nodes=self.invested,
            continuation=self.continuation[life].T.copy(),
            estate_rate=float(taxes.estate_rate * (self.step == timeline.n_periods)),
            least_draw=self.least_draw,
            reluctance=reluctance,
        )


def stages(lattice: Lattice, w_star: float, *, least_draw: bool = False) -> Iterator[Stage]:
    timeline, objective = lattice.timeline, lattice.problem.objective
    # A node on W* holds the kink exactly, and one on each side the slopes beyond the grid.
    final = np.union1d(lattice.invested, w_star + timeline.scale * np.array([-1, 0, 1]))
    final = final if timeline.borrow else final[final >= 0]
    ending = np.tile(objective.terminal_reward(final, w_star), (*lattice.rows, 1)).astype(float)
    none = np.empty(0)
    stage = Stage(lattice, timeline.n_periods, final, ending, none, none, least_draw)
    yield stage
    for step in reversed(range(timeline.n_periods)):
        value = stage.value
        if timeline.mortal:
            moves = timeline.moves[step]
            at_death = objective.terminal_reward(lattice.estates(step + 1), w_star)
            value = np.tensordot(moves, value, 1) + (1 - moves.sum(1))[:, None, None] * at_death
        poor, by_fraction, rounding = lattice.expect(value)
        continuation = np.empty((*lattice.rows, len(lattice.invested)))
        continuation[..., : lattice.zero + 1] = poor
        solvent = continuation[..., lattice.zero + 1 :]
        place = np.empty(solvent.shape)
        for row in np.ndindex(lattice.rows):
            means = np.ascontiguousarray(by_fraction[row])
            best_places(means, rounding[row], solvent[row], place[row])
        stage = Stage(lattice, step, lattice.invested, continuation, by_fraction, place, least_draw)
        yield stage


def initial_value(lattice: Lattice, w_star: float, *, least_draw: bool = False) -> float:
    return deque(stages(lattice, w_star, least_draw=least_draw), maxlen=1)[0].initial_value
