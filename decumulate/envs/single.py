"""One retirement as a Gymnasium environment, and what the batched environments share with it."""

from collections.abc import Collection, Mapping
from typing import Any

import gymnasium
import numpy as np

from decumulate.envs import spaces
from decumulate.envs.rendering import RENDER_METADATA, History
from decumulate.errors import InputError, check_number
from decumulate.markets import Market, Paths
from decumulate.problem.arrays import Array
from decumulate.problem.arrays import Array as Step
from decumulate.problem.objective import Objective
from decumulate.problem.problem import Problem
from decumulate.problem.scenario import Scenario


class _EnvBase:
    """The problem, W*, the reward and the checks on input: the same in all three environments."""

    render_mode: str | None

    def _set_up(
        self,
        scenario: Scenario | None,
        objective: Objective | None,
        market: Market | None,
        w_star: Any,
        render_mode: str | None,
        num_envs: int,
    ) -> None:
        parts: dict[str, Any] = {"scenario": scenario, "objective": objective, "market": market}
        for (name, part), kind in zip(parts.items(), (Scenario, Objective, Market), strict=True):
            if not isinstance(part, kind | None):
                raise InputError(f"{name} is {part!r:.80}; give a {kind.__name__} object.")
        if render_mode not in (None, "rgb_array"):
            raise InputError(f"render_mode is {render_mode!r}; give 'rgb_array' or None.")
        self.problem = Problem(**{name: x for name, x in parts.items() if x is not None})
        self._scenario = self.problem.scenario
        self._dynamics = self.problem.dynamics
        self._reward_weights = self.problem.reward_weights
        self._n_assets = len(self.problem.market.asset_names)
        self._n_signals = len(self.problem.market.signal_names)
        self.w_star = 0.05 * self._scenario.initial_wealth if w_star is None else w_star
        self.render_mode = render_mode
        self._history = History(self._dynamics, num_envs) if render_mode else None

    @property
    def w_star(self) -> Any:
        """The final wealth, in money, below which the last reward counts a shortfall."""
        return self._w_star

    @w_star.setter
    def w_star(self, value: Any) -> None:
        self._w_star = self._checked_w_star(value)

    def _checked_w_star(self, value: Any) -> Any:
        check_number("w_star", value)
        return float(value)

    def _new_paths(self, given: Paths | None, count: int, rng: np.random.Generator) -> Paths:
        """A copy of the user's paths, once checked, or else new ones from the market."""
        if given is None:
            # Sampling is half of a batched step's time, and SFC64 is NumPy's fastest generator.
            fast = np.random.Generator(np.random.SFC64(rng.integers(2**63, size=2)))
            return self.problem.sample(count, fast)
        if not isinstance(given, Paths):
            raise InputError(
                f"paths is a {type(given).__name__}; give a decumulate.markets.Paths, such as "
                "Paths.without_signals(returns)."
            )
        periods = self._scenario.n_periods
        returns, signals = np.array(given.returns, np.float64), np.array(given.signals, np.float64)
        for name, array, shape, axes in (
            ("returns", returns, (periods, count, self._n_assets), "periods, paths, assets"),
            ("signals", signals, (periods + 1, count, self._n_signals), "dates, paths, signals"),
        ):
            if array.shape != shape:
                raise InputError(f"paths.{name} has shape {array.shape}; give {shape}: {axes}.")
            if not np.isfinite(array).all():
                raise InputError(f"paths.{name} contains NaN or infinity; give finite numbers.")
        if (returns < 0).any():
            raise InputError("paths.returns has negative entries; give gross returns: 0.95 is -5%.")
        return Paths(returns, signals)

    def _play(
        self, wealth: Array, share: Array, weights: Array, returns: Array, step: Step
    ) -> tuple[Array, dict[str, Any]]:
        """One date: the reward for its withdrawal, and the info, which holds the new wealth."""
        done = self._dynamics.step(wealth, share, weights, returns, step)
        if self._history:
            self._history.record(step, done)
        return done.withdrawal * self._reward_weights[step], {
            "withdrawal": done.withdrawal,
            "draw": done.withdrawal - self._scenario.flows[step],
            "wealth": done.wealth,
            "weights": done.weights,
        }

    def _final_reward(self, final_wealth: Array) -> Array:
        return self.problem.objective.terminal_reward(final_wealth, self._w_star)

    def _frames(self, steps: Step) -> tuple[np.ndarray, ...]:
        if self._history is None:
            raise InputError(
                "This environment cannot render; make it with render_mode='rgb_array'."
            )
        return self._history.draw(steps, float(self._w_star))

    @staticmethod
    def _checked_options(options: Mapping[str, Any] | None, known: Collection[str]) -> Any:
        for name in options or ():
            if name not in known:
                raise InputError(f"reset has no option {name!r}; it takes: {', '.join(known)}.")
        return options or {}


class DecumulationEnv(_EnvBase, gymnasium.Env):
    """`Decumulation-v0`: one step for each withdrawal, with rewards that add up to the objective.

    The observation is [wealth / initial wealth, time, signals], and the action is as in
    `decode_action`. `reset(options={"paths": paths})` plays one episode on a given path.

    Args:
        scenario, objective, market: By default the paper's base case.
        w_star: In money; by default 5% of the initial wealth. See also `set_w_star`.
    """

    metadata = RENDER_METADATA

    def __init__(
        self,
        *,
        scenario: Scenario | None = None,
        objective: Objective | None = None,
        market: Market | None = None,
        w_star: float | None = None,
        render_mode: str | None = None,
    ) -> None:
        self._set_up(scenario, objective, market, w_star, render_mode, 1)
        self.metadata = dict(RENDER_METADATA)  # Gymnasium's vectorisers write to it
        self.observation_space = spaces.observation_space(self._n_signals)
        self.action_space = spaces.action_space(self._n_assets)
        self._step = 0
        self._running = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        given = self._checked_options(options, ["paths"]).get("paths")
        self._paths = self._new_paths(given, 1, self.np_random)
        self._wealth: Array = np.float64(self._scenario.initial_wealth)
        self._step, self._running = 0, True
        return self._observe(), {"wealth": float(self._wealth)}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise InputError("No episode is under way; call reset() first.")
        share, weights = spaces.decode_action(action, self._n_assets, self._dynamics.bond_index)
        if share.ndim:
            raise InputError(
                f"The action has shape {np.shape(action)}; give {self.action_space.shape}."
            )
        periods = self._scenario.n_periods
        returns = self._paths.returns[min(self._step, periods - 1), 0]
        reward, info = self._play(self._wealth, share, weights, returns, self._step)
        self._wealth = info["wealth"]
        self._step += 1
        self._running = self._step <= periods
        info = {key: x if key == "weights" else float(x) for key, x in info.items()}
        if not self._running:
            reward += self._final_reward(self._wealth)
            info["final_wealth"] = info["wealth"]
        return self._observe(), float(reward), not self._running, False, info

    def render(self) -> Any:
        """The episode so far, as an RGB array."""
        return self._frames(self._step)[0]

    def _observe(self) -> np.ndarray:
        step = min(self._step, self._scenario.n_periods)
        signals = self._paths.signals[step, 0]
        return spaces.encode_observation(self._scenario, self._wealth, step, signals)
