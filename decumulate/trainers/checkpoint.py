"""All that a run needs to go on exactly as if it had never stopped."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from decumulate.errors import InputError
from decumulate.problem import Problem
from decumulate.problem.dynamics import State
from decumulate.tensors import read_tensors, write_tensors
from decumulate.trainers.ascent import Ascent
from decumulate.trainers.running_best import RunningBest


@dataclass
class RunState:
    ascent: Ascent
    best: RunningBest
    step: int = 0
    skipped: int = 0
    lengthened: int = 1


def save_checkpoint(path: Path, state: RunState) -> None:
    numbers = [state.step, state.skipped, state.best.value, state.best.w_star, state.lengthened]
    parts = {
        "run": {
            "numbers": torch.tensor(numbers, dtype=torch.float64),
            "threshold": state.ascent.threshold,
        },
        "problem": _fingerprint(state.ascent.problem),
        "policy": state.ascent.policy.state_dict(),
        "best": state.best.weights,
    } | {f"optimizer{index}": each.tensors() for index, each in enumerate(state.ascent.optimizers)}
    tensors = {f"{part}/{k}": v for part, values in parts.items() for k, v in values.items()}
    write_tensors(path, {name: value.detach().cpu().numpy() for name, value in tensors.items()})


def load_checkpoint(path: Path, state: RunState, steps: int) -> None:
    parts: dict[str, dict[str, Tensor]] = {"best": {}}
    for name, array in read_tensors(path).items():
        part, _, key = name.partition("/")
        parts.setdefault(part, {})[key] = torch.from_numpy(array)
    current = "problem" in parts
    for name, ours in _fingerprint(state.ascent.problem).items() if current else ():
        theirs = parts["problem"][name]
        if theirs.shape != ours.shape or not torch.allclose(theirs, ours, 1e-9, 0):
            raise InputError(
                f"{path} is a checkpoint of a problem with another {name}. Give another file, or "
                "delete it to train from the start."
            )
    try:
        step, skipped, value, w_star, lengthened = [*parts["run"]["numbers"].tolist(), 1][:5]
        for index, optimizer in enumerate(state.ascent.optimizers if current else ()):
            optimizer.load(parts[f"optimizer{index}"])
        state.ascent.policy.load_state_dict(parts["policy"])
        state.ascent.threshold.data.copy_(parts["run"]["threshold"])
    except (KeyError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path} is not a checkpoint of this policy and optimiser. Delete it to train from "
            "the start."
        ) from error
    if current:
        state.step, state.skipped, state.lengthened = int(step), int(skipped), int(lengthened)
        state.best.value, state.best.w_star, state.best.weights = value, w_star, parts["best"]
    else:  # format 1 gives its weights and W* only, so half of the run is left to settle them
        state.step = min(int(step), steps // 2)


def _fingerprint(problem: Problem) -> dict[str, Tensor]:
    """Numbers that change with the problem, taken from what it does, so subclasses count too."""
    timeline, objective = problem.timeline, problem.objective
    tables: list[Any] = [
        timeline.least,
        timeline.most,
        timeline.flows,
        timeline.weights,
        timeline.growth,
    ]
    tables += [timeline.moves, timeline.initial_wealth, timeline.debt_growth, timeline.borrow]
    tables += [timeline.max_stock_fraction]
    if taxes := timeline.taxes:
        tables += [*vars(taxes.opening).values(), taxes.tax.base, taxes.tax.knots, taxes.tax.rises]
        tables += [taxes.required, taxes.estate_rate, taxes.taxable_drag]
    spending = (2 * timeline.least + timeline.most) / 3
    final = timeline.scale * np.linspace(-timeline.borrow, 3, 9)
    w_star = 0.3 * timeline.scale if objective.target is None else objective.target
    paths = problem.sample(4, np.random.default_rng(0))
    parts = {
        "scenario": tables,
        "objective": [
            problem.worth(State(spending, *np.indices(spending.shape)), spending),
            objective.terminal_reward(final, w_star),
            objective.unpaid_cost,
        ],
        "market": [paths.returns, paths.signals],
    }
    return {
        name: torch.tensor(np.concatenate([np.ravel(x) for x in values], dtype=float))
        for name, values in parts.items()
    }
