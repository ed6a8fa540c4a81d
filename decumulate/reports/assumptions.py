"""What a result takes for granted, in words."""

from collections.abc import Mapping
from typing import Any

from decumulate.problem import CashFlow, Problem, Scenario
from decumulate.reports.four_percent import RATE, STOCK_FRACTION
from decumulate.reports.wording import baseline_meaning, count, stated, worst


def assumptions(
    problem: Problem, market_description: str, result: Mapping[str, Any]
) -> list[tuple[str, str]]:
    """Rows of (label, text), for a result given as `Score.as_dict()`."""
    scenario, market = problem.scenario, problem.market
    bond = market.asset_names[market.bond_index]
    least, most = stated(scenario.min_withdrawal), stated(scenario.max_withdrawal)
    cap, spread = scenario.max_stock_fraction, scenario.borrow_spread
    rows = {
        "Money": f"{stated(scenario.initial_wealth)} at the start. Every amount is real: after "
        "inflation, in the unit that was given.",
        "Horizon": f"{count(scenario.years, 'year')}, with "
        f"{count(scenario.n_periods + 1, 'withdrawal')}: one at the start of each "
        f"{period_name(scenario)}, and one at the end.",
        "Spending": f"{least if least == most else f'From {least} to {most}'} a year. "
        "The minimum is paid even when it must be borrowed.",
        "Cash flows": " ".join(_flow(flow, scenario) for flow in scenario.cash_flows),
        "Mortality": _mortality(scenario),
        "Market": market_description,
        "Assets": f"{', '.join(market.asset_names)}; rebalanced at each withdrawal, with no "
        "shorting or leverage" + (f" and at most {cap:.0%} outside {bond}." if cap < 1 else "."),
        "Signals": ", ".join(market.signal_names),
        "Debt": f"Grows with the return on {bond}"
        + (f", plus {100 * spread:g}% a year." if spread else "."),
        "Fees": f"{100 * scenario.fee:g}% of wealth a year." if scenario.fee else "None.",
        "Method": _method(problem, result),
        "Left out": "Taxes, trading costs and annuity purchases.",
    }
    return [(name, text) for name, text in rows.items() if text]


def goal(problem: Problem) -> str:
    """The objective, as a sentence."""
    kappa, tail = (
        problem.objective.kappa,
        f"the mean final wealth in the {worst(problem)} of outcomes",
    )
    if not problem.objective.withdrawal_weight:
        return f"The objective is {tail} alone (κ = ∞); spending above the minimum earns nothing."
    if not kappa:
        return "The objective is expected total spending alone (κ = 0); debt counts for nothing."
    return f"The objective is expected total spending plus κ\u00a0=\u00a0{kappa:g} times {tail}."


def four_percent_meaning(problem: Problem) -> str:
    scenario = problem.scenario
    draw = stated(RATE * scenario.initial_wealth)
    stocks = min(STOCK_FRACTION, scenario.max_stock_fraction)
    flows = " Income is spent on top, and expenses come out of the portfolio."
    return (
        f"The 4% rule draws {draw} a year whatever happens, in debt too, and holds {stocks:.0%} "
        f"outside the bond.{flows if scenario.cash_flows else ''}"
    )


def period_name(scenario: Scenario) -> str:
    names = {1: "year", 2: "half-year", 4: "quarter", 12: "month"}
    return names.get(scenario.periods_per_year, "period")


def _flow(flow: CashFlow, scenario: Scenario) -> str:
    amount = stated(abs(flow.amount))
    kind = "Income" if flow.amount >= 0 else "An expense"
    if flow.first_year == flow.last_year:
        return f"{kind} of {amount} in year {flow.first_year}."
    last = "on" if flow.last_year is None else f"to year {flow.last_year}"
    shrinking = f", shrinking by {100 * flow.shrink_rate:g}% a year" if flow.shrink_rate else ""
    return f"{kind} of {amount} a year from year {flow.first_year} {last}{shrinking}."


def _mortality(scenario: Scenario) -> str:
    mortality = scenario.mortality
    if mortality is None:
        return "The retiree lives to the end."
    text = f"Aged {mortality.age} at the start. Final wealth is that of one who lives to the end."
    if mortality.weight_withdrawals:
        text += " Each withdrawal counts by the chance of being alive for it."
    if mortality.tontine:
        text += " Wealth is in a tontine: it earns mortality credits, and is forfeited at death."
    return text


def _method(problem: Problem, result: Mapping[str, Any]) -> str:
    if result["method"] == "exact":
        return "The scores are computed from the whole law of wealth, with no sampling error."
    if result["worst_cohort"]:
        text = (
            f"The scores come from {count(result['paths'], 'historical cohort')}. Cohorts overlap, "
            "so they are little evidence about rare outcomes and have no standard error."
        )
    else:
        text = f"The scores are Monte Carlo estimates on {count(result['paths'], 'path')}."
    if result["reference_kind"] == "baseline":
        text += f" The baseline is {baseline_meaning(problem)}, run on the same paths."
    return text
