import math
import warnings

import numpy as np
import pytest

from decumulate import InputError
from decumulate.envs import CashFlow, Mortality, Objective, Problem, Scenario, gompertz
from decumulate.errors import InputWarning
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
        ("mortality", Mortality(65, (0.01,) * 29)),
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
