"""Many retirements at once, as a native Gymnasium vector environment."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from decumulate.envs import spaces
from decumulate.envs.rendering import RENDER_METADATA
from decumulate.envs.single import _EnvBase
from decumulate.errors import InputError, check_integer
from decumulate.markets import Market, Paths
from decumulate.problem.arrays import Array as Step
from decumulate.problem.objective import Objective
from decumulate.problem.scenario import Scenario

_Info = dict[str, Any]


class DecumulationVectorEnv(_EnvBase, VectorEnv):
    """`num_envs` copies of `DecumulationEnv`, stepped as arrays, with one generator and one W*.

    `reset` takes two options: `reset_mask`, the environments to restart, and `paths`, one for each
    of those, to play their next episode on.
    """

    metadata = RENDER_METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        *,
        scenario: Scenario | None = None,
        objective: Objective | None = None,
        market: Market | None = None,
        w_star: float | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        check_integer("num_envs", num_envs, 1, 2**24)
        modes = [mode.value for mode in AutoresetMode]
        if not isinstance(autoreset_mode, AutoresetMode) and autoreset_mode not in modes:
            raise InputError(
                f"autoreset_mode is {autoreset_mode!r}; give an AutoresetMode or one of: "
                f"{', '.join(modes)}."
            )
        self._set_up(scenario, objective, market, w_star, render_mode, num_envs)
        self.num_envs = num_envs
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = RENDER_METADATA | {"autoreset_mode": self.autoreset_mode}
        self.single_observation_space = spaces.observation_space(self._n_signals)
        self.single_action_space = spaces.action_space(self._n_assets)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._everyone = np.ones(num_envs, bool)
        self._started = False
        self._wealth: np.ndarray = np.zeros(num_envs)
        # Steps taken. One number while all environments are at the same date, which is much
        # faster, and is always so unless the user has restarted only some of them.
        self._steps: Step = 0

    def reset(
        self, *, seed: int | None = None, options: _Info | None = None
    ) -> tuple[np.ndarray, _Info]:
        if seed is not None:
            check_integer("seed", seed, 0, 2**128)
        given = self._checked_options(options, ["paths", "reset_mask"])
        mask = np.asarray(given.get("reset_mask", self._everyone))
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise InputError(f"reset_mask must be {self.num_envs} booleans, at least one True.")
        if not (self._started or mask.all()):
            raise InputError("The first reset must start every environment; omit reset_mask.")
        super().reset(seed=None if seed is None else int(seed))
        self._restart(mask, given.get("paths"))
        return self._observe(), self._opening_info(mask)

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, _Info]:
        if not self._started:
            raise InputError("No episode is under way; call reset() first.")
        share, weights = spaces.decode_action(actions, self._n_assets, self._dynamics.bond_index)
        if share.shape != (self.num_envs,):
            raise InputError(
                f"The actions have shape {np.shape(actions)}; give {self.action_space.shape}."
            )
        waiting = self._ended()
        if waiting is not None and self.autoreset_mode is AutoresetMode.DISABLED:
            raise InputError(
                "An episode has ended and autoreset is disabled; call "
                "reset(options={'reset_mask': terminated}) first."
            )
        nobody = ~self._everyone
        if waiting is not None and waiting.all():
            self._restart(waiting)
            info = self._opening_info(waiting)
            return self._observe(), np.zeros(self.num_envs), nobody, nobody.copy(), info

        periods = self._scenario.n_periods
        returns = self._at(self._paths.returns, self._date(periods - 1))
        rewards, values = self._play(self._wealth, share, weights, returns, self._date(periods))
        self._wealth = values["wealth"].copy()
        self._steps = self._steps + 1
        info = _masked(values, self._everyone if waiting is None else ~waiting)
        if waiting is not None:
            rewards[waiting] = 0
            self._restart(waiting)
            info |= self._opening_info(self._everyone)

        ended = self._ended()
        if ended is None:
            return self._observe(), rewards, nobody, nobody.copy(), info
        rewards += ended * self._final_reward(self._wealth)
        info |= _masked({"final_wealth": self._wealth.copy()}, ended)
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            info = self._restart_at_once(ended, info)
        return self._observe(), rewards, ended, nobody, info

    def render(self) -> Any:
        """Each environment's episode so far, as a tuple of RGB arrays."""
        return self._frames(self._steps)

    def _restart(self, mask: np.ndarray, given: Paths | None = None) -> None:
        paths = self._new_paths(given, int(mask.sum()), self.np_random)
        if mask.all():
            self._paths, self._steps, self._started = paths, 0, True
            self._owns_paths = False
            self._wealth = np.full(self.num_envs, float(self._scenario.initial_wealth))
            return
        if not self._owns_paths:  # a market may hand out views of its own data
            self._paths = Paths(self._paths.returns.copy(), self._paths.signals.copy())
            self._owns_paths = True
        self._paths.returns[:, mask] = paths.returns
        self._paths.signals[:, mask] = paths.signals
        self._wealth[mask] = self._scenario.initial_wealth
        self._steps = np.where(mask, 0, self._steps)

    def _restart_at_once(self, ended: np.ndarray, info: _Info) -> _Info:
        """Restart, and move the last step's observation and info to where Gymnasium has them."""
        last_obs = np.fromiter(self._observe(), object, self.num_envs)
        last_obs[~ended] = None
        values = {key: x for key, x in info.items() if not key.startswith("_")}
        last_info = _masked({key: x.copy() for key, x in values.items()}, ended)
        del values["final_wealth"]
        self._restart(ended)
        return (
            ({} if ended.all() else _masked(values, ~ended))
            | self._opening_info(self._everyone)
            | {"final_obs": last_obs, "_final_obs": ended.copy()}
            | {"final_info": last_info, "_final_info": ended.copy()}
        )

    def _ended(self) -> np.ndarray | None:
        """Which environments are past their last date, or None if none is."""
        past = self._steps > self._scenario.n_periods
        if isinstance(past, bool):
            return self._everyone.copy() if past else None
        return past if past.any() else None

    def _date(self, last: int) -> Step:
        return min(self._steps, last) if isinstance(self._steps, int) else self._steps.clip(0, last)

    def _at(self, series: np.ndarray, date: Step) -> np.ndarray:
        return series[date] if isinstance(date, int) else series[date, np.arange(self.num_envs)]

    def _observe(self) -> np.ndarray:
        date = self._date(self._scenario.n_periods)
        signals = self._at(self._paths.signals, date)
        return spaces.encode_observation(self._scenario, self._wealth, date, signals)

    def _opening_info(self, mask: np.ndarray) -> _Info:
        return _masked({"wealth": self._wealth.copy()}, mask)


def _masked(values: _Info, mask: np.ndarray) -> _Info:
    """Gymnasium's layout: `_key` says which environments have `key`, and the others hold zero."""
    if not mask.all():
        for array in values.values():
            array[~mask] = 0
    return values | {f"_{key}": mask.copy() for key in values}
