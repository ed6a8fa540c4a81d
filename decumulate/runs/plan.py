"""A policy in money and NumPy, and its files."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike

from decumulate.errors import InputError
from decumulate.policies import Policy, PolicySpec
from decumulate.policies.checking import evaluating, why_not_tabular
from decumulate.policies.table import wealth_nodes
from decumulate.problem import Objective, Problem, Scenario
from decumulate.runs import controls
from decumulate.runs.importing import is_built_in, make_policy, source_folder
from decumulate.runs.record import Record, read_record, write_record
from decumulate.tensors import read_tensors, write_tensors

CONTROL_NODES = 4096


@dataclass(frozen=True)
class Plan:
    """What to withdraw and hold, with the scenario's limits applied.

    `wealth` and `step` broadcast. `signals`, shape (..., n_signals), is for a policy with any.
    """

    policy: Policy
    record: Record

    @classmethod
    def of(
        cls, policy: Policy, problem: Problem, config: Mapping[str, Any], w_star: float | None
    ) -> "Plan":
        """`config` is the `_target_` and arguments that `policy` was made from."""
        market = problem.market
        record = Record(
            policy.spec.scenario,
            problem.objective,
            market.asset_names,
            market.bond_index,
            market.signal_names if policy.spec.n_signals else (),
            dict(config),
            source_folder(policy),
            w_star,
        )
        return cls(policy, record)

    @property
    def scenario(self) -> Scenario:
        return self.record.scenario

    @property
    def objective(self) -> Objective:
        return self.record.objective

    @property
    def asset_names(self) -> tuple[str, ...]:
        return self.record.asset_names

    @property
    def w_star(self) -> float | None:
        return self.record.w_star

    def withdrawal(
        self, wealth: ArrayLike, step: ArrayLike, signals: ArrayLike | None = None
    ) -> np.ndarray:
        """The withdrawal at a date, from the opening balance before that date's cash flows."""
        money, steps = self._states(wealth, step)
        share = self._ask("withdrawal", money, steps, signals)
        return self.record.dynamics.withdraw(money, share, steps)[0].reshape(_shape(wealth, step))[
            ()
        ]

    def allocation(
        self, wealth: ArrayLike, step: ArrayLike, signals: ArrayLike | None = None
    ) -> np.ndarray:
        """The weights, shape (..., n_assets), for the wealth left after the withdrawal.

        In debt and at the last date they are the bond's alone.
        """
        money, steps = self._states(wealth, step)
        last = self.scenario.n_periods
        weights = self._ask("allocation", money, steps.clip(max=last - 1), signals)
        held = self.record.dynamics.hold(money * (steps < last), weights)
        return held.reshape(*_shape(wealth, step), len(self.asset_names))

    def _states(self, wealth: ArrayLike, step: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        money, steps = np.broadcast_arrays(np.asarray(wealth, float), np.asarray(step, float))
        last = self.scenario.n_periods
        if not np.isfinite(money).all():
            raise InputError("wealth holds NaN or infinity; give finite amounts.")
        if not ((steps >= 0) & (steps <= last) & (steps == steps.round())).all():
            raise InputError(f"step must be a whole number from 0 to {last}.")
        return money.flatten(), steps.astype(int).flatten()

    def _ask(
        self, control: str, money: np.ndarray, steps: np.ndarray, signals: ArrayLike | None
    ) -> np.ndarray:
        names, seen = self.record.signal_names, None
        if self.policy.has_memory:
            raise InputError(
                f"{type(self.policy).__name__} remembers earlier dates, so wealth and a date do "
                "not settle what it does. See its sample paths in paths.csv."
            )
        if names:
            if signals is None or np.shape(signals)[-1:] != (len(names),):
                raise InputError(f"This policy needs signals, in the order: {', '.join(names)}.")
            rows = np.asarray(signals, float).reshape(-1, len(names))
            seen = torch.tensor(rows).expand(len(money), -1)
        # Networks work in float32, where the square of a far larger wealth overflows.
        bound = 1e12 * self.scenario.initial_wealth
        obs = self.policy.observe(
            torch.tensor(money.clip(-bound, bound)), torch.tensor(steps), seen
        )
        with evaluating(self.policy):
            return np.nan_to_num(getattr(self.policy, control)(obs).double().numpy())


def save(folder: Path, plan: Plan) -> None:
    state = plan.policy.state_dict()
    write_tensors(folder / "policy.safetensors", {k: v.cpu().numpy() for k, v in state.items()})
    if why_not_tabular(plan.policy) is None:
        write_tensors(folder / controls.FILE, vars(_tabulate(plan.policy)))
    write_record(folder, plan.record)


def load(run_dir: str | os.PathLike[str], trust: bool = False) -> Plan:
    """Open a saved run. Nothing in its folder is executed.

    Args:
        trust: Allow importing a policy class from outside this package, which runs that
            module's code. It is looked for in the current folder, then where it was at training.
    """
    folder = Path(run_dir).expanduser()
    record = read_record(folder)
    target = record.policy.get("_target_")
    if not (trust or is_built_in(target)):
        raise InputError(
            f"{folder} needs the class {target}, and importing it runs its code. If you trust "
            "that, pass trust=True (on the command line, trust=true)."
        )
    spec = PolicySpec(
        record.scenario, len(record.asset_names), len(record.signal_names), record.bond_index
    )
    with torch.random.fork_rng([]):
        policy = make_policy(
            record.policy, spec, [Path.cwd(), *filter(None, [record.policy_folder])]
        )
    load_weights(policy, folder)
    return Plan(policy.eval(), record)


def load_weights(policy: Policy, folder: Path) -> None:
    weights = read_tensors(folder / "policy.safetensors")
    try:
        policy.load_state_dict({name: torch.from_numpy(a) for name, a in weights.items()})
    except RuntimeError as error:
        raise InputError(
            f"{folder / 'policy.safetensors'} does not fit {type(policy).__name__}. Use the class "
            "as it was at training, or copy the whole folder again."
        ) from error


def _shape(wealth: ArrayLike, step: ArrayLike) -> tuple[int, ...]:
    return np.broadcast_shapes(np.shape(wealth), np.shape(step))


def _tabulate(policy: Policy) -> controls.Controls:
    scenario = policy.spec.scenario
    wealth = wealth_nodes(scenario, CONTROL_NODES)
    with evaluating(policy):
        shares = [
            policy.withdrawal(policy.observe(wealth - flow, step))
            for step, flow in enumerate(scenario.flows)
        ]
        weights = [policy.allocation(policy.observe(wealth, t)) for t in range(scenario.n_periods)]
    return controls.Controls(
        wealth.numpy(), *(torch.stack(x).float().numpy() for x in (shares, weights))
    )
