"""The checks before a run, so that a fault is named before any work is done."""

import numpy as np
import torch

from decumulate.errors import InputError, warn
from decumulate.policies import Policy
from decumulate.policies.checking import check_fits, check_outputs
from decumulate.problem import Problem
from decumulate.problem.dynamics import State
from decumulate.trainers.engines import choose_engine
from decumulate.trainers.settings import TrainerSettings

# Returns held at once, in float32: 2 GB.
MAX_RETURNS = 5 * 10**8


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
    settings = settings.on_engine(engine)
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
