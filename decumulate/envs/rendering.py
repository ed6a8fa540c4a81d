"""Pictures of episodes under way."""

from typing import Any

import numpy as np

from decumulate.problem.arrays import Array, is_tensor
from decumulate.problem.dynamics import Dynamics, Transition

RENDER_METADATA: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 4}


class History:
    """What has happened in the current episode of each environment of a batch."""

    def __init__(self, dynamics: Dynamics, num_envs: int) -> None:
        self._dynamics = dynamics
        self._envs = np.arange(num_envs)
        self._series = np.zeros((6, dynamics.timeline.n_periods + 1, num_envs))

    def record(self, step: Array, done: Transition) -> None:
        paid, after, bonds = done.paid, done.after, done.weights[..., self._dynamics.bond_index]
        parts = after.wealth, after.deferred, paid.spending, paid.tax, 1 - bonds, paid.left.life
        for series, part in zip(self._series, parts, strict=True):
            series[step, self._envs] = part.detach().cpu() if is_tensor(part) else part

    def draw(self, steps: Array, w_star: float) -> tuple[np.ndarray, ...]:
        """One RGB frame for each environment, given how many steps each has taken."""
        taken = np.broadcast_to(steps, self._envs.shape)
        return tuple(self._frame(env, int(count), w_star) for env, count in enumerate(taken))

    def _frame(self, env: int, taken: int, w_star: float) -> np.ndarray:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        timeline, start = self._dynamics.timeline, self._dynamics.start(0.0)
        wealth, deferred, spent, tax, stocks, life = self._series[:, :taken, env]
        first, margin = timeline.age or 0, 0.02 * timeline.years
        years = first + np.arange(taken + 1).clip(max=timeline.n_periods) * timeline.dt
        held = min(taken, timeline.n_periods)
        figure = Figure(figsize=(6.4, 4.8), dpi=100)
        figure.subplots_adjust(left=0.16, right=0.97, top=0.95)
        top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[2, 1, 1])
        top.plot(years, np.r_[start.wealth, wealth], ".-")
        top.axhline(w_star, color="tab:red", linestyle="--", linewidth=1, label="W*")
        middle.plot(years[:taken], spent, ".-", color="tab:green")
        bottom.plot(years[:held], stocks[:held], ".-", color="tab:orange")
        if timeline.taxes:
            top.plot(years, np.r_[start.deferred, deferred], color="tab:purple", label="Deferred")
            middle.plot(years[:taken], tax, color="tab:purple", label="Tax")
            middle.legend(loc="upper right")
        if life.any():
            top.axvline(years[life.argmax()], color="grey", linewidth=1, label="One left")
        top.legend(loc="upper right")
        top.set(ylabel="Wealth", xlim=(first - margin, first + timeline.years + margin))
        middle.set(ylabel="Withdrawal", ylim=(0, 1.1 * max([timeline.most.max(), *tax]) or 1))
        across = "Year" if timeline.age is None else "Age"
        bottom.set(ylabel="Stock fraction", ylim=(-0.05, 1.05), xlabel=across)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()
