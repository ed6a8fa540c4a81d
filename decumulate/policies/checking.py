"""Probing a policy before it is trusted: are its outputs valid, and can a table stand for it?"""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn

from decumulate.errors import InputError
from decumulate.policies.base import Policy, PolicySpec
from decumulate.problem import Problem

_BATCH_DEPENDENT = (nn.modules.batchnorm._BatchNorm, nn.modules.dropout._DropoutNd)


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


def check_fits(policy: Policy, problem: Problem) -> None:
    """Refuse a policy that was built for another scenario or other assets."""
    own, wanted = policy.spec, PolicySpec.of(problem)
    # Fees, spread, cap and mortality may differ: they do not change what its outputs mean.
    for key in (
        "initial_wealth",
        "years",
        "periods_per_year",
        "min_withdrawal",
        "max_withdrawal",
        "cash_flows",
    ):
        if getattr(own.scenario, key) != getattr(wanted.scenario, key):
            raise InputError(
                f"The policy was built for another scenario.{key}. Use the scenario it was built "
                "for, or train again."
            )
    if (own.n_assets, own.bond_index) != (wanted.n_assets, wanted.bond_index):
        raise InputError(
            f"The policy is for {own.n_assets} assets with the bond as number "
            f"{own.bond_index + 1}, but the market has {', '.join(problem.market.asset_names)}, "
            f"with the bond as number {wanted.bond_index + 1}. Use a market with the same assets."
        )
    if own.n_signals not in (0, wanted.n_signals):
        raise InputError(
            f"The policy reads {own.n_signals} signals, but the market has {wanted.n_signals}. "
            "Use a market with the same signals."
        )


def check_finite(policy: Policy, step: int | None, *outputs: Tensor) -> None:
    if not all(bool(output.isfinite().all()) for output in outputs):
        where = "" if step is None else f" at step {step}"
        raise InputError(
            f"{type(policy).__name__} returned NaN or infinity{where}. It must be finite at any "
            "wealth, zero and debt included: clamp wealth before a log or a division."
        )


def check_outputs(policy: Policy) -> None:
    """Refuse a wrong shape, NaN, a share outside [0, 1], or weights that are not a portfolio."""
    if type(policy).decide is not Policy.decide:
        return  # an agent that chooses both controls at once checks its own actions
    name, spec = type(policy).__name__, policy.spec
    wealth, signals = _probe(policy)
    with evaluating(policy):
        policy.reset()
        for step in sorted({0, spec.scenario.n_periods // 2, spec.scenario.n_periods - 1}):
            share = _call(policy, "withdrawal", wealth, step, signals, ())
            weights = _call(policy, "allocation", wealth, step, signals, (spec.n_assets,))
            check_finite(policy, step, share, weights)
            if share.min() < -1e-5 or share.max() > 1 + 1e-5:
                raise InputError(
                    f"{name}.withdrawal returned values from {share.min():.4g} to "
                    f"{share.max():.4g}. Return a share of the allowed range, in [0, 1] "
                    "(a sigmoid does)."
                )
            if weights.min() < -1e-5 or (weights.sum(-1) - 1).abs().max() > 1e-4:
                raise InputError(
                    f"{name}.allocation returned weights that are negative or do not add up to "
                    "one. Normalise them over the last axis (a softmax does)."
                )


def why_not_tabular(policy: Policy, *, training: bool = False) -> str | None:
    """Why the policy is no fixed function of (wealth, date), as the rest of a sentence; or None."""
    if policy.spec.n_signals:
        return "reads market signals"
    if policy.has_memory:
        return "has memory"
    if training:
        for module in policy.modules():
            if isinstance(module, _BATCH_DEPENDENT) and getattr(module, "p", 1) > 0:
                return f"uses {type(module).__name__}, which acts on each path and batch"
    wealth, _ = _probe(policy)
    step = policy.spec.scenario.n_periods // 2

    def ask(wealth: Tensor, step: int) -> Tensor:
        share, weights = policy.decide(wealth, step)
        return torch.cat([share[:, None], weights], 1)

    def same(a: Tensor, b: Tensor) -> bool:
        return torch.allclose(a, b, atol=1e-4, rtol=0, equal_nan=True)

    with evaluating(policy), torch.random.fork_rng(devices=[]):
        policy.train(training)
        first = ask(wealth, step)
        ask(wealth.flip(0), 0)
        if not same(first, ask(wealth, step)):
            return "gives different answers for the same input (it is random, or has memory)"
        half = len(wealth) // 2
        if not same(first[:half], ask(wealth[:half], step)):
            return "gives an answer that depends on the other paths in the batch"
    return None


def _probe(policy: Policy) -> tuple[Tensor, Tensor]:
    multiples = torch.cat([torch.linspace(-0.5, 2, 41), torch.tensor([0.0, 0.04, 5, 30, 300])])
    wealth = (multiples.double() * policy.spec.scenario.initial_wealth).to(policy.device)
    signals = torch.linspace(-1, 1, len(wealth), device=policy.device)
    return wealth, signals[:, None].expand(-1, policy.spec.n_signals)


def _call(
    policy: Policy, method: str, wealth: Tensor, step: int, signals: Tensor, tail: tuple[int, ...]
) -> Tensor:
    name = f"{type(policy).__name__}.{method}"
    try:
        output = getattr(policy, method)(policy.observe(wealth, step, signals))
    except NotImplementedError:
        raise InputError(
            f"{name} is missing. A policy defines withdrawal and allocation."
        ) from None
    except (RuntimeError, TypeError, AttributeError, IndexError, NameError) as error:
        raise InputError(f"{name} failed on a batch of {len(wealth)} states: {error}") from error
    wanted = (len(wealth), *tail)
    if not isinstance(output, Tensor) or output.shape != wanted:
        got = (
            f"shape {tuple(output.shape)}" if isinstance(output, Tensor) else type(output).__name__
        )
        raise InputError(
            f"{name} returned {got} for obs.wealth of shape ({len(wealth)},). Return a tensor of "
            f"shape {wanted}."
        )
    return output
