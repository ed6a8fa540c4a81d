"""A batch of retirements in torch, for training loops that differentiate through the episode."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from decumulate.envs.observation import Observation, observe
from decumulate.envs.single import _EnvBase
from decumulate.errors import InputError, check_integer
from decumulate.markets import Market, Paths
from decumulate.problem.objective import Objective
from decumulate.problem.scenario import Scenario


class DifferentiableEnv(_EnvBase):
    """`num_envs` episodes in step, with rewards differentiable in the controls and in W*.

    It speaks a `Policy`'s language, not Gymnasium's: observations are `Observation`s, and the
    controls are a share in [0, 1] and weights. There is no autoreset.

        obs, done = env.reset(), False
        while not done:
            share = policy.withdrawal(obs)
            weights = policy.allocation(env.after_withdrawal(share))
            obs, reward, done, info = env.step(share, weights)

    Args:
        w_star: In money: a number, or a tensor of one element, which may carry a gradient. The
            attribute of that name may be set at any time.
        dtype, device: Of every tensor; by default torch's own.
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        scenario: Scenario | None = None,
        objective: Objective | None = None,
        market: Market | None = None,
        w_star: Tensor | float | None = None,
        render_mode: str | None = None,
        dtype: torch.dtype | None = None,
        device: torch.device | str | None = None,
    ) -> None:
        check_integer("num_envs", num_envs, 1, 2**24)
        self._set_up(scenario, objective, market, w_star, render_mode, num_envs)
        self.num_envs = num_envs
        self._like = torch.empty(0, dtype=dtype, device=device)
        if not self._like.is_floating_point():
            raise InputError(f"dtype is {dtype}; give torch.float32 or torch.float64.")
        self._rng = np.random.default_rng()
        self._step = 0
        self._running = False

    def reset(self, *, seed: int | None = None, paths: Paths | None = None) -> Observation:
        """Start `num_envs` episodes, on the given paths or on new ones from the market."""
        if seed is not None:
            check_integer("seed", seed, 0, 2**128)
            self._rng = np.random.default_rng(seed)
        paths = self._new_paths(paths, self.num_envs, self._rng)
        self._returns = self._like.new_tensor(np.ascontiguousarray(paths.returns))
        self._signals = self._like.new_tensor(np.ascontiguousarray(paths.signals))
        self._wealth = self._like.new_full((self.num_envs,), self._scenario.initial_wealth)
        self._step, self._running = 0, True
        return self._observe(self._wealth, 0)

    def after_withdrawal(self, share: Tensor) -> Observation:
        """What an allocation sees once `share` is withdrawn. The environment does not move.

        Nothing is invested at the last date, and a policy need have no allocation for it. There
        the observation bears the date before, and the weights that come of it are ignored.
        """
        share = self._checked("share", share, (self.num_envs,))
        _, invested = self._dynamics.withdraw(self._wealth, share, self._step)
        return self._observe(invested, min(self._step, self._scenario.n_periods - 1))

    def step(
        self, share: Tensor, weights: Tensor
    ) -> tuple[Observation, Tensor, bool, dict[str, Tensor]]:
        """Play one date: (observation, reward, whether the episodes are over, info).

        Args:
            share: Of the allowed range of withdrawals, shape (num_envs,).
            weights: Shape (num_envs, assets). Both are brought within the scenario's limits.
        """
        share = self._checked("share", share, (self.num_envs,))
        weights = self._checked("weights", weights, (self.num_envs, self._n_assets))
        periods = self._scenario.n_periods
        returns = self._returns[min(self._step, periods - 1)]
        reward, info = self._play(self._wealth, share, weights, returns, self._step)
        self._wealth = info["wealth"].clone()
        self._step += 1
        self._running = self._step <= periods
        if not self._running:
            reward = reward + self._final_reward(self._wealth)
            info["final_wealth"] = info["wealth"]
        obs = self._observe(self._wealth, min(self._step, periods))
        return obs, reward, not self._running, info

    @torch.no_grad()
    def render(self) -> tuple[np.ndarray, ...]:
        """Each episode so far, as an RGB array."""
        return self._frames(self._step)

    def _observe(self, wealth: Tensor, step: int) -> Observation:
        return observe(self._scenario, wealth, step, self._signals[step])

    def _checked(self, name: str, control: Tensor, shape: tuple[int, ...]) -> Tensor:
        if not self._running:
            raise InputError("No episode is under way; call reset() first.")
        if not isinstance(control, Tensor):
            raise InputError(f"{name} is a {type(control).__name__}; give a tensor.")
        if control.shape != shape:
            raise InputError(f"{name} has shape {tuple(control.shape)}; give {shape}.")
        if not control.isfinite().all():
            raise InputError(f"{name} contains NaN or infinity. Has training diverged?")
        return control.to(self._like)

    def _checked_w_star(self, value: Any) -> Any:
        if not isinstance(value, Tensor):
            return super()._checked_w_star(value)
        if value.shape not in ((), (1,)) or not value.isfinite().all():
            raise InputError(f"w_star is {value!r:.80}; give one finite number.")
        return value
