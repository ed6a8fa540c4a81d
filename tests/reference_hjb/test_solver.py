import math
from dataclasses import replace

import numpy as np
import pytest
import torch

from decumulate.envs import DecumulationVectorEnv, Objective, Problem, Scenario, encode_action
from decumulate.errors import InputError
from decumulate.markets import KouAsset, KouMarket, Market, Paths
from decumulate.markets.base import law_of_sample
from decumulate.reference_hjb import solve
from decumulate.reference_hjb.backward import best_withdrawal, initial_value
from decumulate.reference_hjb.exact import exact_outcome
from decumulate.reference_hjb.lattice import Lattice

# Equally likely gross returns of (stock, bond).
DIE = np.array([[0.7, 1.04], [0.92, 0.95], [1.05, 1.08], [1.15, 0.98], [1.3, 1.02], [1.45, 1.01]])


class DieMarket(Market):
    asset_names = ("stocks", "bonds")
    independent = True

    def sample(self, n_paths, n_periods, dt, rng):
        return Paths.without_signals(DIE[rng.integers(len(DIE), size=(n_periods, n_paths))])

    def period_law(self, dt):
        return law_of_sample(DIE)


def brute_force(problem, w_star):
    """Try every withdrawal, fraction and throw of the die, on an even grid of wealth."""
    scenario, objective = problem.scenario, problem.objective
    wealth = np.arange(-1200, 3001) / 10
    least, most = round(10 * scenario.min_withdrawal), round(10 * scenario.max_withdrawal)
    stock = np.linspace(0, 1, 51)[:, None, None] * (wealth > 0)
    grown = wealth * (stock * DIE[:, :1] + (1 - stock) * DIE[:, 1:])
    grown[..., wealth < 0] *= math.exp(scenario.borrow_spread)
    after = objective.kappa * (w_star + np.minimum(wealth - w_star, 0) / objective.alpha)
    for _ in range(scenario.years + 1):
        before = np.full(len(wealth), -1e9)
        for tenths in range(least, most + 1):
            allowed = (wealth[tenths:] >= tenths / 10) | (tenths == least)
            tried = np.where(allowed, tenths / 10 + after[:-tenths], -1e9)
            before[tenths:] = np.maximum(before[tenths:], tried)
        after = np.interp(grown, wealth, before).mean(1).max(0)
    return np.interp(scenario.initial_wealth, wealth, before)


@pytest.mark.parametrize(("wealth", "kappa"), [(150, 0.8), (150, 2), (100, 0.5)])
def test_two_periods_agree_with_brute_force(wealth, kappa):
    scenario = Scenario(wealth, years=2, borrow_spread=0.1)
    problem = Problem(scenario, Objective(kappa, alpha=0.2, epsilon=0), DieMarket())
    solution = solve(problem, 0.0005)
    # A die leaves kinks in the value, so the brute force's own steps cost it at first order.
    slack = 0.05 * max(1, kappa)
    assert brute_force(problem, solution.w_star) == pytest.approx(solution.objective, abs=slack)
    elsewhere = max(brute_force(problem, w_star) for w_star in np.arange(-50, 70, 10))
    assert elsewhere < solution.objective + slack


def test_convergence_is_of_second_order():
    problem, steps = Problem(), [0.016, 0.008, 0.004, 0.002]
    errors = [1568.785 - initial_value(Lattice(problem, step), 59.9) for step in steps]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(2, abs=0.1)


def test_a_riskless_market_has_the_annuity_for_its_answer():
    cash = KouAsset(0.02, 0, 0, 0.5, 2, 2)
    scenario = Scenario(500, years=5, min_withdrawal=40, max_withdrawal=40)
    problem = Problem(scenario, Objective(math.inf, 0.5, 0), KouMarket({"a": cash, "b": cash}))
    left = 500 * math.exp(0.1) - 40 * np.exp(0.02 * np.arange(6)).sum()
    # Binning spreads a certain return over two nodes, so here the error is of first order.
    assert solve(problem, 0.0005).objective == pytest.approx(left, abs=500 * 0.0005)


def episode_returns(problem, solution, count):
    env = DecumulationVectorEnv(
        count, scenario=problem.scenario, market=problem.market, w_star=solution.w_star
    )
    _, info = env.reset(seed=0)
    total = np.zeros(count)
    for step in range(problem.scenario.n_periods + 1):
        share, weights = solution.policy.decide(torch.from_numpy(info["wealth"]), step)
        _, reward, ended, _, info = env.step(encode_action(share.numpy(), weights.numpy()))
        total += reward
    assert ended.all()
    return total


def test_the_environment_pays_what_the_solver_promises(short, optimum):
    returns = episode_returns(short, optimum, 200_000)
    error = returns.std() / math.sqrt(len(returns))
    assert returns.mean() == pytest.approx(optimum.objective, abs=4 * error)


@pytest.mark.parametrize("count", [150_000, pytest.param(2_000_000, marks=pytest.mark.slow)])
def test_extensions_agree_with_the_environment(extended, optimum, count):
    problem, solution = extended
    returns = episode_returns(problem, solution, count)
    error = returns.std() / math.sqrt(count)
    assert returns.mean() == pytest.approx(solution.objective, abs=4 * error)
    # Otherwise a solver that ignored the extension would pass.
    assert abs(solution.objective - optimum.objective) > 8 * error


def test_the_forward_pass_agrees_with_the_backward_one(extended):
    problem, solution = extended
    outcome = exact_outcome(solution.policy, problem)
    assert outcome.objective == pytest.approx(solution.objective, abs=0.03)


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_the_unit_of_money_does_not_matter(short, optimum, unit):
    amounts = ("initial_wealth", "min_withdrawal", "max_withdrawal")
    scaled = {name: unit * getattr(short.scenario, name) for name in amounts}
    solution = solve(replace(short, scenario=replace(short.scenario, **scaled)))
    assert solution.objective == pytest.approx(unit * optimum.objective, rel=1e-8)
    assert solution.w_star == pytest.approx(unit * optimum.w_star, rel=1e-5)


def test_the_order_of_the_assets_does_not_matter(short, optimum):
    problem = replace(short, market=KouMarket(dict(reversed(short.market.assets.items()))))
    solution = solve(problem)
    assert solution.objective == pytest.approx(optimum.objective, rel=1e-9)
    torch.testing.assert_close(solution.policy.weights.flip(-1), optimum.policy.weights)


def test_the_best_withdrawal_assumes_no_shape_of_the_value():
    rng = np.random.default_rng(0)
    nodes = np.sort(rng.uniform(-100, 200, 300))
    bumpy, available = rng.normal(0, 5, 300), np.linspace(-20, 180, 101)
    value, withdrawal = best_withdrawal(available, nodes, bumpy, 0.5, 35.0, 60.0)
    ceiling = available.clip(35, 60)
    assert ((withdrawal >= 35) & (withdrawal <= ceiling)).all()
    assert value == pytest.approx(withdrawal / 2 + np.interp(available - withdrawal, nodes, bumpy))
    tried = np.linspace(35, ceiling, 2001)
    assert (tried / 2 + np.interp(available - tried, nodes, bumpy) <= value + 1e-9).all()


def test_carrying_probability_forward_is_the_transpose_of_taking_means(short):
    lattice, rng = Lattice(short, 0.02), np.random.default_rng(0)
    value = rng.normal(size=len(lattice.opening(1)))
    mass = rng.random((len(lattice.fractions), len(lattice.invested)))
    assert lattice.spread(mass) @ value == pytest.approx((mass * lattice.expect(value)).sum())
    assert lattice.spread(mass).sum() == pytest.approx(mass.sum())


@pytest.mark.parametrize("log_step", [0, 0.5, math.nan, "fine"])
def test_a_bad_log_step_is_refused(short, log_step):
    with pytest.raises(InputError, match=r"reference\.log_step"):
        solve(short, log_step)
