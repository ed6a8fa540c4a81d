"""The compiled kernel against autograd through the one definition of a step."""

import math

import numpy as np
import pytest
import torch

from decumulate import Objective, Problem, Scenario
from decumulate.envs import CashFlow, Mortality
from decumulate.markets import KouMarket
from decumulate.policies import BarrierPolicy, MLPPolicy, PaperPolicy, PolicySpec, TablePolicy
from decumulate.trainers.batches import Batch
from decumulate.trainers.engines import AutogradEngine, TableEngine, Target

NODES = 48
POOR = {"initial_wealth": 260, "years": 6}  # about half of the paths fall into debt
STOCK, BOND = KouMarket().assets.values()
PROBLEMS = {
    "base": Problem(Scenario(**POOR)),
    "shortfall alone": Problem(Scenario(**POOR), Objective(kappa=math.inf, epsilon=0.01)),
    "everything": Problem(
        Scenario(
            **POOR,
            periods_per_year=2,
            borrow_spread=0.03,
            fee=0.01,
            max_stock_fraction=0.6,
            cash_flows=(CashFlow(10, 4), CashFlow(-110, 2, 2)),
            mortality=Mortality(80, (0.05,) * 6, weight_withdrawals=True, tontine=True),
        ),
        Objective(kappa=2, alpha=0.2),
        KouMarket({"a": STOCK, "bonds": BOND, "c": STOCK}, 0.3),
    ),
}


def set_up(problem):
    torch.manual_seed(0)
    policy = TablePolicy(PolicySpec.of(problem), NODES // 2).double()
    with torch.no_grad():
        policy.shares.uniform_(0.1, 0.9)
        # The cap bends a table between its nodes, so the engines are equal only under it.
        stocks = problem.scenario.max_stock_fraction / (policy.spec.n_assets - 1)
        policy.weights.uniform_(0.05 * stocks, 0.95 * stocks)
        policy.weights[..., policy.spec.bond_index] = 0
        policy.weights[..., policy.spec.bond_index] = 1 - policy.weights.sum(-1)
    return policy, Batch.of(problem.sample(700, np.random.default_rng(0)), np.float64)


def gradient(engine, batch, target):
    engine.policy.zero_grad()
    endings = engine.backward(batch, target, 1.0)
    return torch.cat([p.grad.ravel() for p in engine.policy.parameters()]), endings


@pytest.mark.parametrize("smoothing", [0, 20])
@pytest.mark.parametrize("name", PROBLEMS)
def test_both_engines_give_the_same_paths_and_gradients(name, smoothing):
    problem = PROBLEMS[name]
    policy, batch = set_up(problem)
    target = Target(problem.objective, -12.3, smoothing)
    fast, by_table = gradient(TableEngine(policy, problem, NODES, 2), batch, target)
    plain, by_autograd = gradient(AutogradEngine(policy, problem), batch, target)
    assert (by_autograd.final_wealth < -40).mean() > 0.02
    np.testing.assert_allclose(by_table.final_wealth, by_autograd.final_wealth, atol=1e-9)
    np.testing.assert_allclose(by_table.totals, by_autograd.totals, atol=1e-9)
    assert (fast - plain).norm() < 1e-9 * plain.norm()


@pytest.mark.parametrize("name", PROBLEMS)
def test_gradients_match_finite_differences(name):
    problem = PROBLEMS[name]
    policy, batch = set_up(problem)
    objective, w_star, step = problem.objective, -12.3, 1e-7
    target = Target(objective, w_star)
    found, endings = gradient(TableEngine(policy, problem, NODES, 1), batch, target)
    start = torch.nn.utils.parameters_to_vector(policy.parameters()).detach().clone()

    def reward(weights, w_star):
        torch.nn.utils.vector_to_parameters(weights, policy.parameters())
        done = AutogradEngine(policy, problem).evaluate(batch)
        ending = objective.terminal_reward(done.final_wealth, w_star)
        return (objective.withdrawal_weight * done.totals + ending).mean()

    for _ in range(3):
        way = torch.randn_like(start)
        slope = (reward(start + step * way, w_star) - reward(start - step * way, w_star)) / step / 2
        assert float(found @ way) == pytest.approx(slope, rel=1e-6)
    slope = (reward(start, w_star + 1e-5) - reward(start, w_star - 1e-5)) / 2e-5
    assert target.w_star_gradient(endings.final_wealth) == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("kind", [BarrierPolicy, MLPPolicy, PaperPolicy])
@pytest.mark.parametrize("most", [40, 60])
def test_gradients_are_finite_at_zero_wealth_and_with_no_choice(kind, most):
    problem = Problem(Scenario(40, 3, min_withdrawal=40, max_withdrawal=most))
    policy, paths = kind(PolicySpec.of(problem)), problem.sample(64, np.random.default_rng(0))
    policy.prepare(paths)
    for engine in TableEngine(policy, problem, NODES, 1), AutogradEngine(policy, problem):
        policy.zero_grad()
        engine.backward(Batch.of(paths), Target(problem.objective, 0.0), 1.0)
        gradients = [p.grad for p in policy.parameters() if p.grad is not None]
        assert gradients
        assert all(g.isfinite().all() for g in gradients)
