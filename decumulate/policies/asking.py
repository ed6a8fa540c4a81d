"""Asking a policy about states in NumPy and money."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch

from decumulate.errors import InputError
from decumulate.policies.base import Policy
from decumulate.problem.dynamics import Action, State

# Networks work in float32, where the square of a far larger multiple of initial wealth overflows.
_RICHEST = 1e12


@contextmanager
def evaluating(policy: Policy) -> Iterator[None]:
    """Evaluation mode without gradients; each part's own mode comes back afterwards."""
    modes = [(module, module.training) for module in policy.modules()]
    policy.eval()
    try:
        with torch.no_grad():
            yield
    finally:
        for module, mode in modes:
            module.training = mode


def action_at(policy: Policy, state: State) -> Action:
    """What a policy without memory asks for at opening states, whose parts broadcast."""
    shape, dates = _by_date(policy, state)
    share, draw = np.empty(shape), np.empty(shape)
    weights = np.empty((*shape, policy.spec.n_assets))
    with evaluating(policy):
        for chosen, part in dates:
            share[chosen], weights[chosen], draw[chosen] = policy.decide(part)
    check_finite(policy, share, weights, draw)
    return Action(share, weights, draw)


def weights_at(policy: Policy, left: State) -> np.ndarray:
    """The weights held of what is left after spending: the bond's alone in debt and at the end."""
    shape, dates = _by_date(policy, left)
    weights = np.zeros((*shape, policy.spec.n_assets))
    with evaluating(policy):
        for chosen, part in dates:
            if part.step < policy.spec.timeline.n_periods:
                weights[chosen] = policy.allocation(policy.observe(part)).cpu()
    check_finite(policy, weights)
    return policy.spec.dynamics.hold(np.broadcast_to(left.wealth, shape), weights)


def check_finite(policy: Policy, *outputs: np.ndarray) -> None:
    if not all(np.isfinite(output).all() for output in outputs):
        raise InputError(
            f"{type(policy).__name__} returned NaN or infinity. It must be finite at any wealth, "
            "zero and debt included: clamp wealth before a log or a division."
        )


def _by_date(
    policy: Policy, state: State
) -> tuple[tuple[int, ...], list[tuple[np.ndarray, State]]]:
    """The batch's shape, and each date's mask and flat tensors: a policy may take one at a time."""
    count = policy.spec.n_signals
    signals = np.asarray(state.signals if count else np.empty(0), float)
    wealth, steps, life, deferred, exempt, _ = np.broadcast_arrays(
        *state[:5], np.empty(signals.shape[:-1])
    )
    signals = np.broadcast_to(signals, (*wealth.shape, count))
    shrink = 1 / np.maximum(np.abs(wealth) / (_RICHEST * policy.spec.timeline.initial_wealth), 1)
    dates = []
    for step in np.unique(steps).tolist():
        chosen = steps == step
        money = [torch.tensor((x * shrink)[chosen]) for x in (wealth, deferred, exempt)]
        seen = torch.tensor(life[chosen]), *money[1:], torch.tensor(signals[chosen])
        dates.append((chosen, State(money[0], step, *seen)))
    return wealth.shape, dates
