import math

import numpy as np
import pytest
import torch

import decumulate
from decumulate import Objective, Problem, Scenario
from decumulate.errors import InputWarning
from decumulate.markets import PredictableMarket
from decumulate.policies import BarrierPolicy, MLPPolicy, PolicySpec
from decumulate.reference_hjb.exact import exact_outcome
from decumulate.trainers import TrainerSettings
from decumulate.trainers.adam import Adam
from decumulate.trainers.batches import Batches

SCENARIO = Scenario(initial_wealth=330, years=6)
PROBLEM = Problem(SCENARIO)


def trained(policy, problem=PROBLEM, w_star=None, callback=None, **settings):
    settings = {"steps": 400, "batch_size": 2048, "validation_paths": 20_000} | settings
    return decumulate.train(
        policy, problem, TrainerSettings(**settings), threads=1, w_star=w_star, callback=callback
    )


def fresh(kind=BarrierPolicy):
    torch.manual_seed(0)
    return kind(PolicySpec.of(PROBLEM))


def value(policy, problem=PROBLEM):
    return exact_outcome(policy, problem, 0.004).objective


@pytest.mark.parametrize(
    ("kind", "engine"),
    [(BarrierPolicy, "table"), (MLPPolicy, "table"), (BarrierPolicy, "autograd")],
)
def test_training_comes_close_to_the_optimum(kind, engine):
    best = decumulate.solve(PROBLEM, 0.004).objective
    assert best - value(trained(fresh(kind), engine=engine).policy) < 0.005 * best


def test_a_warm_start_recovers_from_a_policy_that_spent_everything():
    reckless = trained(fresh(), Problem(SCENARIO, Objective(kappa=0.02)))
    careful = Problem(SCENARIO, Objective(kappa=5))
    best = decumulate.solve(careful, 0.004).objective
    assert (
        best - value(trained(reckless.policy, careful, reckless.w_star).policy, careful)
        < 0.01 * best
    )


def test_trials_free_a_w_star_that_is_stuck_at_zero():
    problem = Problem(Scenario(initial_wealth=170, years=3), Objective(kappa=0.1))
    best = decumulate.solve(problem, 0.004)
    stuck = {"steps": 200, "initial_w_star": -1, "w_star_learning_rate": 0}
    without, with_trials = (
        trained(BarrierPolicy(PolicySpec.of(problem)), problem, trial_share=share, **stuck)
        for share in (0, 0.5)
    )
    assert abs(without.w_star) < 5
    assert with_trials.w_star == pytest.approx(best.w_star, abs=1)
    assert value(with_trials.policy, problem) > value(without.policy, problem)


def test_a_run_stopped_during_a_trial_goes_on_to_the_same_end(tmp_path):
    problem = Problem(Scenario(initial_wealth=150, years=3))
    settings = TrainerSettings(100, 256, validation_paths=2000, trial_share=0.5)

    def run(checkpoint, stop_at=None):
        def watch(progress):
            if progress.step == stop_at:
                raise KeyboardInterrupt

        torch.manual_seed(0)
        policy = BarrierPolicy(PolicySpec.of(problem))
        done = decumulate.train(policy, problem, settings, callback=watch, checkpoint=checkpoint)
        return done.w_star, policy.state_dict()

    for step in 100, 120, 150, 170:
        with pytest.raises(KeyboardInterrupt):
            run(tmp_path / "saved", step)
    torch.testing.assert_close(run(tmp_path / "saved"), run(None), atol=0, rtol=0)


def test_a_run_never_ends_worse_than_it_began():
    good = trained(fresh())
    before = value(good.policy)
    wrecked = trained(good.policy, w_star=good.w_star, steps=5, learning_rate=50.0)
    assert value(wrecked.policy) == before


def test_nan_never_becomes_the_best_model():
    policy = fresh(MLPPolicy)

    def poison(progress):
        if progress.step == 30:
            policy.invest.layers[0].weight.data.fill_(math.nan)

    with pytest.warns(InputWarning, match="NaN"):
        trained(policy, callback=poison, steps=60)
    assert all(parameter.isfinite().all() for parameter in policy.parameters())


def test_our_adam_takes_torchs_steps():
    ours, theirs = fresh(MLPPolicy).double(), fresh(MLPPolicy).double()
    flat = Adam(list(ours.parameters()), 0.8, 0.95, weight_decay=0.1)
    plain = torch.optim.Adam(theirs.parameters(), 0.03, (0.8, 0.95), weight_decay=0.1)
    for count in range(1, 8):
        for one, other in zip(ours.parameters(), theirs.parameters(), strict=True):
            one.grad = other.grad = torch.randn_like(one) * 10.0**-count
        flat.step(flat.take_gradient(), 0.03, count)
        plain.step()
    torch.testing.assert_close(ours.state_dict(), theirs.state_dict(), atol=1e-12, rtol=0)


def test_the_papers_schedule_drops_at_its_milestones():
    seen = []
    settings = {"steps": 10, "milestones": (0.5, 0.8), "decay": 0.1, "learning_rate": 1e-2}
    trained(fresh(), callback=lambda progress: seen.append(progress.learning_rate), **settings)
    assert seen == pytest.approx([1e-2] * 5 + [1e-3] * 3 + [1e-4] * 2)


def test_batches_are_new_paths_unless_the_training_set_is_fixed():
    def paths_seen(batches):
        returns = np.concatenate([batches.at(step).paths(0, 100).returns for step in range(60)], 1)
        return len(np.unique(returns[..., 0], axis=1).T)

    assert paths_seen(Batches(PROBLEM, 100, None, 0, seed=0)) == 6000
    assert paths_seen(Batches(PROBLEM, 100, 500, 0, seed=0)) <= 500


def test_a_window_of_the_pool_keeps_each_signal_with_the_return_that_it_predicts():
    problem = Problem(SCENARIO, market=PredictableMarket(persistence=0, effect=0.5))
    paths = Batches(problem, 4000, None, 0, seed=0).at(7).paths(0, 4000)
    stock, signal = np.log(paths.returns[..., 0]), paths.signals[..., 0]
    assert np.corrcoef(signal[:-1].ravel(), stock.ravel())[0, 1] > 0.8
    assert abs(np.corrcoef(signal[1:].ravel(), stock.ravel())[0, 1]) < 4 / math.sqrt(stock.size)
