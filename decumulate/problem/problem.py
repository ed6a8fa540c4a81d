"""A whole decision problem: who retires, what they want, and the market they face."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from decumulate.markets import KouMarket, Market, Paths
from decumulate.problem.dynamics import Dynamics
from decumulate.problem.objective import Objective
from decumulate.problem.scenario import Scenario


@dataclass(frozen=True)
class Problem:
    """A scenario, an objective and a market; by default the paper's base case at κ = 1."""

    scenario: Scenario = field(default_factory=Scenario)
    objective: Objective = field(default_factory=Objective)
    market: Market = field(default_factory=KouMarket)

    @property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.scenario, self.market.bond_index)

    @property
    def reward_weights(self) -> np.ndarray:
        """The reward for one unit withdrawn at each date."""
        return self.objective.withdrawal_weight * self.scenario.withdrawal_weights

    def sample(self, n_paths: int, rng: np.random.Generator) -> Paths:
        return self.market.sample(n_paths, self.scenario.n_periods, self.scenario.dt, rng)

    def test_paths(self, n_paths: int, seed: int) -> Iterator[Paths]:
        return self.market.test_paths(n_paths, self.scenario.n_periods, self.scenario.dt, seed)
