"""The global search for W*: a scan for each peak that could be the highest, then a climb."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from decumulate.problem import Problem
from decumulate.reference_hjb.backward import initial_value
from decumulate.reference_hjb.lattice import Lattice, extrapolate, widening

# A grid adds variance at every date, which drags the best W* down and at last merges its peak with
# the kink at zero. So the search has its own grids: this step, and twice it.
SEARCH_STEP = 0.008
_RIVALS = 4
_CLIMBING_STEPS = 10


def best_threshold(problem: Problem, *, least_draw: bool = False) -> tuple[float, float]:
    """The best W*, and a rough value of the optimum there."""
    timeline = problem.timeline
    step = SEARCH_STEP * min(widening(problem), 2) / (2 if timeline.periods_per_year > 2 else 1)
    lattices = [Lattice(problem, x, rough=True) for x in (step, 2 * step)]
    fine, coarse = (cache(partial(initial_value, x, least_draw=least_draw)) for x in lattices)

    def height(w_star: float) -> float:
        return float(extrapolate(fine(w_star), coarse(w_star)))

    if not problem.seeks_threshold:
        w_star = float(problem.objective.target or 0)
        return w_star, height(w_star)
    points = _candidates(lattices[1])
    values = _scan(problem, coarse, points)
    around = np.pad(values, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((values > around[:-2]) & (values >= around[2:]))
    peaks = peaks[np.argsort(-values[peaks])][:_RIVALS]
    w_star = points[peaks[0]]
    # The grid's bias differs between peaks, so one is given up only if it trails by more than that.
    bias, top = abs(height(w_star) - coarse(w_star)), -np.inf
    tolerance = 1e-6 * abs(height(w_star))
    for peak in peaks.clip(1, len(points) - 2):
        bracket = points[peak - 1 : peak + 2].tolist()
        if _ceiling(coarse, *bracket) + bias < values[peaks[0]]:
            continue
        while 1 < peak < len(points) - 2 and max(map(height, bracket)) > height(bracket[1]):
            peak += 1 if height(bracket[2]) > height(bracket[0]) else -1
            bracket = points[peak - 1 : peak + 2].tolist()
        found = climb(height, bracket, tolerance, top)
        if height(found) > top:
            w_star, top = found, height(found)
    return float(w_star), top


def climb(
    height: Callable[[float], float], bracket: list[float], tolerance: float, rival: float = -np.inf
) -> float:
    """Narrow three points round their peak, until it can gain no more or not beat a `rival`."""
    low, best, high = bracket
    if height(best) < max(height(low), height(high)):
        return max(bracket, key=height)
    for _ in range(_CLIMBING_STEPS):
        # The ceiling is reached only at a kink. A smooth peak is far nearer to the best point.
        if _ceiling(height, low, best, high) <= max(height(best) + 30 * tolerance, rival):
            break
        below, above = best - low, high - best
        rise, fall = (height(best) - height(low)) / below, (height(best) - height(high)) / above
        move = (rise * above - fall * below) / (2 * (rise + fall))  # to the top of the parabola
        wider = above if above > below else -below
        trial = best + (move if abs(move) > 0.1 * abs(wider) else 0.1 * wider)
        if height(trial) > height(best):
            low, best, high = (best, trial, high) if trial > best else (low, trial, best)
        else:
            low, high = (low, trial) if trial > best else (trial, high)
    return best


def _ceiling(height: Callable[[float], float], low: float, best: float, high: float) -> float:
    """The most that a concave function through three points can reach between them."""
    ratio = (high - best) / (best - low)
    top = height(best)
    return top + max((top - height(low)) * ratio, (top - height(high)) / ratio)


def _candidates(lattice: Lattice) -> np.ndarray:
    """A scan that is dense near zero, and the final wealths at which paths pile up.

    Those who empty the account k dates before the end all owe nearly k minimums, and W* has a peak
    at each such debt: a kink for k of 0 and 1, and a narrow hill beyond.
    """
    timeline = lattice.timeline
    unit = timeline.scale / 50
    points = unit * np.sinh(0.2 * np.arange(-60, 61))
    if not timeline.borrow:
        return points[points > -0.3 * unit]
    growth = lattice.kernels.bond_growth * timeline.debt_growth
    owed = timeline.least - timeline.flows + (timeline.taxes.tax.base if timeline.taxes else 0)
    owed = owed[:0:-1][:12]
    piles = -(owed * growth ** np.arange(len(owed))[:, None]).cumsum(0)
    # The survivors of a couple pile up too; only their kinks are worth a point each.
    piles = np.unique([0, *piles[0], *piles[:, 0]])
    piles = piles[piles <= 0]
    piles = np.r_[piles, (piles[1:] + piles[:-1]) / 2]
    apart = np.abs(points[:, None] - piles).min(1) > 0.08 * np.hypot(points, unit)
    return np.union1d(piles, points[apart])


def _scan(problem: Problem, value: Callable[[float], float], points: np.ndarray) -> np.ndarray:
    """The value at the points, or −∞ where it is certain to be lower than the best.

    A change of W* can add no more to the optimum than it adds to the terminal reward of some final
    wealth. So each value bounds all the others, and few of the points need a value of their own.
    """
    final = points if problem.timeline.borrow else points.clip(min=0)
    rewards = np.array([problem.objective.terminal_reward(final, x) for x in points.tolist()])
    values, bounds = np.full(len(points), -np.inf), np.full(len(points), np.inf)
    guesses = np.searchsorted(points, problem.timeline.scale * np.array([0.2, 0.06, 0])).tolist()
    while True:
        # A peak may lie between two points, so a point answers for its neighbours' bounds too.
        nearby = np.lib.stride_tricks.sliding_window_view(np.pad(bounds, 1, "edge"), 3).max(1)
        promising = np.flatnonzero((nearby >= values.max()) & (values == -np.inf))
        if not len(promising):
            return values
        # From the lowest up, since a shortfall's bounds are tightest towards a higher W*.
        at = guesses.pop() if guesses else promising[0]
        values[at] = value(points[at])
        bounds = np.minimum(bounds, values[at] + (rewards - rewards[at]).max(1))
