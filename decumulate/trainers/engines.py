"""Two ways to follow a policy along a batch of paths, both differentiable in the policy."""

from typing import NamedTuple, Protocol

import torch
from torch import Tensor

from decumulate.envs.rollout import rollout
from decumulate.errors import InputError
from decumulate.policies import Policy
from decumulate.policies.checking import why_not_tabular
from decumulate.problem import Problem
from decumulate.problem.dynamics import State
from decumulate.trainers.batches import Batch


class Endings(NamedTuple):
    """For each path, in money: its dates' rewards, its weighted spending and its final wealth.

    Attributes:
        mass: What a path counts for in a mean from the true start: 0 if it starts elsewhere, and
            otherwise 1, unless the returns were tilted.
    """

    earned: Tensor
    spent: Tensor
    final_wealth: Tensor
    mass: Tensor


class Engine(Protocol):
    def __call__(self, batch: Batch) -> Endings: ...


def choose_engine(name: str, policy: Policy) -> tuple[str, str | None]:
    """Settle `auto`. Returns the engine and, if the table had to be passed over, the reason."""
    if name == "autograd":
        return name, None
    reason = why_not_tabular(policy, training=True)
    if reason is None and policy.device.type != "cpu":
        reason = f"is on the device {policy.device}"
    if reason and name == "table":
        raise InputError(
            f"trainer.engine=table would train {type(policy).__name__} wrongly, because it "
            f"{reason}. Use trainer.engine=autograd."
        )
    return ("autograd", reason) if reason else ("table", None)


class AutogradEngine:
    """Calls the policy on every path and date. It is the definition, and serves any policy."""

    def __init__(self, policy: Policy, problem: Problem) -> None:
        self.policy, self.problem = policy, problem

    def __call__(self, batch: Batch) -> Endings:
        count = len(batch.start)
        size = count if torch.is_grad_enabled() else 2**14
        pieces = [self._roll(batch, i, min(i + size, count)) for i in range(0, count, size)]
        return Endings(*map(torch.cat, zip(*pieces, strict=True)))

    def _roll(self, batch: Batch, first: int, last: int) -> Endings:
        problem, (paths, fates) = self.problem, batch.paths(first, last)
        returns, signals, multiple, fate = (
            torch.from_numpy(array).to(self.policy._like)
            for array in (paths.returns, paths.signals, batch.start[first:last], fates)
        )
        true = problem.dynamics.start(multiple)
        start = State(
            multiple * true.wealth, 0, 0, multiple * true.deferred, multiple * true.exempt
        )
        earned = spent = torch.zeros_like(multiple)
        dates = rollout(self.policy, problem, returns, signals, fate if len(fate) else None, start)
        for weight, date in zip(problem.timeline.weights.tolist(), dates, strict=True):
            earned = earned + date.reward
            spent = spent + weight * date.living * date.done.paid.spending.detach()
        final = problem.dynamics.estate(date.done.after)
        return Endings(earned, spent, final, (multiple == 1).to(final))
