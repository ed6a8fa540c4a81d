"""The report of one run: `report.html`, with `plan.csv` and `paths.csv` beside it."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from decumulate.policies import Policy
from decumulate.problem import Problem
from decumulate.reference_hjb.scoring import Score
from decumulate.reference_hjb.solver import Solution
from decumulate.reports import run_charts
from decumulate.reports.assumptions import assumptions, goal, left_out
from decumulate.reports.calculator import calculator_data
from decumulate.reports.four_percent import four_percent_meaning
from decumulate.reports.key_figures import against_reference, cautions, key_figures
from decumulate.reports.outlook import Outlook
from decumulate.reports.page import write_page
from decumulate.reports.paths_file import write_paths
from decumulate.reports.sample import Sample
from decumulate.reports.schedule import Schedule
from decumulate.reports.steady_spending import spending_between, steady_spending
from decumulate.reports.wording import life_names, period_name, stock_name
from decumulate.reports.yardsticks import (
    UsualOrder,
    returns_note,
    with_lower_returns,
    yardsticks,
)


def write_run_report(
    folder: Path,
    policy: Policy,
    problem: Problem,
    score: Score,
    reference: Solution,
    *,
    w_star: float | None,
    controls: Mapping[str, np.ndarray] | None,
    sample_paths: int,
    market_description: str,
) -> None:
    """Write the page, any sample paths and, where there are `controls`, the table.

    Args:
        controls: The arrays of `controls.safetensors`; None where no table stands for the policy.
    """
    market, result = problem.market, score.as_dict() | {"w_star": w_star}
    sample = Sample.of(policy, problem)
    outlook = Outlook(sample)
    stories, lower = outlook.stories(), with_lower_returns(policy, sample)
    schedule = controls and Schedule.of(policy, sample, controls)
    # A file left by an earlier run in this folder would pass for this plan's.
    for name in ("plan.csv", "paths.csv"):
        (folder / name).unlink(missing_ok=True)
    if schedule:
        schedule.write(folder / "plan.csv")
    if sample_paths:
        write_paths(folder / "paths.csv", policy, problem, sample_paths)
    write_page(
        folder,
        "run.html",
        problem,
        score=score,
        sample=sample,
        outlook=outlook,
        stories=stories,
        market=market,
        stock_name=stock_name(problem),
        life_names=life_names(problem.timeline),
        period=period_name(problem.timeline),
        key_figures=key_figures(result, problem, outlook),
        cautions=cautions(result, problem, policy, beside_reference=False),
        fans=run_charts.fans(sample),
        story_charts=run_charts.story_charts(sample, stories),
        final_wealth=run_charts.final_wealth(sample),
        survivors=_survivors(outlook),
        accounts=problem.timeline.taxes and _accounts(policy, sample),
        returns=list(zip(market.asset_names, *sample.yearly_returns, strict=True)),
        returns_note=returns_note(sample, lower),
        yardsticks=yardsticks(score, sample, lower),
        steady=partial(steady_spending, problem),
        rule_meaning=four_percent_meaning(problem),
        calculator=controls and calculator_data(problem, controls),
        schedule=schedule,
        by_table=schedule and schedule.followed(sample).outcome,
        has_paths=bool(sample_paths),
        assumptions=assumptions(problem, market_description, result),
        policy=policy,
        policy_name=type(policy).__name__,
        w_star=w_star if problem.seeks_threshold else None,
        goal=goal(problem),
        standing=against_reference(result, problem),
        is_reference=policy is reference.policy,
        maps=run_charts.control_charts(policy, sample, reference.policy, score.reference_kind),
        regret_maps=policy is not reference.policy
        and score.regret
        and run_charts.regret_charts(sample, score.regret),
    )


def _survivors(outlook: Outlook) -> list[dict[str, Any]]:
    """One entry for each partner who is at all likely to be left alone."""
    sample, problem = outlook.sample, outlook.sample.problem
    timeline, partner = problem.timeline, problem.scenario.partner
    if partner is None:
        return []
    ages = {1: timeline.age or 0, 2: partner.age}
    return [
        {
            "life": life,
            "age": age,
            "chance": timeline.chances[:-1, 0] @ timeline.moves[:, 0, life],
            "fans": run_charts.fans(sample, life),
            "years": outlook.by_age(life, age),
        }
        for life, age in ages.items()
        if len(sample.steps_shown(life))
    ]


def _accounts(policy: Policy, sample: Sample) -> dict[str, Any]:
    problem, done = sample.problem, sample.done
    usual = Sample.of(UsualOrder(policy), problem, sample.paths)
    columns = {"Spending": done.spending, "Deferred draw": done.draw}
    columns |= {"Of it, converted": done.conversion, "Tax": done.tax}
    columns |= {name.capitalize(): balance for name, balance in sample.balances.items()}
    return {
        "charts": run_charts.account_charts(sample),
        "medians": {name: sample.bands(values)[2] for name, values in columns.items()},
        "left_out": left_out(problem.scenario),
        "usual": usual.outcome,
        "gain": spending_between(problem, sample.outcome.objective, usual.outcome.objective),
        "taxes": [each.done.tax.sum(0).mean() for each in (sample, usual)],
    }
