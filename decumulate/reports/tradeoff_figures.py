"""Spending against the worst outcomes: the frontier, and policies side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from decumulate.envs import Problem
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
    least = problem.scenario.initial_wealth / 20, problem.scenario.max_withdrawal / 20
    for span, get, put in zip(
        least, (axes.get_xlim, axes.get_ylim), (axes.set_xlim, axes.set_ylim), strict=True
    ):
        low, high = get()
        extra = max(span - (high - low), 0) / 2
        put(low - extra, high + extra)
    axes.grid(color=RULE)
    axes.axvline(0, color=GREY, linewidth=0.7, zorder=1)
    panels.label(axes.xaxis, f"mean final wealth in the {worst(problem)}")
    panels.label(axes.yaxis, "mean spending a year")


def _name_points(axes: Axes, points: np.ndarray, names: Sequence[str]) -> None:
    """Put each name at the corner of its point where it covers least of the others."""
    size = panels.FONT_SIZE
    spots = axes.transData.transform(points) * 72 / axes.figure.dpi
    taken = [Bbox.from_bounds(x - 4, y - 4, 8, 8) for x, y in spots]
    for point, spot, name in zip(points, spots, names, strict=True):
        width = 0.64 * size * len(name)
        right, left, up, down = 5, -5 - width, 3, -3 - size
        corners = [(right, up), (right + 2, -size / 2), (left, down), (right, down), (left, up)]
        boxes = {at: Bbox.from_bounds(*(spot + at), width, size) for at in corners}
        offset = corners[np.argmin([box.count_overlaps(taken) for box in boxes.values()])]
        taken.append(boxes[offset])
        axes.annotate(
            name, point, offset, textcoords="offset points", va="bottom", size=size, color=INK
        )
