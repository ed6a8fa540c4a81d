"""A policy in money and NumPy, and opening a saved one."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike

from decumulate.errors import InputError
from decumulate.policies import Policy, PolicySpec, TablePolicy
from decumulate.policies.asking import action_at, weights_at
from decumulate.problem import Objective, Problem, Scenario
from decumulate.problem.dynamics import Action, State
from decumulate.runs import controls, recipes
from decumulate.runs.choice import Choice, choice_at, has_deferred_money
from decumulate.runs.config import read_config
from decumulate.runs.importing import NO_FILE, Folders
from decumulate.runs.record import Record, read_record, read_result
from decumulate.runs.scenarios import scenario_from
from decumulate.runs.sections import market_from, objective_from
from decumulate.tensors import read_tensors

WEIGHTS = "policy.safetensors"


@dataclass(frozen=True)
class Plan:
    """What to spend and hold, with the scenario's limits applied.

    Amounts, `step` and `signals`, shape (..., n_signals), broadcast. `alive` is `both`, `self` or
    `partner`, by default as at the start.

    Attributes:
        result: The figures of `result.json`.
    """

    policy: Policy = field(repr=False)
    record: Record = field(repr=False)
    result: dict[str, Any]
    folder: Path
    _problem: Problem | Callable[[], Problem] = field(repr=False)

    @cached_property
    def problem(self) -> Problem:
        """What the run was scored on. Only this needs a saved run's data files."""
        return self._problem if isinstance(self._problem, Problem) else self._problem()

    @property
    def scenario(self) -> Scenario:
        return self.record.scenario

    @property
    def objective(self) -> Objective:
        if isinstance(self._problem, Problem):
            return self._problem.objective
        objective = objective_from(self.record.objective, _folders(self.record))
        return objective.for_wealth(self.scenario.initial_wealth)

    @property
    def asset_names(self) -> tuple[str, ...]:
        return self.record.asset_names

    @property
    def w_star(self) -> float | None:
        return self.record.w_star

    def withdrawal(
        self,
        wealth: ArrayLike,
        step: ArrayLike,
        signals: ArrayLike | None = None,
        alive: str | None = None,
    ) -> np.ndarray:
        """The spending at a date, from the opening balance before that date's cash flows."""
        self._check_one_pot("withdrawal")
        return self.decide(step, taxable=wealth, alive=alive, signals=signals).spending

    def allocation(
        self,
        wealth: ArrayLike,
        step: ArrayLike,
        signals: ArrayLike | None = None,
        alive: str | None = None,
    ) -> np.ndarray:
        """The weights, shape (..., n_assets), for the wealth left after the withdrawal.

        In debt and at the last date they are the bond's alone.
        """
        self._check_one_pot("allocation")
        self._check_no_memory()
        left = self._state(step, (wealth, 0, 0), alive, signals)
        return self.record.dynamics.hold(
            left.wealth * (left.step < self.scenario.n_periods), weights_at(self.policy, left)
        )

    def decide(
        self,
        step: ArrayLike,
        taxable: ArrayLike = 0,
        deferred: ArrayLike = 0,
        exempt: ArrayLike = 0,
        alive: str | None = None,
        signals: ArrayLike | None = None,
    ) -> Choice:
        """All that is done at a date, from each account's opening balance."""
        state = self._state(step, (taxable, deferred, exempt), alive, signals)
        return choice_at(self.record.dynamics, state, self.action_at)

    def action_at(self, state: State) -> Action:
        self._check_no_memory()
        return action_at(self.policy, state)

    def _check_no_memory(self) -> None:
        if self.policy.has_memory:
            raise InputError(
                f"{type(self.policy).__name__} remembers earlier dates, so wealth and a date do "
                "not settle what it does. See its sample paths in paths.csv."
            )

    def _check_one_pot(self, method: str) -> None:
        if has_deferred_money(self.scenario.timeline):
            raise InputError(
                f"This plan's {method} depends on how much is in the deferred account. Call "
                "plan.decide(step, taxable=..., deferred=..., exempt=...)."
            )

    def _state(
        self,
        step: ArrayLike,
        balances: tuple[ArrayLike, ...],
        alive: str | None,
        signals: ArrayLike | None,
    ) -> State:
        timeline, names = self.scenario.timeline, self.record.signal_names
        seen = np.asarray(signals if names and signals is not None else (), float)
        if seen.shape[-1:] != (len(names),):
            raise InputError(f"This policy needs signals, in the order: {', '.join(names)}.")
        steps, taxable, deferred, exempt, _ = np.broadcast_arrays(
            *(np.asarray(x, float) for x in (step, *balances)), np.empty(seen.shape[:-1])
        )
        wealth = taxable + deferred + exempt
        if not (np.isfinite(wealth).all() and np.isfinite(seen).all()):
            raise InputError("wealth or signals hold NaN or infinity; give finite amounts.")
        if not ((steps >= 0) & (steps <= timeline.n_periods) & (steps == steps.round())).all():
            raise InputError(f"step must be a whole number from 0 to {timeline.n_periods}.")
        if (deferred < 0).any() or (exempt < 0).any():
            raise InputError("deferred or exempt is negative. Only the taxable account holds debt.")
        if not timeline.taxes and (deferred.any() or exempt.any()):
            raise InputError("This plan has no accounts. Give all of the wealth as taxable.")
        return State(wealth, steps.astype(int), timeline.life_of(alive), deferred, exempt, seen)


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
    target = str(record.policy.get("_target_", f"{NO_FILE}."))
    try:
        policy = recipes.make(record.policy, "policy", Policy, _folders(record), spec)
        load_weights(policy, folder)
    except InputError:
        # A class that no file holds is gone with its notebook, but its table stands for it.
        if not (target.startswith(f"{NO_FILE}.") and (folder / controls.FILE).exists()):
            raise
        arrays = controls.Controls.read(folder, record).arrays
        policy = TablePolicy(spec, len(arrays.pop("wealth")), arrays.pop("axis").tolist())
        policy.load_state_dict({name: torch.from_numpy(a) for name, a in arrays.items()})
    return policy


def _saved_problem(
    folder: Path, record: Record, config: dict[str, Any], old_score: bool
) -> Problem:
    if not config:
        raise InputError(f"{folder / 'config.yaml'} is missing. Copy the whole run folder again.")
    # Format 1 recorded the policy's scenario, though `score run=` may have changed its fee.
    scenario = scenario_from(config.get("scenario")) if old_score else record.scenario
    folders = _folders(record)
    return Problem(
        scenario, objective_from(record.objective, folders), market_from(config, folders)
    )


def _folders(record: Record) -> Folders:
    return [Path.cwd(), *record.code_folders]
