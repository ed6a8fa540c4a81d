"""Figures of one policy: percentile fans, heat maps of its controls and regret, final wealth."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from decumulate.errors import InputError
from decumulate.policies import Policy
from decumulate.problem import Problem, Scenario
from decumulate.reference_hjb.regret import Regret
from decumulate.reports import panels
from decumulate.reports.control_grid import ControlMap
from decumulate.reports.panels import BLUE, GREEN, GREY, INK, ORANGE, RULE, label, panel, styled
from decumulate.reports.sample import Sample, percentiles
from decumulate.reports.wording import compact, significant, worst

CONTROLS = ("withdrawal", "allocation")
# None gets so dark that it hides the lines drawn over it.
_GREENS = LinearSegmentedColormap.from_list("spending", ["#fbf6dc", "#a8d5a2", "#3a9d85"])
_BLUES = LinearSegmentedColormap.from_list("stocks", ["#f7fbff", "#8fc0e3", "#2a6fbb"])
_REDS = LinearSegmentedColormap.from_list("regret", ["#fdfcfb", "#fb9a5b", "#b3200f"])


def control_images(policy: Policy, problem: Problem) -> dict[str, np.ndarray]:
    """Heat maps by control, as (height, width, 3) uint8; none for a policy with memory."""
    if policy.has_memory:
        return {}
    controls, images = ControlMap.of(policy, problem), {}
    for control in CONTROLS:
        figure, axes = panel(4.8, 3.6)
        draw_control(axes, problem, controls, control)
        images[control] = panels.pixels(figure)
    return images


def control_figure(policy: Policy, problem: Problem) -> Figure:
    """Both heat maps side by side, under the policy's own percentiles of wealth."""
    if policy.has_memory:
        raise InputError(
            f"{type(policy).__name__} has memory, so no map of wealth and date describes it. "
            "Draw its percentile fans instead."
        )
    controls, sample = ControlMap.of(policy, problem), Sample.of(policy, problem)
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for axes, control in zip(figure.subplots(1, 2), CONTROLS, strict=True):
        draw_control(styled(axes), problem, controls, control)
        draw_wealth_lines(axes, sample)
    return figure


def fan_figure(policy: Policy, problem: Problem) -> Figure:
    """Percentiles of wealth, spending and the stock fraction, side by side."""
    sample = Sample.of(policy, problem)
    figure = Figure(figsize=(12, 3.4), layout="constrained")
    for axes, quantity in zip(figure.subplots(1, 3), ("wealth", *CONTROLS), strict=True):
        draw_fan(styled(axes), sample, quantity)
    return figure


def stock_label(problem: Problem) -> str:
    return "stock share" if len(problem.market.asset_names) == 2 else "share outside the bond"


def draw_fan(axes: Axes, sample: Sample, quantity: str) -> None:
    """`quantity` is `wealth`, `withdrawal`, `draw` or `allocation`."""
    scenario = sample.problem.scenario
    if quantity == "wealth":
        bands, colour, name = sample.wealth_percentiles, INK, "wealth"
    elif quantity == "allocation":
        bands, colour, name = percentiles(sample.stock_fractions), BLUE, stock_label(sample.problem)
        bands = np.c_[bands, bands[:, -1]]  # the last mix is held to the end
    elif quantity == "draw":
        bands, colour, name = percentiles(sample.draws) / scenario.dt, GREEN, "draw a year"
    else:
        bands, colour = percentiles(sample.withdrawals) / scenario.dt, GREEN
        name = "spending a year"
    years = _years(scenario)
    axes.plot(years, bands[2], color=colour, linewidth=1.8, label="median", zorder=3)
    for edge, opacity, text in ((1, 0.24, "middle half"), (0, 0.13, "9 in 10")):
        axes.fill_between(
            years, bands[edge], bands[-1 - edge], color=colour, alpha=opacity, lw=0, label=text
        )
    axes.axhline(0, color=GREY, linewidth=0.7)
    axes.set_xlim(0, scenario.years)
    if quantity == "allocation":
        axes.set_ylim(0, 1.02)
    elif bands.min() >= 0 and bands.max() > 0:
        axes.set_ylim(0, 1.06 * bands.max())
    axes.grid(axis="y", color=RULE)
    label(axes.xaxis, "year", whole=True)
    label(axes.yaxis, name, percent=quantity == "allocation")
    panels.key(axes)


def draw_control(axes: Axes, problem: Problem, controls: ControlMap, control: str) -> None:
    scenario = problem.scenario
    span = (0, controls.wealth[-1] + controls.wealth[0])
    if control == "withdrawal":
        least, most = scenario.min_withdrawal, scenario.max_withdrawal
        least = least if least < most else 0
        ends = compact(least), "spending a year", compact(most)
        _heat(axes, scenario, controls.spending, span, _GREENS, Normalize(least, most), ends)
    else:
        ends = "0%", stock_label(problem), "100%"
        _heat(axes, scenario, controls.stock_fraction, span, _BLUES, Normalize(0, 1), ends)


def draw_regret(axes: Axes, problem: Problem, regret: Regret, control: str) -> None:
    """Both controls share one scale, so that the darker map is the costlier."""
    # The top third of the bins is seldom reached, so it is gathered into the last one shown.
    shown = np.arange(len(regret.wealth) * 5 // 7)
    losses = {name: np.add.reduceat(getattr(regret, name), shown, 1).clip(0) for name in CONTROLS}
    top = max(loss.max() for loss in losses.values()) or 1.0
    half = (regret.wealth[1] - regret.wealth[0]) / 2
    span = regret.wealth[0] - half, regret.wealth[shown[-1]] + half
    ends = "0", "value lost", significant(top)
    _heat(axes, problem.scenario, losses[control], span, _REDS, PowerNorm(0.5, 0, top), ends)


def draw_wealth_lines(axes: Axes, sample: Sample) -> None:
    """The 5th, 50th and 95th percentiles, over a heat map."""
    years, halo = (
        _years(sample.problem.scenario),
        [withStroke(linewidth=2.4, foreground="white", alpha=0.6)],
    )
    for line, style in zip(sample.wealth_percentiles[::2], ("--", "-", "--"), strict=True):
        axes.plot(years, line, style, color=INK, linewidth=1.1, path_effects=halo)


def draw_final_wealth(axes: Axes, sample: Sample) -> None:
    problem, final = sample.problem, sample.final_wealth
    low, high = np.percentile(final, [0.5, 97.5])
    width = max(high - low, problem.scenario.initial_wealth / 10)
    width /= np.clip(np.sqrt(len(final)), 10, 60)
    # An edge falls at zero, so that no bar mixes debt with the many paths that end with nothing.
    edges = width * np.arange(low // width, high // width + 2)
    bars = np.searchsorted(edges[1:-1], np.sort(final), side="right")
    # By rank, since paths that end alike may lie on both sides of the quantile.
    tail = bars[: math.ceil(problem.objective.alpha * len(bars))]
    for part, colour, name in ((bars, "#9fb3c8", "all"), (tail, ORANGE, worst(problem))):
        shares = np.bincount(part, minlength=len(edges) - 1) / len(final)
        axes.stairs(shares, edges, fill=True, color=colour, label=name)
    axes.axvline(float(np.median(final)), color=INK, linewidth=1.2, label="median")
    axes.grid(axis="y", color=RULE)
    label(axes.xaxis, "final wealth")
    label(axes.yaxis, "share of outcomes", percent=True)
    panels.key(axes)


def _years(scenario: Scenario) -> np.ndarray:
    return np.linspace(0, scenario.years, scenario.n_periods + 1)


def _heat(
    axes: Axes,
    scenario: Scenario,
    values: np.ndarray,
    span: tuple[float, float],
    colours: Colormap,
    norm: Normalize,
    ends: tuple[str, str, str],
) -> None:
    """`values` has shape (dates, wealth); `ends` is the scale's low end, name and high end."""
    axes.imshow(
        values.T,
        cmap=colours,
        norm=norm,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(0, scenario.years, *span),
    )
    axes.set(xlim=(0, scenario.years), ylim=span)
    label(axes.xaxis, "year", whole=True)
    label(axes.yaxis, "opening wealth")
    # A strip and three words draw in a fraction of the time of a colour bar's own axes.
    axes.imshow(
        np.linspace(0, 1, 128)[None],
        cmap=colours,
        aspect="auto",
        interpolation="nearest",
        extent=(0, 1, 1.04, 1.075),
        transform=axes.transAxes,
        clip_on=False,
    )
    for x, text, side in zip((0, 0.5, 1), ends, ("left", "center", "right"), strict=True):
        axes.text(
            x, 1.1, text, ha=side, color=GREY, size=panels.FONT_SIZE, transform=axes.transAxes
        )
