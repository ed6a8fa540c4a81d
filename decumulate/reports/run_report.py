"""The report of one run: `report.html`, with `plan.csv` and `paths.csv` beside it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from decumulate.policies import Policy
from decumulate.policies.checking import why_not_tabular
from decumulate.policies.rules import Rule
from decumulate.problem import Problem
from decumulate.reference_hjb.scoring import Score
from decumulate.reference_hjb.solver import Solution
from decumulate.reports import figures
from decumulate.reports.assumptions import assumptions, four_percent_meaning, goal, period_name
from decumulate.reports.control_grid import ControlMap, weights_at
from decumulate.reports.figures import CONTROLS
from decumulate.reports.four_percent import four_percent
from decumulate.reports.page import write_page
from decumulate.reports.panels import data_uri, panel
from decumulate.reports.sample import Sample, write_paths
from decumulate.reports.schedule import Schedule
from decumulate.reports.wording import cautions, key_figures
from decumulate.runs.plan import Plan


def write_run_report(
    folder: Path,
    plan: Plan,
    problem: Problem,
    score: Score,
    reference: Solution,
    sample_paths: int,
    market_description: str,
) -> None:
    """Write the page; the table, if wealth and date settle the policy; and any sample paths."""
    policy, market, result = plan.policy, problem.market, score.as_dict()
    sample = Sample.of(policy, problem)
    obstacle = why_not_tabular(policy)
    schedule = None if obstacle else Schedule.of(policy, sample)
    # A file left by an earlier run in this folder would pass for this plan's.
    for name in ("plan.csv", "paths.csv"):
        (folder / name).unlink(missing_ok=True)
    if schedule:
        schedule.write(folder / "plan.csv")
    if sample_paths:
        write_paths(folder / "paths.csv", policy, problem, sample_paths)
    fans = ["wealth", "withdrawal", *["draw"] * bool(problem.scenario.cash_flows), "allocation"]
    write_page(
        folder,
        "run.html",
        problem,
        score=score,
        policy_name=type(policy).__name__,
        reads_signals=bool(policy.spec.n_signals),
        limits_note=policy.limits_note() if isinstance(policy, Rule) else None,
        w_star=plan.w_star if problem.objective.shortfall_weight else None,
        assets=market.asset_names,
        bond_index=market.bond_index,
        stock_index=market.stock_index,
        stock_label=figures.stock_label(problem),
        period=period_name(problem.scenario),
        first_withdrawal=sample.withdrawals[0].mean(),
        first_weights=sample.weights[0].mean(0),
        key_figures=key_figures(result, problem),
        cautions=cautions(result | {"w_star": plan.w_star}, problem),
        rule=four_percent(problem),
        rule_meaning=four_percent_meaning(problem),
        drawn_paths=len(sample.paths),
        fans={name: _picture(figures.draw_fan, sample, name) for name in fans},
        final_wealth=_picture(figures.draw_final_wealth, sample),
        **_maps(policy, sample, score, reference),
        obstacle=obstacle,
        table=schedule and _table(policy, schedule, sample),
        has_paths=bool(sample_paths),
        goal=goal(problem),
        assumptions=assumptions(problem, market_description, result),
    )


def _picture(draw: Callable[..., None], *arguments: Any, under: Sample | None = None) -> str:
    figure, axes = panel()
    draw(axes, *arguments)
    if under is not None:
        figures.draw_wealth_lines(axes, under)
    return data_uri(figure)


def _maps(policy: Policy, sample: Sample, score: Score, reference: Solution) -> dict[str, Any]:
    """Pictures by control: the policy's, the reference's unless it is the same, and the regret."""
    problem = sample.problem
    scenario = problem.scenario
    controls = CONTROLS[scenario.min_withdrawal == scenario.max_withdrawal :]

    def pictures(draw: Callable[..., None], subject: object, under: Sample) -> dict[str, str]:
        return {name: _picture(draw, problem, subject, name, under=under) for name in controls}

    maps: dict[str, Any] = dict.fromkeys(("own_maps", "reference_maps", "regret_maps"))
    if policy.has_memory:
        return maps
    ours, theirs = ControlMap.of(policy, problem), ControlMap.of(reference.policy, problem)
    maps["own_maps"] = pictures(figures.draw_control, ours, sample)
    if not all(map(np.allclose, vars(ours).values(), vars(theirs).values())):
        followed = Sample.of(reference.policy, problem, sample.paths)
        maps["reference_maps"] = pictures(figures.draw_control, theirs, followed)
        if score.regret is not None:
            maps["regret_maps"] = pictures(figures.draw_regret, score.regret, sample)
    return maps


def _table(policy: Policy, schedule: Schedule, sample: Sample) -> dict[str, Any]:
    """The schedule at the first date of each year, with the mix at the median of what is left."""
    scenario = sample.problem.scenario
    steps = np.arange(0, scenario.n_periods + 1, scenario.periods_per_year)
    median = sample.wealth_percentiles[2]
    left = np.median((sample.wealth - sample.draws)[steps[:-1]], axis=1)
    spending_change, shortfall_change = schedule.cost(sample)
    return {
        "schedule": schedule,
        "steps": steps.tolist(),
        "median": median,
        "median_left": left,
        "median_weights": weights_at(policy, sample.problem, left, steps[:-1]),
        "spending_change": spending_change,
        "shortfall_change": shortfall_change,
    }
