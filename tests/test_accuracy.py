"""Training at full size and default settings. `-rP` shows the figures that each test measured."""

import csv
import math
from pathlib import Path
from statistics import median

import numpy as np
import pytest
import torch

import decumulate
from decumulate.markets import KouMarket, Market, Paths
from decumulate.policies import BarrierPolicy, PolicySpec

pytestmark = pytest.mark.slow

BOND = {"mu": 0.005, "sigma": 0.015, "jump_rate": 0.5, "up_probability": 0.4}
BOND |= {"eta_up": 60, "eta_down": 60}
VARIANTS = {
    "dollars": "scenario.initial_wealth=1000000 scenario.min_withdrawal=35000 "
    "scenario.max_withdrawal=60000",
    "5 years": "scenario.years=5",
    "45 years": "scenario.years=45",
    "quarterly": "scenario.periods_per_year=4",
    "spread": "scenario.borrow_spread=0.02",
    "alpha": "objective.alpha=0.1",
    "bills": " ".join(f"market.assets.bonds.{key}={value}" for key, value in BOND.items()),
    "fixed": "scenario.min_withdrawal=40 scenario.max_withdrawal=40",
}
EXTENSIONS = {
    "cash flows": "scenario.cash_flows="
    "[{amount:15,first_year:5,shrink_rate:0.02},{amount:-100,first_year:10,last_year:10}]",
    "fee": "scenario.fee=0.01",
    "cap": "scenario.max_stock_fraction=0.5",
    "survival": "scenario.mortality.age=65 scenario.mortality.weight_withdrawals=true",
    "tontine": "scenario.mortality.age=65 scenario.mortality.tontine=true",
}
EXTENSIONS["all"] = " ".join(dict.fromkeys(" ".join(EXTENSIONS.values()).split()))
EXTENSIONS |= {name: f"scenario={name}" for name in ("pensioner", "early_retiree")}
EXTENSIONS["ready tontine"] = "scenario=tontine"


@pytest.fixture
def train(cli, capsys):
    """Runs `decumulate train` with the given overrides, and returns its result."""
    lines = []

    def run(overrides):
        out = f"run{len(lines)}"
        cli("train", "report=false", "threads=1", f"out={out}", *overrides.split())
        result = cli.result(out)
        keys = ("objective", "gap_percent", "advantage", "advantage_standard_error", "w_star")
        lines.append(f"{overrides}: {[(k, result[k]) for k in keys if result[k] is not None]}")
        capsys.readouterr()
        print(*lines, sep="\n")
        return result

    return run


@pytest.mark.parametrize("seed", range(5))
def test_the_base_case(train, seed):
    assert -0.002 < train(f"seed={seed}")["gap_percent"] < 0.02


@pytest.mark.parametrize("name", VARIANTS)
def test_other_problems(train, name):
    assert -0.005 < train(VARIANTS[name])["gap_percent"] < 0.1


@pytest.mark.parametrize("name", EXTENSIONS)
def test_extensions(train, name):
    assert -0.005 < train(EXTENSIONS[name])["gap_percent"] < 0.05


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("policy", ["barrier", "mlp"])
def test_a_cold_start_at_high_kappa(train, policy, seed):
    assert train(f"objective.kappa=50 policy={policy} seed={seed}")["gap_percent"] < 0.5


def test_the_papers_recipe(train):
    assert median(train(f"experiment=paper seed={seed}")["gap_percent"] for seed in range(3)) < 0.15


def test_the_frontier(cli):
    cli("frontier", "report=false", "threads=1", "out=frontier")
    rows = list(csv.DictReader(Path("frontier/frontier.csv").read_text().splitlines()))
    gaps = {float(row["kappa"]): float(row["gap_percent"]) for row in rows}
    print(gaps, rows[-1]["expected_shortfall"])
    limits = dict.fromkeys((0.05, 0.2, 0.5, 1, 1.5), 0.02) | {3: 0.05, 5: 0.05, 50: 0.2}
    assert gaps.keys() == {*limits, math.inf}
    assert [kappa for kappa, limit in limits.items() if gaps[kappa] > limit] == []
    assert float(rows[-1]["expected_shortfall"]) > 31


def test_the_bootstrap_of_single_months(train):
    result = train("market=bootstrap market.block_months=1")
    assert result["method"] == "exact"
    assert result["gap_percent"] < 0.05


class RepeatedStock(Market):
    asset_names, independent = ("stocks", "again", "bonds"), True

    def sample(self, n_paths, n_periods, dt, rng):
        returns = KouMarket().sample(n_paths, n_periods, dt, rng).returns
        return Paths.without_signals(np.ascontiguousarray(returns[..., [0, 0, 1]]))

    def period_law(self, dt):
        return KouMarket().period_law(dt)


def test_a_repeated_asset_changes_nothing():
    problem = decumulate.Problem(market=RepeatedStock())
    torch.manual_seed(0)
    policy = decumulate.train(BarrierPolicy(PolicySpec.of(problem)), problem, threads=1).policy
    score = decumulate.score(policy, problem)
    print(score.reference_objective, score.advantage, score.advantage_standard_error)
    margin = abs(score.advantage) + 2 * score.advantage_standard_error
    assert margin < 0.0005 * score.reference_objective


def test_four_stocks_beat_one(train):
    result = train("market=four_stocks")
    assert result["advantage"] > 5 * result["advantage_standard_error"]


@pytest.mark.parametrize("effect", [0.04, 0])
def test_a_signal_helps_only_if_it_predicts(train, cli, effect):
    market = f"market=predictable market.predictor.effect={effect}"
    seeing, blind = train(market), train(f"{market} use_signals=false")
    # Each is paired with the same baseline on the same paths, so this bounds the lead's error.
    error = seeing["advantage_standard_error"] + blind["advantage_standard_error"]
    assert (seeing["objective"] - blind["objective"] > 3 * error) == bool(effect)
