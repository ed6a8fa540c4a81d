import math

import numpy as np
import pytest
import torch

from decumulate.envs import CashFlow, Mortality, Scenario
from decumulate.problem.dynamics import Dynamics

FLAT = np.ones(2)
HALF = np.array([0.5, 0.5])


def scalar_step(scenario, bond, wealth, share, weights, returns, step):
    """One date in plain Python, from the scenario's settings alone."""
    per_year = scenario.periods_per_year
    year = step // per_year
    for flow in scenario.cash_flows:
        if flow.first_year <= year and (flow.last_year is None or year <= flow.last_year):
            wealth += flow.amount * (1 - flow.shrink_rate) ** (year - flow.first_year) / per_year
    least = scenario.min_withdrawal / per_year
    most = max(least, min(wealth, scenario.max_withdrawal / per_year))
    withdrawal = most if share >= 1 else least + max(share, 0) * (most - least)
    wealth -= withdrawal
    held = [float(index == bond) for index in range(len(weights))]
    if year == scenario.years:
        return withdrawal, held, wealth
    if wealth <= 0:
        spread = math.exp(scenario.borrow_spread / per_year)
        return withdrawal, held, wealth * returns[bond] * spread
    wanted = [max(weight, 0) for weight in weights]
    outside = sum(weight for index, weight in enumerate(wanted) if index != bond)
    if outside > 0:
        allowed = min(outside / sum(wanted), scenario.max_stock_fraction)
        held = [weight / outside * allowed for weight in wanted]
        held[bond] = 1 - allowed
    yearly = 1 - scenario.fee
    if scenario.mortality and scenario.mortality.tontine:
        q = scenario.mortality.death_probabilities[year]
        yearly *= 1 + q / (1 - q)
    growth = sum(weight * gross for weight, gross in zip(held, returns, strict=True))
    return withdrawal, held, wealth * growth * yearly ** (1 / per_year)


def wild_inputs(rng, size, n_assets):
    """Wealths on and around the limits, and controls far outside theirs."""
    wealth = rng.choice([0.0, 35, 60, -20], size) + rng.choice([0, 1, 40, 1e4], size) * rng.normal(
        size=size
    )
    share = rng.choice([0, 0.5, 1], size) + rng.choice([0, 0.3, 50], size) * rng.normal(size=size)
    weights = rng.normal(0.3, 1, (size, n_assets)) * rng.choice([0, 1, 1e3], (size, n_assets))
    return wealth, share, weights, rng.lognormal(0, 0.3, (size, n_assets))


def test_step_matches_a_scalar_implementation(problem):
    rng = np.random.default_rng(0)
    dynamics, size = problem.dynamics, 300
    inputs = wild_inputs(rng, size, len(problem.market.asset_names))
    last = problem.scenario.n_periods
    for step in (0, 3, last - 1, last, rng.integers(last + 1, size=size)):
        rows = zip(*inputs, np.broadcast_to(step, size), strict=True)
        wanted = [scalar_step(problem.scenario, dynamics.bond_index, *row) for row in rows]
        results = [dynamics.step(*inputs, step)]
        if isinstance(step, int):
            results.append(dynamics.step(*map(torch.from_numpy, inputs), step))
        for result in results:
            for got, column in zip(result, zip(*wanted, strict=True), strict=True):
                np.testing.assert_allclose(got, column, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("seed", range(25))
def test_no_action_breaks_a_constraint(seed):
    rng = np.random.default_rng(seed)
    least = rng.choice([0, 35, 35.1])
    scenario = Scenario(
        periods_per_year=int(rng.choice([1, 4, 12])),
        min_withdrawal=least,
        max_withdrawal=max(least, rng.choice([35, 60.3])),
        max_stock_fraction=rng.choice([0, 0.3, 1]),
        cash_flows=(CashFlow(rng.choice([0, 20, -20])),),
    )
    n_assets = int(rng.choice([2, 3, 9]))
    bond = int(rng.integers(n_assets))
    wealth, *rest = wild_inputs(rng, 2000, n_assets)
    withdrawal, weights, closing = Dynamics(scenario, bond).step(wealth, *rest, 1)
    least, most = scenario.withdrawal_limits
    available = wealth + scenario.flows[1]
    assert (least <= withdrawal).all()
    assert (withdrawal <= np.clip(available, least, most)).all()
    assert (weights >= 0).all()
    np.testing.assert_allclose(weights.sum(-1), 1)
    assert (1 - weights[:, bond] <= scenario.max_stock_fraction + 1e-12).all()
    assert (weights[available <= withdrawal, bond] == 1).all()
    assert (np.sign(closing) == np.sign(available - withdrawal)).all()


def test_taking_everything_leaves_exactly_zero():
    wealth = np.random.default_rng(0).uniform(0.1, 60, 1000)
    dynamics = Dynamics(Scenario(min_withdrawal=0.1), 1)
    assert not dynamics.withdraw(wealth, np.ones(1000), 0)[1].any()


def one_step(wealth, share, weights=HALF, returns=FLAT, step=0, **settings):
    dynamics = Dynamics(Scenario(**settings), 1)
    return dynamics.step(np.float64(wealth), np.float64(share), weights, returns, step)


def test_the_fee_is_taken_once_from_what_is_left():
    done = one_step(1000, 0.2, fee=0.01)
    assert (done.withdrawal, done.wealth) == pytest.approx((40, 950.4))
    assert one_step(1000, 0.2, step=30, fee=0.01).wealth == pytest.approx(960)


def test_four_quarters_charge_one_years_fee():
    wealth = 1000
    for step in range(4):
        wealth = one_step(wealth, 0, step=step, fee=0.01, periods_per_year=4, min_withdrawal=0)[2]
    assert wealth == pytest.approx(990)


def test_debt_follows_the_bond_and_the_spread_without_fee_or_tontine():
    tontine = Mortality(65, (0.2,) * 30, tontine=True)
    settings = {"fee": 0.01, "borrow_spread": 0.02, "mortality": tontine}
    done = one_step(-65, 1, returns=np.array([3, 1.1]), **settings)
    assert done.withdrawal == 35
    assert done.wealth == pytest.approx(-110 * math.exp(0.02))


def test_the_tontine_credits_positive_wealth():
    tontine = Mortality(65, (0.2,) * 30, tontine=True)
    assert one_step(835, 0, mortality=tontine).wealth == pytest.approx(1000)


def test_the_cap_scales_the_stocks_and_gives_the_rest_to_the_bond():
    done = one_step(135, 0, np.array([0.6, 0.1, 0.3]), np.array([2, 1, 1]), max_stock_fraction=0.6)
    np.testing.assert_allclose(done.weights, [0.4, 0.4, 0.2])
    assert done.wealth == pytest.approx(140)


def test_income_counts_towards_what_can_be_withdrawn():
    done = one_step(0, 1, cash_flows=(CashFlow(50),))
    assert (done.withdrawal, done.wealth) == (50, 0)
