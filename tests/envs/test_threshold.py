import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import RecordEpisodeStatistics
from scipy.stats import norm

from decumulate import InputError
from decumulate.envs import Objective, Scenario, learn_w_star, set_w_star
from decumulate.markets import Market, Paths

ID = "decumulate:Decumulation-v0"
ALPHA = 0.2


class NormalMarket(Market):
    asset_names = ("stocks", "bonds")

    def sample(self, n_paths, n_periods, dt, rng):
        return Paths.without_signals(rng.normal(1, 0.1, (n_periods, n_paths, 1)).repeat(2, -1))


# Whatever the action, the final wealth is 100 R − 40: normal, with mean 60 and deviation 10.
SETTINGS = {
    "scenario": Scenario(initial_wealth=140, years=1, min_withdrawal=40, max_withdrawal=40),
    "objective": Objective(alpha=ALPHA, epsilon=0),
    "market": NormalMarket(),
}


def assert_at_the_quantile(w_star, episodes):
    z = norm.ppf(ALPHA)
    error = 10 * np.sqrt(ALPHA * (1 - ALPHA) / episodes) / norm.pdf(z)
    assert w_star == pytest.approx(60 + 10 * z, abs=4 * error)


def test_the_single_wrapper_finds_the_quantile():
    env = learn_w_star(gymnasium.make(ID, **SETTINGS), rate=0.05)
    for episode in range(300):
        env.reset(seed=episode)
        env.step(np.zeros(2))
        info = env.step(np.zeros(2))[-1]
    assert info["w_star"] == env.unwrapped.w_star
    assert_at_the_quantile(info["w_star"], 250)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_vector_wrapper_finds_the_quantile(mode):
    env = learn_w_star(gymnasium.make_vec(ID, 20_000, autoreset_mode=mode, **SETTINGS))
    env.reset(seed=0)
    env.step(np.zeros((20_000, 2)))
    info = env.step(np.zeros((20_000, 2)))[-1]
    assert (info["w_star"] == env.unwrapped.w_star).all()
    assert_at_the_quantile(env.unwrapped.w_star, 20_000)


def test_each_episode_moves_w_star_by_the_rate():
    env = learn_w_star(gymnasium.make_vec(ID, 5, "sync", w_star=0, **SETTINGS), rate=0.5)
    env.reset(options={"paths": Paths.without_signals(np.ones((1, 1, 2)))})
    for _ in range(2):
        env.step(np.zeros((5, 2)))
    assert env.unwrapped.get_attr("w_star") == pytest.approx([60 * (1 - 0.5**5)] * 5)


@pytest.mark.parametrize("kind", ["single", "vector_entry_point", "sync", "stable_baselines"])
def test_w_star_is_set_through_wrappers_in_mid_episode(kind):
    if kind == "single":
        env = gymnasium.wrappers.RecordEpisodeStatistics(gymnasium.make(ID, **SETTINGS))
    elif kind == "stable_baselines":
        vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
        env = vec_env.VecMonitor(vec_env.DummyVecEnv([lambda: gymnasium.make(ID, **SETTINGS)] * 2))
    else:
        env = RecordEpisodeStatistics(gymnasium.make_vec(ID, 2, kind, **SETTINGS))
    action = np.zeros(2 if kind == "single" else (2, 2))
    env.reset()
    env.step(action)
    set_w_star(env, -500)  # below every final wealth, so the last reward is 40 + W*
    np.testing.assert_allclose(env.step(action)[1], -460)


def test_misuse_is_refused():
    with pytest.raises(InputError, match="w_star"):
        set_w_star(gymnasium.make(ID), np.nan)
    with pytest.raises(InputError, match="rate"):
        learn_w_star(gymnasium.make(ID), rate=0)
    for other in gymnasium.make("CartPole-v1"), gymnasium.make_vec("CartPole-v1", 2, "sync"):
        with pytest.raises(InputError, match="Decumulation-v0"):
            set_w_star(other, 1.0)
        with pytest.raises(InputError, match="Decumulation-v0"):
            learn_w_star(other)


@pytest.mark.parametrize("size", [None, 50])
def test_w_star_is_learned_alike_over_numpy_to_torch(size):
    pytest.importorskip("array_api_compat")

    def learned(in_torch):
        env = gymnasium.make_vec(ID, size, **SETTINGS) if size else gymnasium.make(ID, **SETTINGS)
        wrappers = gymnasium.wrappers.vector if size else gymnasium.wrappers
        env = learn_w_star(wrappers.NumpyToTorch(env) if in_torch else env)
        for seed in range(8):
            env.reset(seed=seed)
            for _ in range(2):
                *_, info = env.step((torch if in_torch else np).zeros(env.action_space.shape))
        return info["w_star"]

    np.testing.assert_allclose(learned(True), learned(False))
    assert (np.ravel(learned(False)) > 7).all()


class Deviation(Objective):
    """The best W* for this is the mean of final wealth, not a quantile."""

    def terminal_reward(self, final_wealth, w_star):
        return -((final_wealth - w_star) ** 2)


class Mean(Objective):
    def terminal_reward(self, final_wealth, w_star):
        return final_wealth


def test_w_star_follows_a_custom_terminal_reward():
    env = learn_w_star(gymnasium.make_vec(ID, 5000, **SETTINGS | {"objective": Deviation()}))
    env.reset(seed=0)
    env.step(np.zeros((5000, 2)))
    final = env.step(np.zeros((5000, 2)))[-1]["final_wealth"]
    assert env.unwrapped.w_star == pytest.approx(final.mean(), abs=0.01)


def test_a_w_star_that_is_fixed_or_unused_is_not_learned():
    with pytest.raises(InputError, match="does not depend on W"):
        learn_w_star(gymnasium.make(ID, objective=Mean()))
    for env in (
        gymnasium.make(ID, objective=Objective(target=9)),
        gymnasium.make_vec(ID, 2, "sync", objective=Objective(target=9)),
    ):
        with pytest.raises(InputError, match=r"objective\.target fixes W\* at 9"):
            learn_w_star(env)
        with pytest.raises(InputError, match=r"objective\.target fixes W\* at 9"):
            set_w_star(env, 10)
