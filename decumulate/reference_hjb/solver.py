"""The optimum of a problem: a global search over W*, then the policy on a fine grid."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import torch
from scipy.optimize import minimize_scalar

from decumulate.errors import InputError, check_number
from decumulate.policies import Policy, PolicySpec
from decumulate.policies.table import TablePolicy
from decumulate.problem import Problem
from decumulate.problem.dynamics import State
from decumulate.reference_hjb.backward import Stage, best_withdrawal, initial_value, stages
from decumulate.reference_hjb.lattice import Lattice, extrapolate

LOG_STEP = 0.002
TABLE_NODES = 4096
# A grid adds variance, which drags the best W* down and at last merges its peak with the kink at
# zero. So W* is sought on grids no coarser than these, whatever the final one is.
SEARCH_STEP = 0.01
SCAN_STEP = 0.02


@dataclass(frozen=True)
class Solution:
    """The best policy for the market's stock and bond, taking periods as independent.

    Attributes:
        objective: The solver's own value, extrapolated to a step of zero where it can be.
        error: An estimate of that value's numerical error.
    """

    policy: Policy
    w_star: float
    objective: float
    error: float


def solve(problem: Problem, log_step: float = LOG_STEP) -> Solution:
    """Solve the Hamilton-Jacobi-Bellman problem on a grid of log wealth with this spacing."""
    check_log_step(log_step)
    timeline, goal = problem.timeline, problem.objective
    custom = goal.overrides("worth") or goal.overrides("terminal_reward")
    household = goal.risk_aversion or goal.legacy or goal.target is not None or not timeline.borrow
    if custom or household or timeline.mortal or timeline.taxes:
        raise InputError(
            "The solver takes the paper's objective, with borrowing, and no lives or tax."
        )
    lattice = cache(partial(Lattice, problem))

    @cache
    def value(step: float, w_star: float) -> float:
        return initial_value(lattice(step), w_star)

    def limit(step: float, w_star: float) -> float:
        return float(extrapolate(value(step, w_star), value(2 * step, w_star)))

    unit, search = problem.timeline.scale / 50, min(2 * log_step, SEARCH_STEP)
    peaks = _peaks(partial(initial_value, Lattice(problem, min(4 * search, SCAN_STEP), 11)), unit)
    refined = [_climb(partial(value, 2 * search), low, high, unit / 20) for low, high in peaks]
    # The grids' bias differs between peaks, so they are compared after extrapolation.
    height = partial(limit, search)
    w_star = max(
        [0.0, float(problem.timeline.flows[-1, 0] - problem.timeline.least[-1, 0]), *refined],
        key=height,
    )
    if w_star in refined:
        drag = 100 * search * unit
        w_star = _climb(height, w_star - drag, w_star + drag, unit / 50)

    policy = TablePolicy(PolicySpec.of(problem, signals=False), TABLE_NODES).requires_grad_(False)
    policy.weights.zero_()
    for stage in stages(Lattice(problem, log_step), w_star):
        _tabulate(problem, stage, policy)
    objective = extrapolate(stage.value[0], value(2 * log_step, w_star))
    # What extrapolation leaves is of third order or higher: an eighth of it a halving, at most.
    remainder = abs(objective - limit(2 * log_step, w_star)) / 7
    # But two limits can agree by chance, since kinks that fall between nodes make the error
    # ripple, by up to a tenth of its second-order part.
    error = max(remainder, abs(objective - stage.value[0]) / 10)
    return Solution(policy, w_star, float(objective), float(error))


def check_log_step(log_step: float) -> None:
    check_number("reference.log_step", log_step, at_least=0.0002, at_most=0.02)


def _peaks(value: Callable[[float], float], unit: float) -> list[tuple[float, float]]:
    """Brackets of the two highest local maxima, on a scan that is dense near zero."""
    positions = list(range(-24, 25))

    def at(position: int) -> float:
        return unit * float(np.sinh(0.2 * position))

    values = [value(at(position)) for position in positions]
    while len(positions) < 120 and values[-1] > values[-2]:
        positions.append(positions[-1] + 1)
        values.append(value(at(positions[-1])))
    while len(positions) < 120 and values[0] > values[1]:
        positions.insert(0, positions[0] - 1)
        values.insert(0, value(at(positions[0])))
    tops = [i for i in range(1, len(values) - 1) if values[i - 1] < values[i] >= values[i + 1]]
    tops.sort(key=lambda i: -values[i])
    return [(at(positions[i - 1]), at(positions[i + 1])) for i in tops[:2]]


def _climb(value: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """A local maximum in the bracket, or past an end of it that the value rises towards."""
    for _ in range(4):
        top = minimize_scalar(
            lambda w: -value(w), bounds=(low, high), method="bounded", options={"xatol": tolerance}
        ).x
        if low + tolerance < top < high - tolerance:
            break
        low, high = top - (high - low), top + (high - low)
    return float(top)


def _tabulate(problem: Problem, stage: Stage, policy: TablePolicy) -> None:
    timeline, market, step = problem.timeline, problem.market, stage.step
    nodes = policy.grid.wealth
    least, most = timeline.least[step, 0], timeline.most[step, 0]
    _, withdrawal = best_withdrawal(
        nodes, stage.invested, stage.continuation, problem._weights[step, 0], least, most
    )
    share = problem.dynamics.share_of(State(nodes - timeline.flows[step, 0], step), withdrawal)
    first_choice = np.argmax(nodes > least)
    share[:first_choice] = share[first_choice]  # else it would be interpolated towards nothing
    policy.shares[step] = torch.from_numpy(share)
    if step < timeline.n_periods:
        solvent = stage.invested > 0
        fraction = np.interp(nodes, stage.invested[solvent], stage.fraction[solvent])
        policy.weights[step, :, market.stock_index] = torch.from_numpy(fraction)
        policy.weights[step, :, market.bond_index] = torch.from_numpy(1 - fraction)
