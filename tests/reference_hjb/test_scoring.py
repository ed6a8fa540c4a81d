import json
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from decumulate.envs import Problem, Scenario
from decumulate.errors import InputError
from decumulate.markets import KouMarket
from decumulate.markets.signals import PredictableMarket
from decumulate.policies import PolicySpec
from decumulate.policies.rules import FixedPercentage, GuytonKlinger, VariablePercentage
from decumulate.reference_hjb import compare, score, solve
from decumulate.reference_hjb.exact import quick_gap
from decumulate.reference_hjb.monte_carlo import simulate


@pytest.fixture(scope="module")
def rule(short):
    return VariablePercentage(PolicySpec.of(short))


@pytest.fixture(scope="module")
def exact(rule, short, optimum):
    return score(rule, short, reference=optimum)


def test_the_exact_score_agrees_with_simulation(rule, exact, short, optimum):
    paths = 200_000
    found = score(rule, short, reference=optimum, method="monte_carlo", paths=paths)
    assert (exact.method, exact.standard_error) == ("exact", None)
    assert (found.method, found.paths) == ("monte_carlo", paths)
    assert found.objective == pytest.approx(exact.objective, abs=4 * found.standard_error)
    assert -found.advantage == pytest.approx(exact.gap, abs=4 * found.advantage_standard_error)
    ruin = exact.ruin_probability
    assert found.ruin_probability == pytest.approx(ruin, abs=4 * np.sqrt(ruin * (1 - ruin) / paths))


def test_the_gap_in_its_three_forms(exact, short, optimum):
    assert exact.gap == pytest.approx(optimum.objective - exact.objective)
    assert exact.gap_percent == pytest.approx(100 * exact.gap / optimum.objective)
    assert exact.gap_spending == pytest.approx(exact.gap / (short.scenario.years + 1))
    assert json.loads(json.dumps(exact.as_dict()))["gap"] == exact.gap


def test_the_quick_gap_is_near_the_exact_one(rule, exact, short, optimum):
    gap = quick_gap(short, optimum)
    assert gap(rule) == pytest.approx(exact.gap_percent, rel=0.01)
    assert gap(optimum.policy) == 0


def test_regret_adds_up_to_the_gap(exact):
    regret = exact.regret
    assert min(regret.withdrawal.sum(), regret.allocation.sum(), regret.regained) > 0.1
    assert regret.gap == pytest.approx(exact.gap, abs=1e-3)
    assert min(regret.withdrawal.min(), regret.allocation.min()) > -0.01


def test_regret_adds_up_under_every_extension(extended):
    problem, solution = extended
    found = score(FixedPercentage(PolicySpec.of(problem), 0.12), problem, reference=solution)
    assert found.gap > 1
    assert found.regret.gap == pytest.approx(found.gap, abs=1e-3)


def test_the_optimal_policy_has_no_regret(short, optimum):
    found = score(optimum.policy, short, reference=optimum)
    assert found.gap == pytest.approx(0, abs=0.01)
    assert np.abs(found.regret.withdrawal).sum() + np.abs(found.regret.allocation).sum() < 0.02
    assert found.regret.regained == pytest.approx(0, abs=0.01)


def test_regret_lies_with_the_control_and_the_date_at_fault(short):
    problem = replace(short, scenario=replace(short.scenario, min_withdrawal=40, max_withdrawal=40))
    best = solve(problem)
    spoilt = deepcopy(best.policy)
    spoilt.weights[3, :, 0], spoilt.weights[3, :, 1] = 1, 0
    regret = score(spoilt, problem, reference=best).regret
    by_date = regret.allocation.sum(1)
    assert by_date[3] > 1
    assert np.abs(np.delete(by_date, 3)).sum() < 0.01
    assert np.abs(regret.withdrawal).sum() < 1e-6


def test_standard_errors_match_the_scatter_over_seeds(rule, short, optimum):
    seeds = 100
    runs = [simulate([rule, optimum.policy], short, 2000, seed) for seed in range(seeds)]
    objectives = np.array([[run.outcome.objective for run in pair] for pair in runs])
    alone = np.mean([ours.standard_error() ** 2 for ours, _ in runs])
    paired = np.mean([ours.standard_error(less=theirs) ** 2 for ours, theirs in runs])
    low, high = stats.chi2.interval(0.999, seeds - 1, scale=1 / (seeds - 1))
    assert low < objectives[:, 0].var(ddof=1) / alone < high
    assert low < np.diff(objectives).var(ddof=1) / paired < high


def test_too_few_paths_in_the_tail_give_a_warning_and_no_standard_error(rule, short, optimum):
    with pytest.warns(UserWarning, match="only 1 of 20"):
        found = score(rule, short, reference=optimum, method="monte_carlo", paths=20)
    assert found.standard_error is found.advantage_standard_error is None


def test_a_seed_repeats(rule, short):
    first, again, other = (simulate([rule], short, 500, seed)[0].outcome for seed in (1, 1, 2))
    assert first == again != other


def test_a_policy_with_memory_is_simulated(short, optimum):
    policy = GuytonKlinger(PolicySpec.of(short), 0.12)
    assert score(policy, short, reference=optimum, paths=500).method == "monte_carlo"
    with pytest.raises(InputError, match="no exact score"):
        score(policy, short, reference=optimum, method="exact")


def test_compare_ranks_on_common_paths(rule, short, optimum):
    agents = {"reckless": lambda obs: np.ones((len(obs), 2)), "rule": rule, "twin": rule}
    ranked = compare(agents, short, reference=optimum, paths=20_000)
    assert list(ranked) == ["optimum", "rule", "twin", "reckless"]
    assert ranked["rule"] == ranked["twin"]
    assert (ranked["optimum"].advantage, ranked["optimum"].advantage_standard_error) == (0, 0)
    for found in ranked.values():
        assert found.reference_kind == "optimum"
        assert found.advantage == pytest.approx(found.objective - ranked["optimum"].objective)


def three_assets():
    stocks, bonds = KouMarket().assets.values()
    return KouMarket({"stocks": stocks, "more": stocks, "bonds": bonds})


@pytest.mark.parametrize("market", [three_assets(), PredictableMarket()], ids=["assets", "signal"])
def test_without_an_optimum_the_reference_is_a_baseline(market):
    problem = Problem(Scenario(150, years=2), market=market)
    rule = VariablePercentage(PolicySpec.of(problem))
    ranked = compare({"rule": rule}, problem, reference=solve(problem, 0.02), paths=2000)
    assert set(ranked) == {"rule", "baseline"}
    found = ranked["rule"]
    assert (found.reference_kind, found.gap, found.gap_percent) == ("baseline", None, None)
    assert found.reference_objective == ranked["baseline"].objective


def test_bad_requests_are_refused_by_name(rule, short, optimum):
    with pytest.raises(InputError, match="method is 'guess'"):
        score(rule, short, reference=optimum, method="guess")
    with pytest.raises(InputError, match="paths is 1;"):
        score(rule, short, reference=optimum, method="monte_carlo", paths=1)
    with pytest.raises(InputError, match="'optimum' is the reference's"):
        compare({"optimum": rule}, short, reference=optimum)
