"""Opening a saved run."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from decumulate.errors import InputError, warn
from decumulate.policies import Policy, PolicySpec, TablePolicy
from decumulate.policies.asking import action_at, weights_at
from decumulate.problem import Problem
from decumulate.runs import controls
from decumulate.runs.plan import Plan
from decumulate.runs.record import Record, read_record, read_result
from decumulate.runs.settings import recipes
from decumulate.runs.settings.config import read_config
from decumulate.runs.settings.importing import NO_FILE
from decumulate.runs.settings.scenarios import scenario_from
from decumulate.runs.settings.sections import market_from, objective_from
from decumulate.tensors import read_tensors

WEIGHTS = "policy.safetensors"


def load(run_dir: str | os.PathLike[str], trust: bool = False) -> Plan:
    """Open a saved run. Nothing in its folder is executed.

    Args:
        trust: Allow importing a policy, objective or market from outside this package, which runs
            its module's code. It is looked for in the current folder, then where it was at first.
    """
    folder = Path(run_dir).expanduser()
    record, result = read_record(folder), read_result(folder) or {}
    config = read_config(folder) if (folder / "config.yaml").exists() else {}
    recipes.check_trust(folder, [record.policy, record.objective, config.get("market")], trust)
    old_score = result.get("format_version") == 1 and bool(config.get("run"))
    problem = partial(_saved_problem, folder, record, config, old_score)
    with torch.random.fork_rng([]):
        policy = _saved_policy(folder, record)
    policy.belongs_to(problem)
    return Plan(policy.eval(), record, result, folder, problem)


def load_weights(policy: Policy, folder: Path) -> None:
    weights = read_tensors(folder / WEIGHTS)
    try:
        policy.load_state_dict({name: torch.from_numpy(a) for name, a in weights.items()})
    except RuntimeError as error:
        raise InputError(
            f"{folder / WEIGHTS} does not fit {type(policy).__name__}. Use the class, its settings "
            "and the number of dates as they were at training, or copy the whole folder again."
        ) from error


def _saved_policy(folder: Path, record: Record) -> Policy:
    scenario = record.policy_scenario or record.scenario
    spec = PolicySpec(
        scenario, len(record.asset_names), len(record.signal_names), record.bond_index
    )
    # A class that no file holds may be gone with its notebook, but its table stands for it.
    fleeting = str(record.policy.get("_target_", f"{NO_FILE}.")).startswith(f"{NO_FILE}.")
    outside = fleeting or recipes.outside_code(record.policy)
    table = _table(folder, record, spec) if outside else None
    try:
        policy = recipes.make(record.policy, "policy", Policy, record.folders, spec)
        load_weights(policy, folder)
    except InputError:
        if table is None or not fleeting:
            raise
        return table
    if table is None or _agree(policy, table):
        return policy
    used = "The run's own table stands for it" if fleeting else "Restore the class to get it back"
    warn(f"{type(policy).__name__} no longer acts as it did when {folder} was saved. {used}.")
    return table if fleeting else policy


def _table(folder: Path, record: Record, spec: PolicySpec) -> TablePolicy | None:
    if not (folder / controls.FILE).exists():
        return None
    arrays = controls.Controls.read(folder, record).arrays
    table = TablePolicy(spec, len(arrays.pop("wealth")), arrays.pop("axis").tolist())
    table.load_state_dict({name: torch.from_numpy(array) for name, array in arrays.items()})
    return table


def _agree(policy: Policy, table: TablePolicy) -> bool:
    """Whether they act alike at a few of the table's own nodes."""
    grid = replace(table.grid, nodes=4)
    opening, left = grid.opening(), grid.left()
    return all(
        np.allclose(ask(policy), ask(table), atol=1e-3)
        for ask in (
            lambda x: action_at(x, opening).share,
            lambda x: weights_at(x, left)[..., 1:, :],
        )
    )


def _saved_problem(
    folder: Path, record: Record, config: dict[str, Any], old_score: bool
) -> Problem:
    if not config:
        raise InputError(f"{folder / 'config.yaml'} is missing. Copy the whole run folder again.")
    # Format 1 recorded the policy's scenario, though `score run=` may have changed its fee.
    scenario = scenario_from(config.get("scenario")) if old_score else record.scenario
    folders = record.folders
    return Problem(
        scenario, objective_from(record.objective, folders), market_from(config, folders)
    )
