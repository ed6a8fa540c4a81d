"""Pictures of episodes under way."""

from typing import Any

import numpy as np

from decumulate.problem.arrays import Array as Step
from decumulate.problem.dynamics import Dynamics, Transition

RENDER_METADATA: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 4}


class History:
    """What has happened in the current episode of each environment of a batch."""

    def __init__(self, dynamics: Dynamics, num_envs: int) -> None:
        self._dynamics = dynamics
        self._envs = np.arange(num_envs)
        shape = dynamics.scenario.n_periods + 1, num_envs
        self._wealth, self._withdrawals, self._stocks = np.zeros((3, *shape))

    def record(self, step: Step, done: Transition) -> None:
        withdrawal, weights, wealth = (x.detach().cpu() if hasattr(x, "cpu") else x for x in done)
        self._wealth[step, self._envs] = wealth
        self._withdrawals[step, self._envs] = withdrawal
        self._stocks[step, self._envs] = 1 - weights[..., self._dynamics.bond_index]

    def draw(self, steps: Step, w_star: float) -> tuple[np.ndarray, ...]:
        """One RGB frame for each environment, given how many steps each has taken."""
        taken = np.broadcast_to(steps, self._envs.shape)
        return tuple(self._frame(env, int(count), w_star) for env, count in enumerate(taken))

    def _frame(self, env: int, taken: int, w_star: float) -> np.ndarray:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        scenario = self._dynamics.scenario
        years = np.arange(taken + 1).clip(max=scenario.n_periods) * scenario.dt
        held = min(taken, scenario.n_periods)
        figure = Figure(figsize=(6.4, 4.8), dpi=100)
        figure.subplots_adjust(left=0.16, right=0.97, top=0.95)
        wealth, spending, stocks = figure.subplots(3, sharex=True, height_ratios=[2, 1, 1])
        wealth.plot(years, np.r_[scenario.initial_wealth, self._wealth[:taken, env]], ".-")
        wealth.axhline(w_star, color="tab:red", linestyle="--", linewidth=1, label="W*")
        wealth.legend(loc="upper right")
        wealth.set(ylabel="Wealth", xlim=(-0.02 * scenario.years, 1.02 * scenario.years))
        spending.plot(years[:taken], self._withdrawals[:taken, env], ".-", color="tab:green")
        spending.set(ylabel="Withdrawal", ylim=(0, 1.1 * scenario.withdrawal_limits[1]))
        stocks.plot(years[:held], self._stocks[:held, env], ".-", color="tab:orange")
        stocks.set(ylabel="Stock fraction", ylim=(-0.05, 1.05), xlabel="Year")
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()
