import numpy as np
import pytest

from decumulate.envs import CashFlow, Mortality, Objective, Problem, Scenario, gompertz
from decumulate.markets import Market, Paths
from decumulate.problem import Accounts, Annuity, Partner, Phase, Tax


class TrendMarket(Market):
    """Three assets with the bond in the middle, and a persistent signal that predicts returns."""

    asset_names = ("home", "bonds", "abroad")
    signal_names = ("trend",)

    def sample(self, n_paths, n_periods, dt, rng):
        signals = rng.standard_normal((n_periods + 1, n_paths, 1)).cumsum(0) / 3
        noise = rng.standard_normal((n_periods, n_paths, 3)) * [0.3, 0.05, 0.2]
        return Paths(np.exp(0.04 * signals[:-1] * dt + noise * np.sqrt(dt)), signals)


def everything():
    """Every feature at once, and poor enough that many paths end in debt."""
    scenario = Scenario(
        initial_wealth=200,
        years=5,
        periods_per_year=2,
        borrow_spread=0.03,
        fee=0.01,
        max_stock_fraction=0.6,
        cash_flows=(CashFlow(12, first_year=2, shrink_rate=0.05), CashFlow(-30, 1, 1)),
        mortality=Mortality(80, gompertz(80, 88, 10), weight_withdrawals=True, tontine=True),
    )
    return Problem(scenario, Objective(kappa=2, alpha=0.1, epsilon=0.01), TrendMarket())


def household():
    """Every feature of a household at once, old enough that most episodes end in a death."""
    scenario = Scenario(
        age=88,
        until_age=94,
        borrow=False,
        phases=(Phase(30, 50, first_age=91),),
        partner=Partner(90),
        annuity=Annuity(10, first_age=90),
        accounts=Accounts(40, 130, 20),
        tax=Tax(((0, 0), (10, 0.1), (30, 0.3)), 0.2, required_from_age=75, taxable_drag=0.01),
        cash_flows=(CashFlow(9, owner="self", survivor_share=0.5), CashFlow(4, account="deferred")),
    )
    return Problem(scenario, Objective(2, 0.1, risk_aversion=3, legacy=0.2), TrendMarket())


@pytest.fixture(params=range(3), ids=["base", "everything", "household"])
def problem(request):
    return (Problem, everything, household)[request.param]()


@pytest.fixture
def parts(problem):
    """The problem as an environment's keywords."""
    return {"scenario": problem.scenario, "objective": problem.objective, "market": problem.market}
