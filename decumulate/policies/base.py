"""The interface that every policy implements."""

from collections.abc import Callable
from dataclasses import dataclass, field

import torch
from torch import Tensor, nn

from decumulate.envs.observation import Observation, observe
from decumulate.keeping import KeepsArguments
from decumulate.markets import Paths
from decumulate.policies.grid import Grid
from decumulate.problem import Problem, Scenario
from decumulate.problem.dynamics import Action, Dynamics, State
from decumulate.problem.timeline import Timeline


@dataclass(frozen=True)
class PolicySpec:
    """What a policy is built for. With `n_signals=0` it is shown none of the market's signals."""

    scenario: Scenario
    n_assets: int = 2
    n_signals: int = 0
    bond_index: int = 1
    problem: Problem | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, problem: Problem, *, signals: bool = True) -> "PolicySpec":
        market = problem.market
        n_signals = len(market.signal_names) if signals else 0
        return cls(problem.scenario, len(market.asset_names), n_signals, market.bond_index, problem)

    @property
    def timeline(self) -> Timeline:
        return self.scenario.timeline

    @property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.timeline, self.bond_index)


class Policy(KeepsArguments, nn.Module):
    """Controls, as functions of a batch of observations. The environment applies the limits."""

    _like: Tensor

    def __init__(self, spec: PolicySpec) -> None:
        super().__init__()
        self.spec = spec
        # What it was built or last trained for. A saved run gives a function that reads its data.
        self._own_problem: Problem | Callable[[], Problem] | None = spec.problem
        # Follows `.to()` and `.double()`, so that a policy without parameters has a dtype too.
        self.register_buffer("_like", torch.empty(0), persistent=False)

    def withdrawal(self, obs: Observation) -> Tensor:
        """The share of the allowed range to withdraw, in [0, 1], shaped like `obs.wealth`."""
        raise NotImplementedError

    def allocation(self, obs: Observation) -> Tensor:
        """Weights that add up to one, shape (..., n_assets), for the wealth after withdrawing."""
        raise NotImplementedError

    def deferred_draw(self, obs: Observation) -> Tensor:
        """What to draw on a deferred account, in units of initial wealth. Zero takes the least."""
        return torch.zeros_like(obs.wealth)

    def prepare(self, paths: Paths) -> None:
        """Set buffers from sample paths (to standardise inputs, say). Called before training."""

    def reset(self) -> None:
        """Forget the last batch of paths. A policy with memory overrides this, and only such."""

    @property
    def has_memory(self) -> bool:
        return type(self).reset is not Policy.reset

    @property
    def device(self) -> torch.device:
        return self._like.device

    @property
    def dtype(self) -> torch.dtype:
        return self._like.dtype

    def belongs_to(self, problem: Problem | Callable[[], Problem]) -> None:
        """Make this the problem that it is scored on when none is given."""
        self._own_problem = problem

    def observe(self, state: State) -> Observation:
        """This policy's view of a state, on its own device."""
        seen = state if self.spec.n_signals else state._replace(signals=None)
        return observe(self.spec.timeline, seen, self._like)

    def decide(self, state: State) -> Action:
        """All controls for tensors of one date, in the precision and on the device of the state."""
        spec, wealth, obs = self.spec, state.wealth, self.observe(state)
        share = _like(self.withdrawal(obs), wealth)
        draw: Tensor | float = 0.0
        if spec.timeline.taxes:
            draw = _like(self.deferred_draw(obs), wealth) * spec.timeline.initial_wealth
        if state.step == spec.timeline.n_periods:  # nothing is invested after the last date
            weights = wealth.new_zeros((*wealth.shape, spec.n_assets))
            weights[..., spec.bond_index] = 1
            return Action(share, weights, draw)
        left = spec.dynamics.withdraw(state, share, draw).left
        return Action(share, _like(self.allocation(self.observe(left)), wealth), draw)

    def _mix_grid(self, grid: Grid) -> Grid:
        """Where training reads the mix: as finely as it can bend, or it goes untrained between."""
        return grid.coarser()


def problem_of(agent: object, problem: Problem | None = None) -> Problem:
    """`problem`, or else the one that a policy was built or trained for, or else the base case."""
    if problem is not None or not isinstance(agent, Policy):
        return problem or Problem()
    own = agent._own_problem
    return own() if callable(own) else own or Problem(agent.spec.scenario)


def _like(output: Tensor, wealth: Tensor) -> Tensor:
    """The device first, since some have no float64."""
    return output.to(wealth.device).to(wealth.dtype)
