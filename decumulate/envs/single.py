"""One retirement as a Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np

from decumulate.envs.base import MAX_SEED, EnvBase, Info
from decumulate.envs.rendering import RENDER_METADATA
from decumulate.errors import InputError, checked_seed
from decumulate.markets import Market
from decumulate.problem import Objective, Problem, Scenario
from decumulate.problem.dynamics import State
from decumulate.problem.lives import ENDED


class DecumulationEnv(EnvBase, gymnasium.Env):
    """One step for each withdrawal, with rewards that add up to the objective.

    Observations and actions are as in `Spaces`. `reset(options={"paths": paths})` plays one episode
    on a given path.

    Args:
        problem: Or else a `task`'s name, or any of the three parts; by default the base case.
        w_star: In money; by default the objective's target, or else 5% of the initial wealth.
    """

    metadata = RENDER_METADATA

    def __init__(
        self,
        *,
        problem: Problem | None = None,
        task: str | None = None,
        scenario: Scenario | None = None,
        objective: Objective | None = None,
        market: Market | None = None,
        w_star: float | None = None,
        render_mode: str | None = None,
    ) -> None:
        parts = {"task": task, "scenario": scenario, "objective": objective, "market": market}
        self._set_up(problem, w_star, render_mode, 1, **parts)
        self.metadata = dict(RENDER_METADATA)  # Gymnasium's vectorisers write to it
        self.observation_space = self._spaces.observation_space()
        self.action_space = self._spaces.action_space()
        self._state, self._plain = State(0.0, 0, ENDED), self._compiled_step()

    def reset(
        self, *, seed: int | np.random.Generator | None = None, options: Info | None = None
    ) -> tuple[np.ndarray, Info]:
        super().reset(seed=None if seed is None else checked_seed(seed, MAX_SEED))
        given = self._checked_options(options, ["paths"]).get("paths")
        self._paths, self._fates = self._new_luck(given, 1, self.np_random)
        self._state = self._dynamics.start(np.float64(0))
        return self._observe(), _floats(self._balances(self._state))

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, Info]:
        if self._state.life == ENDED:
            raise InputError("No episode is under way; call reset() first.")
        if self._plain and (played := self._plain(self._state, action, self._paths)):
            self._state, (obs,), (reward,), rows = played
            info = {key: values[0] for key, values in rows.items()}
        else:
            reward, info = self._usual_step(action)
            obs = self._observe()
        if ended := self._state.life == ENDED:
            info["final_wealth"], last_reward = self._ending(self._state)
            reward = reward + last_reward
        return obs, float(reward), ended, False, _floats(info)

    def render(self) -> Any:
        """The episode so far, as an RGB array."""
        return self._frames(self._state.step)[0]

    def _usual_step(self, action: np.ndarray) -> tuple[float, Info]:
        state = self._state
        period = min(state.step, self._timeline.n_periods - 1)
        fate = None if self._fates is None else self._fates[period, 0]
        controls = self._spaces.controls_of(action, state)
        state, reward, info = self._play(state, controls, self._paths.returns[period, 0], fate)
        self._state = state._replace(life=int(state.life))
        return reward, info

    def _observe(self) -> np.ndarray:
        date = min(self._state.step, self._timeline.n_periods)
        seen = self._state._replace(step=date, signals=self._paths.signals[date, 0])
        return self._spaces.observation_of(seen)


def _floats(info: Info) -> Info:
    return {key: value if key == "weights" else float(value) for key, value in info.items()}
