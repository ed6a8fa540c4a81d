"""The optimum of a problem: the best W*, then the policy and its value on a fine grid."""

import numpy as np
import torch

from decumulate.errors import check_number
from decumulate.markets.signals import signal_chain
from decumulate.policies import Policy, PolicySpec
from decumulate.policies.grid import FINE_NODES
from decumulate.policies.table import TablePolicy
from decumulate.problem import Problem
from decumulate.reference_hjb.backward import Stage, initial_value, stages
from decumulate.reference_hjb.fractions import fraction_at
from decumulate.reference_hjb.lattice import Lattice, extrapolate, widening
from decumulate.reference_hjb.solution import Solution
from decumulate.reference_hjb.threshold import best_threshold

LOG_STEP = 0.002
# Along wealth, in a table that has an axis and so some twenty times the rows.
NODES_WITH_AXIS = 512
# Where the rate of tax is the same now and later, draws tie, and the grid's rounding would pick a
# wild one for each year. So the policy draws more than it must only if that saves this rate.
RELUCTANCE = 0.003


def has_optimum(problem: Problem) -> bool:
    """Whether the solver's answer is the optimum, and not only a baseline."""
    return why_no_optimum(problem) is None


def why_no_optimum(problem: Problem) -> str | None:
    market, timeline = problem.market, problem.timeline
    if len(market.asset_names) > 2:
        return "the market has more than two assets"
    if timeline.taxes and timeline.taxes.taxable_drag:
        return "scenario.tax.taxable_drag makes a third account part of the state"
    if market.independent:
        return None
    if not signal_chain(market, timeline.n_periods, timeline.dt):
        return "the market's periods depend on each other in a way that the solver cannot follow"
    return "the solver cannot follow both a signal and accounts" if timeline.taxes else None


def solve(problem: Problem, log_step: float = LOG_STEP) -> Solution:
    """Solve the Hamilton-Jacobi-Bellman problem on a grid of log wealth with this spacing.

    With a signal or accounts, the spacing is up to four times as wide.
    """
    check_log_step(log_step)
    step, target = log_step * widening(problem), problem.objective.target
    w_star = best_threshold(problem)[0] if problem.seeks_threshold else target
    policy, fine = policy_at(Lattice(problem, step), w_star or 0.0)
    coarse, coarsest = (initial_value(Lattice(problem, k * step), w_star or 0.0) for k in (2, 4))
    objective = float(extrapolate(fine, coarse))
    # What extrapolation leaves is of third order or higher: an eighth of it a halving, at most.
    # Where the grids converge more slowly, as they do without risk, all of it may be left.
    second_order = abs(coarse - coarsest) > 3 * abs(fine - coarse)
    remainder = abs(objective - extrapolate(coarse, coarsest)) / (7 if second_order else 1)
    # Two limits can agree by chance, since kinks that fall between nodes make the error ripple, by
    # up to a tenth of its second-order part.
    error = max(remainder, abs(objective - fine) / 10)
    return Solution(policy, w_star, objective, float(error), problem)


def least_draw_policy(problem: Problem) -> Policy:
    """The best spending and mix for one who always takes the least draw on the deferred account."""
    w_star = problem.objective.target or 0.0
    if problem.seeks_threshold:
        w_star = best_threshold(problem, least_draw=True)[0]
    return policy_at(Lattice(problem, LOG_STEP * widening(problem)), w_star, least_draw=True)[0]


def check_log_step(log_step: float) -> None:
    check_number("reference.log_step", log_step, at_least=0.0002, at_most=0.02)


def policy_at(lattice: Lattice, w_star: float, *, least_draw: bool = False) -> tuple[Policy, float]:
    """The best policy for a W*, and its value on this lattice."""
    spec = PolicySpec.of(lattice.problem, signals=lattice.chain is not None)
    nodes = NODES_WITH_AXIS if len(lattice.axis) else FINE_NODES
    policy = TablePolicy(spec, nodes, lattice.axis.tolist()).requires_grad_(False)
    policy.weights.zero_()
    for stage in stages(lattice, w_star, least_draw=least_draw):
        _tabulate(stage, policy)
    return policy, stage.initial_value


def _tabulate(stage: Stage, policy: TablePolicy) -> None:
    lattice, step, nodes = stage.lattice, stage.step, policy.grid.wealth
    problem, timeline = lattice.problem, lattice.timeline
    wealth = nodes - timeline.flows[step, :, None]
    _, spending, draw = stage.choose(wealth, RELUCTANCE)
    life, node, _ = np.indices(policy.grid.shape, sparse=True)
    least, ceiling, _ = problem.dynamics.spending_range(
        lattice.state(step, wealth[:, None], life, node)
    )
    room = np.broadcast_to(ceiling - least, spending.shape)
    share = ((spending - least) / np.where(room > 0, room, 1)).clip(0, 1)
    # Nodes with no choice take the first real one, or it would be interpolated towards nothing.
    first_choice = np.take_along_axis(share, (room > 0).argmax(-1)[..., None], -1)
    policy.shares[step] = torch.from_numpy(np.where(room > 0, share, first_choice).ravel())
    if timeline.taxes:
        policy.draws[step] = torch.from_numpy(draw.ravel() / timeline.initial_wealth)
    if step < timeline.n_periods:
        solvent, rows = lattice.wealth.before, np.ndindex(lattice.rows)
        place = np.concatenate([np.interp(nodes, solvent, stage.place[row]) for row in rows])
        fraction = torch.from_numpy(fraction_at(place, timeline.max_stock_fraction))
        policy.weights[step, :, problem.market.stock_index] = fraction
        policy.weights[step, :, problem.market.bond_index] = 1 - fraction
