"""Dynamic programming at a fixed W*, from the last date to the first."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from decumulate.compiling import kernel
from decumulate.reference_hjb.lattice import Lattice


@dataclass(frozen=True)
class Stage:
    """The optimum at one date.

    Attributes:
        value: At the lattice's opening wealths.
        invested: Nodes of wealth after the withdrawal.
        continuation: The value there, under the best stock `fraction`.
        by_fraction: The value there at each of the lattice's fractions; None at the last date.
    """

    step: int
    value: np.ndarray
    invested: np.ndarray
    continuation: np.ndarray
    fraction: np.ndarray
    by_fraction: np.ndarray | None


def stages(lattice: Lattice, w_star: float) -> Iterator[Stage]:
    problem = lattice.problem
    timeline = problem.timeline
    # The terminal reward is linear on each side of W*, so three nodes hold it exactly.
    invested = w_star + timeline.initial_wealth * np.array([-1.0, 0.0, 1.0])
    continuation = problem.objective.terminal_reward(invested, w_star)
    fraction, by_fraction = np.zeros(3), None
    for step in range(timeline.n_periods, -1, -1):
        value, _ = best_withdrawal(
            lattice.opening(step) + timeline.flows[step, 0],
            invested,
            continuation,
            problem._weights[step, 0],
            timeline.least[step, 0],
            timeline.most[step, 0],
        )
        yield Stage(step, value, invested, continuation, fraction, by_fraction)
        if step > 0:
            invested, by_fraction = lattice.invested, lattice.expect(value)
            continuation, fraction = _best_fraction(lattice, by_fraction)


def initial_value(lattice: Lattice, w_star: float) -> float:
    return float(deque(stages(lattice, w_star), maxlen=1)[0].value[0])


def _best_fraction(lattice: Lattice, by_fraction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Search every fraction, then try the top of the parabola through the best three."""
    fractions = lattice.fractions
    columns = np.arange(lattice.zero + 1, by_fraction.shape[1])
    noise = 1e-14 * np.abs(by_fraction[0, lattice.zero :]).max()
    best = _first_best(by_fraction[:, lattice.zero + 1 :], noise)
    middle = best.clip(1, len(fractions) - 2)
    below, at, above = (by_fraction[middle + shift, columns] for shift in (-1, 0, 1))
    offset = (above - below) / (2 * np.maximum(2 * at - above - below, noise + 1e-300))
    top = fractions[middle] + offset.clip(-1, 1) * fractions[1]
    rows, weights = lattice.fraction_stencil(top)
    at_top, at_best = (by_fraction[rows, columns] * weights).sum(0), by_fraction[best, columns]
    better = at_top > at_best + noise
    value, fraction = by_fraction[0].copy(), np.zeros(by_fraction.shape[1])
    value[columns] = np.where(better, at_top, at_best)
    fraction[columns] = np.where(better, top, fractions[best])
    return value, fraction


@kernel
def _first_best(values: np.ndarray, noise: float) -> np.ndarray:
    """Each column's best row; where only the FFT's rounding tells rows apart, the first."""
    best, top = np.zeros(values.shape[1], np.int64), values[0].copy()
    for row in range(1, len(values)):
        for column in range(values.shape[1]):
            if values[row, column] > top[column] + noise:
                best[column], top[column] = row, values[row, column]
    return best


@kernel
def best_withdrawal(
    available: np.ndarray,
    nodes: np.ndarray,
    continuation: np.ndarray,
    reward: float,
    least: float,
    most: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Maximise reward × q + continuation(available − q), for ascending `available`.

    The continuation is linear between nodes, so the best q is an end of its range or leaves a
    node. Both ends rise with wealth, so a queue of the nodes that may yet be best finds that
    node in constant time. Ties go to the smaller withdrawal. Returns (value, q).
    """
    value, withdrawal = np.empty(len(available)), np.empty(len(available))
    gain = continuation - reward * nodes
    slopes = np.diff(gain) / np.diff(nodes)
    noise = 1e-13 * abs(gain[np.abs(nodes).argmin()])
    queue = np.empty(len(nodes), np.int64)
    head = tail = entered = passed = 0
    for k, wealth in enumerate(available):
        ceiling = min(max(wealth, least), most)
        lowest, highest = wealth - ceiling, wealth - least
        while entered < len(nodes) and nodes[entered] <= highest:
            while tail > head and gain[queue[tail - 1]] <= gain[entered]:
                tail -= 1
            queue[tail] = entered
            tail += 1
            entered += 1
        while passed < len(nodes) and nodes[passed] < lowest:
            passed += 1
        while head < tail and queue[head] < passed:
            head += 1
        j = min(max(entered - 1, 0), len(nodes) - 2)
        best, q = gain[j] + slopes[j] * (highest - nodes[j]), least
        if head < tail and gain[queue[head]] > best + noise:
            best, q = gain[queue[head]], wealth - nodes[queue[head]]
        j = min(max(passed - 1, 0), len(nodes) - 2)
        at_ceiling = gain[j] + slopes[j] * (lowest - nodes[j])
        if at_ceiling > best + noise:
            best, q = at_ceiling, ceiling
        value[k], withdrawal[k] = best + reward * wealth, q
    return value, withdrawal
