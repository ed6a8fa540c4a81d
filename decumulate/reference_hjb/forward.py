"""The law of wealth under any policy of the lattice's states, with no sampling error."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from decumulate.policies import Policy
from decumulate.policies.asking import action_at
from decumulate.problem.dynamics import Payment, State
from decumulate.reference_hjb.lattice import Lattice
from decumulate.reference_hjb.trajectories import SPECK


@dataclass(frozen=True)
class DateLaw:
    """The states that are reached at one date, in flat arrays, and what the policy does there.

    Attributes:
        index: Each state's life, node of the axis, and place among the opening wealths.
        first_short: The chance of being in the state and short of the minimum for the first time.
        ending: The final wealths of those whose retirement ends before the next date, and their
            probabilities.
        ruin: The chance that it so ends in debt.
    """

    index: tuple[np.ndarray, ...]
    state: State
    probability: np.ndarray
    paid: Payment
    reward: np.ndarray
    fraction: np.ndarray
    first_short: np.ndarray
    ending: tuple[np.ndarray, np.ndarray]
    ruin: float


def date_laws(lattice: Lattice, policy: Policy, *, shortages: bool = False) -> Iterator[DateLaw]:
    """With `shortages`, the law of those who have been short is carried too, for `first_short`."""
    problem, timeline, dynamics = lattice.problem, lattice.timeline, lattice.problem.dynamics
    law, been_short = lattice.start, 0 * lattice.start
    # Less than this is the FFT's rounding, at wealths that no policy need handle.
    negligible = 0 if lattice.steep else 1e-15
    for step in range(timeline.n_periods + 1):
        index = life, node, place = np.nonzero(np.abs(law) > negligible)
        state, probability = (
            lattice.state(step, lattice.opening(step)[place], life, node),
            law[index],
        )
        share, fraction, draw = _controls(lattice, policy, state)
        paid = dynamics.withdraw(state, share, draw)
        short = _short_share(lattice, state)
        first_short = (probability - been_short[index]) * short
        if step == timeline.n_periods:
            ending = dynamics.estate(paid.left), probability
            ruin = float(probability @ short) * timeline.borrow
        else:
            stencil = lattice.stencil(paid.left, node, fraction)
            law, ending = _carry(lattice, step, stencil, probability)
            ruin = float(ending[1] @ (ending[0] < 0))
            carried = (been_short[index] + first_short) * shortages
            some = np.abs(carried) > 1e-12
            stencil = stencil[0][:, some], stencil[1][:, some]
            been_short = _carry(lattice, step, stencil, carried[some])[0] if some.any() else 0 * law
        reward = problem.reward(state, paid)
        yield DateLaw(index, state, probability, paid, reward, fraction, first_short, ending, ruin)


def final_law(endings: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """The distinct final wealths of all dates' endings, and their probabilities."""
    wealth, probability = map(np.concatenate, zip(*endings, strict=True))
    points, inverse = np.unique(wealth, return_inverse=True)
    return points, np.bincount(inverse, probability)


def _controls(lattice: Lattice, policy: Policy, state: State) -> np.ndarray:
    """The share, stock fraction and draw. Those who have nothing have no choice to be asked for."""
    dynamics = lattice.problem.dynamics
    controls = np.zeros((3, len(state.wealth)))
    asked = state.wealth + dynamics.at(lattice.timeline.flows, state) > 0
    if asked.any():
        part = State(*(x[asked] if isinstance(x, np.ndarray) else x for x in state))
        share, weights, draw = action_at(policy, part)
        stock = dynamics.limit_weights(weights)[:, lattice.problem.market.stock_index]
        controls[:, asked] = share, stock, draw
    return controls


def _short_share(lattice: Lattice, state: State) -> np.ndarray:
    """How much of each node's cell is short. All or nothing would be wrong by up to half a cell."""
    least, _, available = lattice.problem.dynamics.spending_range(state)
    lack = least - available - SPECK * lattice.timeline.scale
    width = lattice.log_step * np.abs(state.wealth) * (state.step > 0)
    return (0.5 + lack / (width + 1e-12 * lattice.timeline.scale)).clip(0, 1)


def _carry(
    lattice: Lattice, step: int, stencil: tuple[np.ndarray, np.ndarray], probability: np.ndarray
) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """Over a period: the law of the living at the next date, and the ending of those who die."""
    timeline, (index, weights) = lattice.timeline, stencil
    shape = *lattice.rows, lattice.n_fractions, len(lattice.invested)
    mass = np.bincount(index.ravel(), (weights * probability).ravel(), np.prod(shape))
    grown = lattice.spread(mass.reshape(shape))
    if not timeline.mortal:
        return grown, (np.empty(0), np.empty(0))
    moves = timeline.moves[step]
    estates, dead = np.broadcast_arrays(
        lattice.estates(step + 1), np.tensordot(1 - moves.sum(1), grown, 1)
    )
    some = np.abs(dead) > (0 if lattice.steep else 1e-15)
    return np.tensordot(moves.T, grown, 1), (estates[some], dead[some])
