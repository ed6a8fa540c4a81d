"""A policy followed along test paths: what the figures are drawn from, and `paths.csv`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from decumulate.files import write_csv
from decumulate.markets import Paths
from decumulate.policies import Policy
from decumulate.problem import Problem
from decumulate.reference_hjb.monte_carlo import Simulation, follow
from decumulate.reference_hjb.outcome import Outcome

PERCENTILES = (5, 25, 50, 75, 95)


@dataclass(frozen=True)
class Sample:
    """`Trajectories` in NumPy, with the paths that they followed."""

    problem: Problem
    paths: Paths
    wealth: np.ndarray
    withdrawals: np.ndarray
    weights: np.ndarray
    final_wealth: np.ndarray

    @classmethod
    def of(cls, policy: Policy, problem: Problem, paths: Paths | None = None) -> "Sample":
        paths = _enough_paths(problem) if paths is None else paths
        done = follow(policy, problem, paths)
        tensors = done.wealth, done.withdrawals, done.weights, done.final_wealth
        return cls(problem, paths, *(tensor.numpy() for tensor in tensors))

    @property
    def draws(self) -> np.ndarray:
        return self.withdrawals - self.problem.scenario.flows[:, None]

    @property
    def stock_fractions(self) -> np.ndarray:
        """The share outside the bond, shape (periods, paths)."""
        return 1 - self.weights[:-1, :, self.problem.market.bond_index]

    @cached_property
    def wealth_percentiles(self) -> np.ndarray:
        return percentiles(self.wealth)

    @property
    def outcome(self) -> Outcome:
        totals = self.problem.scenario.withdrawal_weights @ self.withdrawals
        return Simulation(self.problem, totals, self.final_wealth).outcome


def percentiles(values: np.ndarray) -> np.ndarray:
    """From shape (dates, paths) to (`PERCENTILES`, dates)."""
    return np.percentile(values, PERCENTILES, axis=1)


def write_paths(path: Path, policy: Policy, problem: Problem, n_paths: int) -> None:
    """One row for each path and date. A market with fewer paths gives all that it has."""
    market = problem.market
    header = ["path", "step", "year", "wealth", "cash_flow", "withdrawal", "draw", "wealth_after"]
    header += [f"weight_{name}" for name in market.asset_names]
    header += [f"signal_{name}" for name in market.signal_names]
    write_csv(path, header, _path_rows(policy, problem, n_paths))


def _path_rows(policy: Policy, problem: Problem, n_paths: int) -> Iterator[list[object]]:
    scenario, index = problem.scenario, 0
    for paths in problem.test_paths(n_paths, seed=0):
        sample = Sample.of(policy, problem, paths)
        draws = sample.draws
        flows = np.broadcast_to(scenario.flows[:, None], draws.shape)
        amounts = [sample.wealth, flows, sample.withdrawals, draws, sample.wealth - draws]
        for dates in np.dstack([*amounts, sample.weights, paths.signals]).swapaxes(0, 1):
            name = problem.market.path_label(index, scenario.n_periods, scenario.dt) or index
            for step, numbers in enumerate(dates.tolist()):
                yield [name, step, step // scenario.periods_per_year, *numbers]
            index += 1
            if index == n_paths:
                return


def _enough_paths(problem: Problem) -> Paths:
    """Enough for smooth percentiles, within a bound on memory."""
    per_path = problem.scenario.n_periods * len(problem.market.asset_names)
    wanted = min(max(2**21 // per_path, 500), 20_000)
    pieces: list[Paths] = []
    for piece in problem.test_paths(wanted, seed=0):
        pieces.append(piece)
        if sum(map(len, pieces)) >= wanted:
            break
    return Paths(
        np.concatenate([piece.returns for piece in pieces], 1),
        np.concatenate([piece.signals for piece in pieces], 1),
    )
