import math
import re
import warnings

import numpy as np
import pytest

from decumulate import InputError
from decumulate.envs import CashFlow, Mortality, Objective, Problem, Scenario, gompertz
from decumulate.errors import InputWarning
from decumulate.problem import Accounts, Annuity, Partner, Phase, Tax
from decumulate.problem.dynamics import State


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("initial_wealth", 0),
        ("initial_wealth", math.nan),
        ("initial_wealth", "1000"),
        ("years", 0),
        ("years", 2.5),
        ("years", True),
        ("periods_per_year", 0),
        ("min_withdrawal", -1),
        ("min_withdrawal", 61),
        ("max_withdrawal", math.inf),
        ("max_withdrawal", 34),
        ("borrow_spread", -0.01),
        ("fee", 1),
        ("max_stock_fraction", 60),
        ("cash_flows", [CashFlow(math.nan)]),
        ("cash_flows", [CashFlow(10, first_year=31)]),
        ("cash_flows", [CashFlow(10, first_year=5, last_year=4)]),
        ("cash_flows", [CashFlow(10, shrink_rate=1)]),
        ("cash_flows", [{"amount": 10}]),
        ("cash_flows", CashFlow(10)),
        ("cash_flows", [CashFlow(10, nominal="no")]),
        ("cash_flows", [CashFlow(10, owner="partner")]),
        ("cash_flows", [CashFlow(10, account="deferred")]),
        ("mortality", Mortality(65, (0.01,) * 29)),
        ("partner", {"age": 60}),
        ("partner", Partner(60)),
        ("annuity", Annuity(100)),
        ("borrow", "false"),
        ("until_age", 95),
    ],
)
def test_an_impossible_scenario_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=rf"scenario\.{name}"):
        Scenario(**{name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [("kappa", -1), ("kappa", math.nan), ("alpha", 0), ("alpha", 1), ("epsilon", math.inf)],
)
def test_an_impossible_objective_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=rf"objective\.{name}"):
        Objective(**{name: value})


def test_impossible_mortality_is_refused():
    with pytest.raises(InputError, match="age 66"):
        Mortality(65, (0.1, 1.1))
    with pytest.raises(InputError, match="survives age 66"):
        Scenario(years=2, mortality=Mortality(65, (0.1, 1.0), tontine=True))


@pytest.mark.parametrize(
    "slip", [{"initial_wealth": 1e6}, {"min_withdrawal": 35_000, "max_withdrawal": 60_000}]
)
def test_a_slip_of_units_is_warned_of(slip):
    with pytest.warns(InputWarning, match="same unit"):
        Scenario(**slip)


def test_dollars_and_a_large_pension_are_no_slip():
    with warnings.catch_warnings(action="error"):
        Scenario(initial_wealth=1e6, min_withdrawal=35_000, max_withdrawal=60_000)
        Scenario(initial_wealth=20, cash_flows=(CashFlow(40),))


def test_flows_include_both_end_years_and_shrink():
    flows = (CashFlow(40, 1, 2, shrink_rate=0.5), CashFlow(-8, 2, 2))
    scenario = Scenario(years=3, periods_per_year=2, cash_flows=flows)
    np.testing.assert_allclose(scenario.timeline.flows[:, 0], [0, 0, 20, 20, 6, 6, 0])


def test_gompertz_survival_matches_its_closed_form():
    mortality = Mortality(65, gompertz(65, 88, 10), weight_withdrawals=True, tontine=True)
    scenario = Scenario(periods_per_year=4, mortality=mortality)
    survival = np.exp(math.exp((65 - 88) / 10) * (1 - np.exp(np.arange(31) / 10)))
    np.testing.assert_allclose(scenario.timeline.weights[::4], survival)
    # A tontine is fair: the survivors share exactly what the others leave.
    np.testing.assert_allclose(scenario.timeline.growth.cumprod()[3::4], 1 / survival[1:])


def test_reward_weights_follow_survival_only_when_asked():
    def weights(kappa, **options):
        scenario = Scenario(years=2, mortality=Mortality(65, (0.1, 0.5), **options))
        state = State(np.ones(3), np.arange(3))
        return Problem(scenario, Objective(kappa)).worth(state, np.ones(3))

    np.testing.assert_allclose(weights(1, weight_withdrawals=True), [1, 0.9, 0.45])
    np.testing.assert_allclose(weights(1, tontine=True), [1, 1, 1])
    np.testing.assert_allclose(weights(math.inf, weight_withdrawals=True), [0, 0, 0])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"age": 1961}, r"scenario\.age is 1961, a calendar year"),
        ({"until_age": 95, "years": 25}, r"scenario\.years \(25\) and scenario\.until_age"),
        ({"until_age": 30}, r"until_age \(30\) must be above scenario\.age"),
        ({"mortality": Mortality(66, gompertz(66))}, r"scenario\.mortality\.age is 66"),
        ({"cash_flows": [CashFlow(9, 3, first_age=67)]}, r"first_year \(3\) and .*first_age"),
        ({"cash_flows": [CashFlow(9, first_age=96)]}, "after the end of the plan at 95"),
        ({"cash_flows": [CashFlow(9, last_age=64)]}, "last_age is 64, before the plan starts"),
        ({"cash_flows": [CashFlow(9, first_age=70, last_age=69)]}, "before the flow starts"),
        ({"cash_flows": [CashFlow(9, first_year=2030)]}, "a calendar year"),
        ({"cash_flows": [CashFlow(9, first_year=67)]}, "write first_age"),
        ({"age": None, "cash_flows": [CashFlow(9, first_age=67)]}, r"Add scenario\.age"),
        ({"phases": [Phase(30, 50, 10), Phase(20, 40, first_age=75)]}, r"phases\[1\] must start"),
        ({"phases": [Phase(70, first_age=75)]}, r"phases\[0\]\.min_withdrawal \(70\) is above"),
        ({"phases": [Phase(30, 50, first_age=60)]}, r"before scenario\.age"),
        ({"phases": [Phase(30, 50)]}, "has no start"),
        ({"initial_wealth": 900, "accounts": Accounts(1, 2)}, "add up to 3"),
        ({"tax": Tax(), "periods_per_year": 4}, "periods_per_year=1"),
        ({"partner": Partner(60), "annuity": Annuity(1001)}, "more than the wealth"),
        ({"partner": Partner(60), "mortality": Mortality(65, gompertz(65), True)}, "fixed date"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_contradiction_gets_one_message_that_names_it(settings, cause):
    with pytest.raises(InputError, match=cause):
        Scenario(**{"age": 65} | settings)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"cash_flows": [CashFlow(9, last_year=80)]}, "which is age 145.*write last_age"),
        ({"age": None, "cash_flows": [CashFlow(9, last_year=80)]}, "write last_age"),
        ({"age": 30, "until_age": 99, "phases": [Phase(9, 20, 65)]}, "age 95.*write first_age"),
        ({"cash_flows": [CashFlow(9, first_age=2)]}, "write first_year"),
        ({"years": 95}, "write until_age"),
        ({"cash_flows": [CashFlow(2400)]}, "same unit"),
        ({"cash_flows": [CashFlow(-50_000, 3, 3)]}, "same unit"),
        ({"cash_flows": [CashFlow(0.024)]}, "same unit"),
        ({"phases": [Phase(0.03, 0.05, first_age=80)]}, r"phases\[0\].*same unit"),
        ({"phases": [Phase(30e3, 50e3, first_age=80)]}, "max_withdrawal is 60, .*same unit"),
        ({"tax": Tax([(0, 0), (16e3, 0.1)])}, "brackets.*same unit"),
        ({"tax": Tax([(0, 0), (0.016, 0.1)])}, "brackets.*same unit"),
        ({"partner": Partner(63), "annuity": Annuity(0.1)}, "premium.*same unit"),
        ({"inflation": 0.04}, "changes nothing"),
    ],
)
def test_a_likely_slip_is_warned_of(settings, cause):
    with pytest.warns(InputWarning) as caught:
        Scenario(**{"age": 65} | settings)
    assert any(re.search(cause, str(warning.message)) for warning in caught)


@pytest.mark.filterwarnings("error")
def test_an_inheritance_and_a_young_savers_plan_are_no_slip():
    Scenario(age=65, cash_flows=[CashFlow(2400, first_age=70, last_age=70), CashFlow(-1, 0, 5)])
    flows, phases = [CashFlow(15, last_year=39)], [Phase(40, 80, 40)]
    Scenario(1, 70, min_withdrawal=0, max_withdrawal=0, age=25, cash_flows=flows, phases=phases)


def test_a_flow_only_in_the_last_year_is_paid_whole():
    flows = Scenario(years=2, periods_per_year=12, cash_flows=[CashFlow(-120, 2, 2)]).timeline.flows
    assert flows[-1] == flows.sum() == -120


def test_a_nominal_pension_shrinks_before_it_starts_and_a_growing_one_after():
    def paid(**settings):
        flow = CashFlow(10, first_age=67, **settings)
        return Scenario(age=65, until_age=68, cash_flows=[flow]).timeline.flows[:, 0]

    np.testing.assert_allclose(paid(nominal=True), [0, 0, 10 / 1.025**2, 10 / 1.025**3])
    np.testing.assert_allclose(paid(growth_rate=0.1), [0, 0, 10, 11])


def test_a_couples_timeline_worked_by_hand():
    timeline = Scenario(
        mortality=Mortality(65, (0.1, 0.2)),
        partner=Partner(60, (0.3, 0.4), survivor_spending=0.5),
        until_age=67,
        phases=[Phase(max_withdrawal=40, first_age=67)],
        cash_flows=[
            CashFlow(20, owner="self", survivor_share=0.25),
            CashFlow(7, owner="partner", first_age=61),
            CashFlow(1),
        ],
    ).timeline
    np.testing.assert_allclose(timeline.flows, [[21, 21, 6], [28, 21, 13], [28, 21, 13]])
    np.testing.assert_allclose(timeline.most, [[60, 30, 30], [60, 30, 30], [40, 20, 20]])
    np.testing.assert_allclose(timeline.least, [[35, 17.5, 17.5]] * 3)
    own, other = 0.9 * 0.8, 0.7 * 0.6
    np.testing.assert_allclose(
        timeline.chances[2], [own * other, own - own * other, other - own * other]
    )


@pytest.mark.parametrize("periods_per_year", [1, 4])
def test_an_annuity_is_worth_its_premium_less_the_load(periods_per_year):
    scenario = Scenario(
        periods_per_year=periods_per_year,
        mortality=Mortality(65, gompertz(65), until_death=True),
        annuity=Annuity(200, first_age=80, load=0.05),
    )
    timeline = Problem(scenario).timeline
    years = np.arange(timeline.n_periods + 1) / periods_per_year
    value = timeline.income[:, 0] * timeline.chances[:, 0] @ np.exp(-0.0239 * years)
    assert value == pytest.approx(190, rel=1e-5)
    assert (timeline.flows[0], timeline.income[years < 15].any()) == (-200, False)
