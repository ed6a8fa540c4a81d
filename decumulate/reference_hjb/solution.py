"""What a solver returns, and the check that it is for the problem at hand."""

from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

from decumulate.errors import InputError
from decumulate.policies import Policy
from decumulate.policies.checking import check_fits
from decumulate.problem import Problem
from decumulate.reference_hjb.spending import Worth


@dataclass(frozen=True)
class Solution:
    """The optimum; or, where the solver cannot follow all of a problem, a baseline.

    Attributes:
        w_star: None where the objective has no threshold.
        objective: The solver's own value, extrapolated to a step of zero where it can be.
        error: An estimate of that value's numerical error.
    """

    policy: Policy
    w_star: float | None
    objective: float
    error: float
    problem: Problem | None = field(default=None, repr=False, compare=False)

    def check_solves(self, problem: Problem) -> None:
        """Problems are compared by what they do, so one that is built again is the same."""
        if (own := self.problem) is None:
            check_fits(self.policy, problem)
        elif own is not problem:
            for part, of in ("scenario", _rules), ("objective", _rewards), ("market", _returns):
                shared = part == "market" and own.market is problem.market
                if not (shared or _same(of(own), of(problem))):
                    raise InputError(
                        f"reference is the solution of a problem with another {part}. Give "
                        "solve(problem) for this one, or leave reference out."
                    )


def _rules(problem: Problem) -> Any:
    return problem.timeline


def _rewards(problem: Problem) -> Any:
    objective, scale = problem.objective, problem.timeline.scale
    final = scale * np.sinh(np.linspace(-3 * problem.timeline.borrow, 6, 200))
    thresholds = [-scale, 0.0, scale] if objective.target is None else [objective.target]
    endings = [objective.terminal_reward(final, w_star) for w_star in thresholds]
    return Worth.of(problem).table, np.array(endings), objective.unpaid_cost


def _returns(problem: Problem) -> Any:
    return problem.sample(1024, np.random.default_rng(0))


def _same(first: Any, second: Any) -> bool:
    if is_dataclass(first) and is_dataclass(second):
        return all(_same(getattr(first, x.name), getattr(second, x.name)) for x in fields(first))
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    return np.array_equal(first, second)
