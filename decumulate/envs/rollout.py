"""Whole trajectories for a batch of paths, differentiable in the policy."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from torch import Tensor

from decumulate.problem import Problem
from decumulate.problem.arrays import Array, where
from decumulate.problem.dynamics import Action, State, Transition
from decumulate.problem.lives import ENDED


class Controller(Protocol):
    """What a rollout needs of a policy."""

    def reset(self) -> None: ...

    def decide(self, state: State) -> Action: ...


class Date(NamedTuple):
    """One date of a batch of paths. Where `living` is false only `done.after` means anything.

    Attributes:
        living: A mask, or True for all. A path that has ended keeps its last state.
        reward: Zero on paths that have ended.
    """

    state: State
    living: Array
    done: Transition
    reward: Tensor


def rollout(
    policy: Controller,
    problem: Problem,
    returns: Tensor,
    signals: Tensor,
    fates: Tensor | None = None,
    start: State | None = None,
) -> Iterator[Date]:
    """Follow a policy along returns and signals shaped as in `Paths`.

    The last date's `dynamics.estate(done.after)` is the final wealth of every path.

    Args:
        fates: Uniform numbers, shape (periods, paths), for a timeline that is `mortal`.
    """
    dynamics, timeline = problem.dynamics, problem.timeline
    state = dynamics.start(returns[0, :, 0].detach()) if start is None else start
    policy.reset()
    for step in range(timeline.n_periods + 1):
        period = min(step, timeline.n_periods - 1)
        state, living = state._replace(signals=signals[step]), state.life != ENDED
        fate = None if fates is None else fates[period]
        done = dynamics.step(state, policy.decide(state), returns[period], fate)
        kept = {
            part: where(living, getattr(done.after, part), getattr(state, part))
            for part in ("wealth", "life", *("deferred", "exempt") * bool(timeline.taxes))
        }
        done = done._replace(after=done.after._replace(**kept))
        yield Date(state, living, done, where(living, problem.reward(state, done.paid), 0))
        state = done.after
