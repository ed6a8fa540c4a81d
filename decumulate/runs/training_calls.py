"""`train` and `frontier` for Python callers. With `out`, each writes the command's folder."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from decumulate import trainers
from decumulate.building import plain
from decumulate.errors import InputError, checked_seed
from decumulate.policies import Policy, PolicySpec
from decumulate.policies.base import problem_of
from decumulate.problem import Problem
from decumulate.runs.calls import Folder, folder_or_scratch, options_for, refuse_without_out
from decumulate.runs.frontier import frontier_run, is_interrupted
from decumulate.runs.plan import Plan
from decumulate.runs.settings.config import Config, shipped
from decumulate.runs.settings.describing import describe_policy, describe_trainer
from decumulate.runs.training import Callback, prepare, train_run
from decumulate.trainers import TrainerSettings
from decumulate.trainers.trainer import Trained


def train(
    policy: Policy,
    problem: Problem | None = None,
    settings: TrainerSettings | None = None,
    *,
    seed: int = 0,
    threads: int | None = None,
    w_star: float | None = None,
    callback: Callback | None = None,
    checkpoint: Folder | None = None,
    out: Folder | None = None,
    **saving: Any,
) -> Trained:
    """Train a policy in place, on its own device; by default on the problem it was built for.

    Args:
        seed: For the paths and any dropout. The policy's first weights are the caller's.
        w_star: For a warm start: the W* that the policy was trained with before.
        checkpoint: A file to save to and go on from. With `out`, give `resume=True` instead.
    """
    if out is None:
        refuse_without_out(saving)
        given = {"w_star": w_star, "callback": callback, "checkpoint": checkpoint}
        return trainers.train(policy, problem, settings, seed=seed, threads=threads, **given)  # type: ignore[arg-type]
    if checkpoint is not None:
        raise InputError("out keeps its own checkpoint. Leave checkpoint out; resume=True goes on.")
    policy = _check_trainable(policy)
    problem, settings = problem_of(policy, problem), settings or TrainerSettings()
    own = _training(policy, settings) | {"seed": checked_seed(seed), "threads": threads}
    options = options_for("train", problem, out, saving, own)
    training = prepare(policy, problem, settings, options, w_star)
    return Trained(policy, train_run(training, options, callback).w_star, training.settings)


def frontier(
    make_policy: Callable[[PolicySpec], Policy],
    problem: Problem | None = None,
    *,
    kappas: Sequence[float] | None = None,
    settings: TrainerSettings | None = None,
    seed: int = 0,
    threads: int | None = None,
    out: Folder | None = None,
    **saving: Any,
) -> dict[float, Plan]:
    """Train at each κ, lowest first and each from the one before, and return the plans by κ.

    Args:
        make_policy: A policy's class, or any other callable from a `PolicySpec` to a policy.
    """
    if isinstance(make_policy, Policy) or not callable(make_policy):
        raise InputError("frontier makes a policy for each κ. Give its class, not an instance.")
    problem, settings = problem or Problem(), settings or TrainerSettings()
    kappas = shipped("frontier")["kappas"] if kappas is None else list(kappas)
    own = _training(_check_trainable(make_policy(PolicySpec.of(problem))), settings)
    own |= {"kappas": plain(kappas), "seed": checked_seed(seed), "threads": threads}
    with folder_or_scratch(out, saving) as (folder, saving):
        options = options_for("frontier", problem, folder, saving, own | {"use_signals": True})
        if is_interrupted(options.path) and not options.overwrite:
            options = replace(options, resume=True)
        return frontier_run(make_policy, problem, kappas, settings, options).plans


def _check_trainable(policy: Any) -> Policy:
    if not isinstance(policy, Policy):
        raise InputError(f"{policy!r:.60} is not a Policy. Give one, as MyPolicy(spec) makes it.")
    return policy


def _training(policy: Policy, settings: TrainerSettings) -> Config:
    return {
        "policy": describe_policy(policy),
        "trainer": describe_trainer(settings),
        "use_signals": bool(policy.spec.n_signals),
        "device": str(policy.device),
    }
