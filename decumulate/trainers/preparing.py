"""The checks before a run, so that a fault is named before any work is done."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from decumulate.errors import InputError, warn
from decumulate.policies import Policy, SplinePolicy
from decumulate.policies.checking import check_fits, check_outputs
from decumulate.problem import Problem
from decumulate.problem.dynamics import State
from decumulate.trainers.batches import is_memoryless, noisiness
from decumulate.trainers.engines import choose_engine
from decumulate.trainers.settings import TrainerSettings

# Returns held at once, in float32: 2 GB.
MAX_RETURNS = 5 * 10**8
# With more parameters than this, rotating Adam would cost more than the rest of a step.
MOST_ROTATED = 20_000


def prepared(
    policy: Policy, problem: Problem, settings: TrainerSettings, seed: int, warm: bool
) -> TrainerSettings:
    """Check and prepare the policy. Returns the settings with the engine and its sizes settled."""
    if not isinstance(policy, Policy):
        raise InputError(f"{policy!r:.60} is not a Policy. Give one, as in MyPolicy(spec).")
    if not any(parameter.requires_grad for parameter in policy.parameters()):
        raise InputError(
            f"{type(policy).__name__} has nothing to train. Use `score` on a fixed rule."
        )
    if settings.initial_w_star is not None and problem.objective.target is not None:
        raise InputError("objective.target fixes W*, so set trainer.initial_w_star to null.")
    check_fits(policy, problem)
    _check_on_tensors(problem)
    if not warm:
        count = problem.market.chunk_size(problem.timeline.n_periods)
        policy.prepare(problem.sample(min(count, 8192), np.random.default_rng(seed)))
    check_outputs(policy)
    engine, reason = choose_engine(settings.engine, policy)
    if reason:
        warn(f"Training with the slower autograd engine, because the policy {reason}.")
    settings = _settled(replace(settings, engine=engine), policy, problem)
    width = problem.timeline.n_periods * len(problem.market.asset_names)
    # A batch needs a pool and a tape; under autograd, a tape of every activation.
    batch_cost = 10 if engine == "table" else 32
    for name, cost in ("training_paths", 1), ("validation_paths", 1), ("batch_size", batch_cost):
        most = MAX_RETURNS // (width * cost)
        if (getattr(settings, name) or 0) > most:
            raise InputError(
                f"trainer.{name} is too large for so many dates and assets; give at most {most:,}."
            )
    return settings


def tilts(policy: Policy, problem: Problem, settings: TrainerSettings) -> bool:
    """Whether training returns are tilted toward the tail.

    A tilt changes which states are met, so it is for a policy that can be right in all at once.
    With accounts no adjoints are shared, so the odds of all dates would multiply. With deaths it
    trains worse, at the late dates that few paths reach.
    """
    even = settings.engine == "table" and not settings.training_paths and is_memoryless(problem)
    timeline = problem.timeline
    return even and type(policy) is SplinePolicy and not (timeline.taxes or timeline.mortal)


def _settled(settings: TrainerSettings, policy: Policy, problem: Problem) -> TrainerSettings:
    """The settings with a value wherever none was given."""
    steps, paths, nodes = _sizes(settings, policy, problem)
    small = sum(parameter.numel() for parameter in policy.parameters()) <= MOST_ROTATED
    network = small and not isinstance(policy, SplinePolicy)
    rotates = settings.engine == "table" and network and not settings.training_paths
    settings = replace(settings, steps=settings.steps or steps)
    values = {
        "batch_size": min(paths, settings.training_paths or paths),
        "nodes": nodes,
        "directions": None if settings.optimizer or settings.scheduler else 128 * rotates,
        "warm_shrink": 1.0 if settings.is_gentle or not settings.sets_rate else 0.3,
    }
    unset: dict[str, Any] = {k: x for k, x in values.items() if getattr(settings, k) is None}
    return replace(settings, **unset)


def _sizes(settings: TrainerSettings, policy: Policy, problem: Problem) -> tuple[int, int, int]:
    """Steps, paths a step, and nodes."""
    timeline, noise = problem.timeline, noisiness(problem)
    if settings.engine == "autograd":  # a path costs it about a hundred times as much
        return 800, 2048, 512
    if isinstance(policy, SplinePolicy):  # its error is all noise, so it takes few large steps
        return 400 if tilts(policy, problem, settings) else 450, 8192 * noise, policy.spend.nodes
    if policy.spec.n_signals or timeline.taxes:  # the axis makes a network's table dear
        return 1200, 4096 * noise, 128
    return 2000, 4096 * noise, 512 if timeline.n_lives == 1 else 256


def _check_on_tensors(problem: Problem) -> None:
    """`Problem` has tried the objective on arrays. Training also differentiates it."""
    timeline, objective = problem.timeline, problem.objective
    step = timeline.retirement_step
    amounts = torch.tensor([1.0, 1.0], requires_grad=True) * timeline.most[step, 0]
    try:
        problem.worth(State(amounts, step), amounts)
        objective.terminal_reward(amounts, amounts.flip(0))
    except (RuntimeError, TypeError, AttributeError) as error:
        raise InputError(
            f"{type(objective).__name__} failed on tensors: {error} Write it with operators and "
            "methods that arrays and tensors share, such as ** and .clip(min=...)."
        ) from error
