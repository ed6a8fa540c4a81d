"""Settings of a scenario that cannot go together, and slips that were probably not meant."""

from typing import TYPE_CHECKING

from decumulate.errors import InputError, warn
from decumulate.problem.timeline import Timeline

if TYPE_CHECKING:
    from decumulate.problem.scenario import Scenario


def refuse_contradictions(scenario: "Scenario") -> None:
    if not isinstance(scenario.borrow, bool):
        raise InputError(f"scenario.borrow is {scenario.borrow!r}; give true or false.")
    _check_lives(scenario)
    _check_annuity(scenario)
    _check_tax(scenario)


def warn_of_slips(scenario: "Scenario", timeline: Timeline) -> None:
    wealth, per_year = scenario.initial_wealth, scenario.periods_per_year
    least, most = timeline.least.max() * per_year, timeline.most.max() * per_year
    income = max(0.0, float(timeline.flows[:, 0].mean()) * per_year)
    saved = timeline.scale - wealth
    if 0 < most < wealth / 500 or least - income > wealth + saved:
        warn(
            f"scenario.initial_wealth is {wealth:,.10g} but withdrawals are {least:,.10g} to "
            f"{most:,.10g} a year. Are they in the same unit? Set scenario.min_withdrawal and "
            "scenario.max_withdrawal to match."
        )
    for index, flow in enumerate(scenario.cash_flows):
        size = abs(flow.amount)
        if 0 < size < most / 300 or size > 5 * wealth + 50 * most:
            warn(
                f"scenario.cash_flows[{index}].amount is {flow.amount:,.10g}, beside a wealth of "
                f"{wealth:,.10g} and spending of up to {most:,.10g} a year. Is it in the same unit?"
            )
    age, years = timeline.age, scenario.years
    if scenario.age is not None and scenario.until_age is None and scenario.age + years > 125:
        warn(
            f"scenario.years is {years}, which runs to age {(age or 0) + years}. To end at age "
            f"{years}, write until_age."
        )
    if scenario.borrow_spread and not scenario.borrow:
        warn("scenario.borrow_spread changes nothing while scenario.borrow is false.")
    nominal = any(flow.nominal for flow in scenario.cash_flows)
    if scenario.inflation != type(scenario).inflation and not nominal:
        warn("scenario.inflation changes nothing until a cash flow has nominal: true.")


def _check_lives(scenario: "Scenario") -> None:
    mortality = scenario.mortality
    if mortality and scenario.age not in (None, mortality.age):
        raise InputError(
            f"scenario.age is {scenario.age} but scenario.mortality.age is {mortality.age}. Give "
            "one of them."
        )
    if scenario.partner and scenario.start_age is None:
        raise InputError("scenario.partner needs your own age too; add scenario.age.")
    for key in ("weight_withdrawals", "tontine"):
        if scenario.until_death and getattr(mortality, key, False):
            other = "scenario.partner" if scenario.partner else "scenario.mortality.until_death"
            raise InputError(
                f"scenario.mortality.{key} is for a plan that runs to a fixed date, and {other} "
                "ends it at a death. Set one of them aside."
            )
    if mortality and mortality.tontine:
        for age, q in enumerate(mortality.death_probabilities[: scenario.years], mortality.age):
            if q > 0.9:
                raise InputError(
                    f"Almost nobody survives age {age}, so the tontine's credit has no bound; "
                    "lower scenario.years."
                )
    for index, flow in enumerate(scenario.cash_flows):
        if not scenario.partner and (flow.owner == "partner" or flow.survivor_share):
            key = "owner" if flow.owner == "partner" else "survivor_share"
            raise InputError(
                f"scenario.cash_flows[{index}].{key} is for a couple. Add scenario.partner, or "
                "leave it out."
            )


def _check_annuity(scenario: "Scenario") -> None:
    if scenario.annuity is None:
        return
    if not scenario.until_death:
        raise InputError(
            "scenario.annuity pays for life, so the plan must run until death. Set "
            "scenario.mortality.until_death=true."
        )
    premium = scenario.annuity.premium
    if not isinstance(premium, str) and premium > scenario.initial_wealth:
        raise InputError(
            f"scenario.annuity.premium ({premium:,.10g}) is more than the wealth at the start "
            f"({scenario.initial_wealth:,.10g}). Lower it."
        )


def _check_tax(scenario: "Scenario") -> None:
    tax = scenario.tax
    if tax and scenario.periods_per_year > 1:
        raise InputError(
            "scenario.tax is worked out once a year, so it needs scenario.periods_per_year=1."
        )
    if tax and tax.required_from_age is not None and scenario.start_age is None:
        raise InputError("scenario.tax.required_from_age needs an age; add scenario.age.")
    for index, flow in enumerate(scenario.cash_flows):
        name = f"scenario.cash_flows[{index}]"
        if flow.account != "taxable" and not (tax or scenario.accounts):
            raise InputError(f"{name}.account needs scenario.accounts. Add them, or leave it out.")
        if flow.taxed_share is not None and not tax:
            warn(f"{name}.taxed_share changes nothing without scenario.tax.")
