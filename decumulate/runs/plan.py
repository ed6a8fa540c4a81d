"""A policy in money and NumPy."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from decumulate.errors import InputError
from decumulate.policies import Policy
from decumulate.policies.asking import action_at, weights_at
from decumulate.problem import Objective, Problem, Scenario
from decumulate.problem.dynamics import Action, State
from decumulate.runs.choice import Choice, choice_at, has_deferred_money
from decumulate.runs.record import Record
from decumulate.runs.settings.sections import objective_from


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
        objective = objective_from(self.record.objective, self.record.folders)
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
