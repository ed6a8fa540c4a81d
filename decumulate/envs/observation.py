"""What a policy sees."""

from dataclasses import dataclass

import torch
from torch import Tensor

from decumulate.problem.scenario import Scenario


@dataclass(frozen=True)
class Observation:
    """A batch of states. `wealth`, `time` and `step` have one shape, which may be any.

    Attributes:
        wealth: In units of initial wealth: the opening balance when a withdrawal is asked for,
            and what is left after it when an allocation is.
        time: From 0 at the first date to 1 at the last.
        step: The date's number, as integers.
        signals: The market's observed variables, shape (..., n_signals).
    """

    wealth: Tensor
    time: Tensor
    step: Tensor
    signals: Tensor


def observe(
    scenario: Scenario,
    wealth: Tensor,
    step: Tensor | int,
    signals: Tensor | None = None,
    dtype: torch.dtype | None = None,
) -> Observation:
    """The observation of `wealth`, given in money, at dates that broadcast against it."""
    wealth = (wealth / scenario.initial_wealth).to(dtype or wealth.dtype)
    wealth, steps = torch.broadcast_tensors(wealth, torch.as_tensor(step, device=wealth.device))
    if signals is None:
        signals = wealth.new_empty((*wealth.shape, 0))
    time = steps.to(wealth.dtype) / scenario.n_periods
    return Observation(wealth.contiguous(), time, steps.contiguous(), signals.to(wealth.dtype))
