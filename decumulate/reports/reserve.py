"""Whether the minimum is within reach without luck, for `advise` and the page alike."""

import numpy as np

from decumulate.problem import Problem
from decumulate.problem.timeline import Timeline


def mean_bond_return(problem: Problem) -> float:
    """Gross, over one period."""
    returns = next(problem.test_paths(4096, 0)).returns
    return float(returns[..., problem.market.bond_index].mean())


def reserves(timeline: Timeline, bond_return: float) -> np.ndarray:
    """What must be left at each date and life state for bonds to pay every later minimum.

    That is before tax, and for one who lives to the end.
    """
    needed = np.zeros(timeline.least.shape)
    for step in range(timeline.n_periods, 0, -1):
        owed = timeline.least[step] - timeline.flows[step] + needed[step]
        needed[step - 1] = owed.clip(min=0) / (bond_return * timeline.growth[step - 1])
    return needed
