"""What a policy sees."""

from dataclasses import dataclass

import torch
from torch import Tensor

from decumulate.problem.dynamics import State
from decumulate.problem.timeline import Timeline


@dataclass(frozen=True)
class Observation:
    """A batch of states. All but `signals` have one shape, which may be any.

    Attributes:
        wealth: In units of initial wealth: the opening balance when a withdrawal is asked for,
            and what is left after it when an allocation is.
        time: From 0 at the first date to 1 at the last.
        step: The date's number, as integers.
        signals: The market's observed variables, shape (..., n_signals).
        life: Who is alive, as integers: in a couple 0 is both, 1 self and 2 the partner.
        deferred: The share of wealth that is in the deferred account.
    """

    wealth: Tensor
    time: Tensor
    step: Tensor
    signals: Tensor
    life: Tensor = None  # type: ignore[assignment]
    deferred: Tensor = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.life is None:
            object.__setattr__(self, "life", torch.zeros_like(self.step))
        if self.deferred is None:
            object.__setattr__(self, "deferred", torch.zeros_like(self.wealth))

    def flat(self, part: slice = slice(None)) -> "Observation":
        """A copy with the states along one axis; of `part` of the first axis only, if given."""
        axes = self.wealth.dim() - 1
        return Observation(*(x[part].flatten(0, axes).clone() for x in vars(self).values()))


def observe(timeline: Timeline, state: State, like: Tensor | None = None) -> Observation:
    """The view of a state, whose parts broadcast; in the precision and on the device of `like`."""
    wealth = torch.as_tensor(state.wealth)
    like = wealth if like is None else like
    deferred = state.deferred / wealth.where(wealth != 0, 1) if timeline.taxes else 0.0
    wealth, step, life, deferred = (
        part.contiguous()
        for part in torch.broadcast_tensors(
            (wealth / timeline.initial_wealth).to(like),
            torch.as_tensor(state.step, device=like.device),
            torch.as_tensor(state.life, device=like.device).clamp(min=0),
            torch.as_tensor(deferred).to(like).clamp(0, 1),
        )
    )
    signals = like.new_empty(0) if state.signals is None else state.signals.to(like)
    signals = signals.expand(*wealth.shape, signals.shape[-1])
    return Observation(wealth, step.to(like) / timeline.n_periods, step, signals, life, deferred)
