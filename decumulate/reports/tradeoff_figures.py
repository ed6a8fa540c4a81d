"""Spending against the worst outcomes: the frontier, and policies side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from decumulate.problem import Problem
from decumulate.reference_hjb.outcome import Outcome
from decumulate.reports import panels
from decumulate.reports.panels import BLUE, GREY, INK, ORANGE, RULE
from decumulate.reports.wording import worst


def kappa_text(kappa: float) -> str:
    return f"{kappa:g}".replace("inf", "∞")


def frontier_figure(
    problem: Problem, rows: Sequence[Mapping[str, Any]], size: tuple[float, float] = (6.4, 4.2)
) -> Figure:
    """The learned points, each marked with its κ, on the reference's line; and the 4% rule."""

    def points(prefix: str) -> np.ndarray:
        keys = f"{prefix}expected_shortfall", f"{prefix}mean_withdrawal"
        return np.array([[row[key] for key in keys] for row in rows])

    figure, axes = panels.panel(*size)
    kind = rows[0]["reference_kind"]
    axes.plot(*points("reference_").T, "-o", color="#9aa5b1", ms=8, mfc="white", label=kind)
    axes.plot(*points("").T, "o", color=BLUE, ms=4.5, label="learned, with κ")
    axes.plot(*points("four_percent_")[0], "D", color=ORANGE, ms=5.5, label="4% rule")
    _frame(axes, problem)
    panels.key(axes)
    _name_points(axes, points(""), [kappa_text(row["kappa"]) for row in rows])
    return figure


def comparison_figure(
    problem: Problem, ranked: Sequence[Outcome], size: tuple[float, float] = (6.4, 4.2)
) -> Figure:
    """One point for each policy, marked with its rank."""
    figure, axes = panels.panel(*size)
    points = np.array([(each.expected_shortfall, each.mean_withdrawal) for each in ranked])
    axes.plot(*points.T, "o", color=BLUE, ms=7, mec="white", label="policy, with its rank")
    _frame(axes, problem)
    panels.key(axes)
    _name_points(axes, points, [str(rank + 1) for rank in range(len(points))])
    return figure


def _frame(axes: Axes, problem: Problem) -> None:
    axes.margins(0.12)
    # Points that nearly coincide must not be blown up until rounding looks like a difference.
    axes.set_xlim(_widened(*axes.get_xlim(), problem.scenario.initial_wealth / 20))
    axes.set_ylim(_widened(*axes.get_ylim(), problem.scenario.max_withdrawal / 20))
    axes.grid(color=RULE)
    axes.axvline(0, color=GREY, linewidth=0.5, zorder=1)
    panels.label(axes.xaxis, f"mean final wealth in the {worst(problem)}")
    panels.label(axes.yaxis, "mean spending a year")


def _widened(low: float, high: float, span: float) -> tuple[float, float]:
    extra = max(span - (high - low), 0) / 2
    return low - extra, high + extra


def _name_points(axes: Axes, points: np.ndarray, names: Sequence[str]) -> None:
    """Put each name at the corner of its point where it covers least of the others."""
    size = panels.FONT_SIZE
    spots = axes.transData.transform(points) * 72 / axes.figure.dpi
    taken = [Bbox.from_bounds(x - 4, y - 4, 8, 8) for x, y in spots]
    for point, (x, y), name in zip(points, spots, names, strict=True):
        width = 0.64 * size * len(name)
        right, left, up, down = 5, -5 - width, 3, -3 - size
        corners = [(right, up), (right + 2, -size / 2), (left, down), (right, down), (left, up)]
        boxes = [Bbox.from_bounds(x + dx, y + dy, width, size) for dx, dy in corners]
        best = int(np.argmin([box.count_overlaps(taken) for box in boxes]))
        taken.append(boxes[best])
        axes.annotate(
            name,
            point,
            corners[best],
            textcoords="offset points",
            va="bottom",
            size=size,
            color=INK,
        )
