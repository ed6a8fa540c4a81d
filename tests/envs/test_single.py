import subprocess
import sys

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env

from decumulate import InputError
from decumulate.envs import (
    CashFlow,
    DecumulationEnv,
    DecumulationVectorEnv,
    DifferentiableEnv,
    Mortality,
    Objective,
    Scenario,
)
from decumulate.markets import Paths

ACTION = np.array([-0.6, -0.2])


def play(env, **reset):
    env.reset(**reset)
    steps = [env.step(env.action_space.high / 2)]
    while not steps[-1][2]:
        steps.append(env.step(env.action_space.high / 2))
    return steps


def rewards(env, **reset):
    return [step[1] for step in play(env, **reset)]


@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_passes(parts):
    check_env(gymnasium.make("decumulate:Decumulation-v0", w_star=60.0, **parts).unwrapped)


def test_stable_baselines_checker_passes(parts, recwarn):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    recwarn.clear()
    env = gymnasium.make("decumulate:Decumulation-v0", render_mode="rgb_array", **parts)
    checker.check_env(env, skip_render_check=False)
    assert not recwarn.list


def test_the_numpy_environments_do_not_import_torch():
    script = """
import sys, gymnasium
for make in gymnasium.make, gymnasium.make_vec:
    env = make("decumulate:Decumulation-v0")
    env.reset()
    env.step(env.action_space.sample())
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_an_episode_worked_by_hand():
    scenario = Scenario(
        initial_wealth=100,
        years=2,
        cash_flows=(CashFlow(50, 1, 1),),
        mortality=Mortality(65, (0.1, 0.5), weight_withdrawals=True),
    )
    env = DecumulationEnv(scenario=scenario, objective=Objective(2, 0.25, 0.1), w_star=10)
    paths = Paths.without_signals(np.array([[[1.5, 1.0]], [[0.5, 1.0]]]))
    obs, info = env.reset(options={"paths": paths})
    assert (obs.tolist(), info) == ([1, 0], {"wealth": 100})

    obs, reward, ended, _, info = env.step([1, 0])  # 40 is left, half of it in stock
    assert (obs.tolist(), reward, ended, info["wealth"]) == ([0.5, 0.5], 60, False, 50)

    _, reward, ended, _, info = env.step([1, 1])  # income 50 with spending 60 draws 10
    assert (info["withdrawal"], info["draw"], info["wealth"]) == (60, 10, 20)
    assert (reward, ended, "final_wealth" in info) == (0.9 * 60, False, False)

    obs, reward, ended, truncated, info = env.step([1, 1])  # the minimum is paid from debt
    assert (info["withdrawal"], info["final_wealth"], ended, truncated) == (35, -15, True, False)
    assert reward == pytest.approx(0.45 * 35 + 2 * (10 - 25 / 0.25) - 1.5)
    np.testing.assert_allclose(obs, [-0.15, 1])


def test_a_seed_repeats_and_later_episodes_differ(parts):
    env = DecumulationEnv(**parts)
    first, second = rewards(env, seed=1), rewards(env)
    assert first != second
    assert (rewards(env, seed=1), rewards(env)) == (first, second)
    assert rewards(env, seed=2) != first


def test_reset_in_mid_episode_leaves_no_trace():
    env = DecumulationEnv()
    env.reset(seed=0)
    for _ in range(7):
        env.step(ACTION)
    assert rewards(env, seed=3) == rewards(DecumulationEnv(), seed=3)


def test_a_step_outside_an_episode_is_refused():
    env = DecumulationEnv()
    with pytest.raises(InputError, match="reset"):
        env.step(ACTION)
    play(env)
    with pytest.raises(InputError, match="reset"):
        env.step(ACTION)


@pytest.mark.parametrize(
    ("name", "value"),
    [("w_star", np.nan), ("render_mode", "human"), ("scenario", {"years": 5}), ("market", "kou")],
)
def test_a_bad_setting_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=name):
        DecumulationEnv(**{name: value})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"path": None}, "no option 'path'"),
        ({"paths": np.ones((30, 1, 2))}, "without_signals"),
        ({"paths": Paths.without_signals(np.ones((29, 1, 2)))}, r"\(30, 1, 2\)"),
        ({"paths": Paths.without_signals(np.full((30, 1, 2), np.nan))}, "NaN"),
        ({"paths": Paths.without_signals(np.full((30, 1, 2), -0.05))}, "gross"),
    ],
)
def test_bad_reset_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        DecumulationEnv().reset(options=options)


def test_a_batch_of_actions_is_refused():
    env = DecumulationEnv()
    env.reset()
    with pytest.raises(InputError, match=r"give \(2,\)"):
        env.step(np.zeros((1, 2)))


def test_a_frame_shows_the_current_episode_alone():
    env = DecumulationEnv(render_mode="rgb_array")
    env.reset(seed=0)
    empty = env.render()
    play(env)
    assert (env.render() != empty).any()
    env.reset()
    np.testing.assert_array_equal(env.render(), empty)
    with pytest.raises(InputError, match="rgb_array"):
        DecumulationEnv().render()


@pytest.mark.parametrize("kind", [DecumulationEnv, DecumulationVectorEnv, DifferentiableEnv])
def test_a_generator_serves_as_a_seed_and_moves_on(kind):
    def drawn(seed):
        env = kind(task="signal")
        obs = env.reset(seed=seed)
        return obs.signals.item() if kind is DifferentiableEnv else obs[0].ravel()[-1]

    rng = np.random.default_rng(0)
    assert drawn(np.random.default_rng(0)) == drawn(rng) != drawn(rng)
    assert drawn(np.int64(3)) == drawn(3)
    for bad in torch.Generator(), -1, 0.5:
        with pytest.raises(InputError, match="seed is"):
            drawn(bad)
