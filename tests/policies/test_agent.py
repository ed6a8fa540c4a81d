import numpy as np
import pytest
import torch

from decumulate import InputError
from decumulate.envs import DecumulationEnv, Problem, Scenario
from decumulate.envs.rollout import rollout
from decumulate.policies import PolicySpec
from decumulate.policies.agent import as_policy
from decumulate.policies.rules import FourPercentRule
from decumulate.problem.dynamics import State

SPEC = PolicySpec(Scenario())


def fills_one(obs):
    """Written for one observation, yet gives a batch the right shape."""
    action = np.zeros_like(obs)
    action[0], action[1] = obs[0] - 1, obs[1]
    return action


def changes_its_input(obs):
    obs[..., 0] -= 1
    return obs


SAME_FUNCTION = {
    "one": lambda obs: np.array([obs[0] - 1, obs[1]]),
    "one, as a list": lambda obs: [float(obs[0]) - 1, float(obs[1])],
    "one, filled in": fills_one,
    "one, transposing a batch": lambda obs: np.array([obs[..., 0] - 1, obs[..., 1]]),
    "batch": lambda obs: np.column_stack([obs[:, 0] - 1, obs[:, 1]]),
    "either": lambda obs: obs - [1, 0],
    "either, in place": changes_its_input,
    "either, in torch": lambda obs: torch.tensor(obs) - torch.eye(2, requires_grad=True)[0],
}


@pytest.mark.parametrize("size", [1, 2, 3, 9, 50])
@pytest.mark.parametrize("function", SAME_FUNCTION.values(), ids=SAME_FUNCTION)
def test_every_way_of_writing_a_function_gives_the_same_policy(function, size):
    wealth = torch.linspace(300, 1900, size, dtype=torch.float64)
    share, weights, _ = as_policy(function, SPEC).decide(State(wealth, 6))
    np.testing.assert_allclose(share, wealth / 2000, atol=1e-6)
    np.testing.assert_allclose(weights, [[0.6, 0.4]] * size, atol=1e-6)


def test_a_constant_action_serves_a_batch_of_two():
    policy = as_policy(lambda obs: np.array([0.0, -0.2]), SPEC)
    share, weights, _ = policy.decide(State(torch.tensor([10.0, 2000]), 0))
    np.testing.assert_allclose(share, [0.5, 0.5])
    np.testing.assert_allclose(weights, [[0.4, 0.6]] * 2)
    assert not policy.has_memory


def test_a_function_that_mixes_rows_only_in_debt_is_not_trusted_with_a_batch():
    policy = as_policy(lambda obs: np.full_like(obs, -1 if obs.min() < 0 else 1), SPEC)
    assert policy.decide(State(torch.tensor([500.0, -5, 700, 900]), 3))[0].tolist() == [1, 0, 1, 1]


def test_a_function_that_takes_a_batch_is_called_on_it():
    sizes = []
    policy = as_policy(lambda obs: sizes.append(obs.size) or np.tanh(obs), SPEC)
    policy.decide(State(torch.rand(5000), 0))
    assert 10_000 in sizes
    assert len(sizes) < 50


def test_it_sees_what_the_environment_shows():
    seen = []

    def act(obs):
        seen.append(obs)
        return np.full((len(obs), 4), [5, -3, 1, 1])

    policy = as_policy(act, PolicySpec(Scenario(), n_assets=3, n_signals=1, bond_index=2))
    wealth = torch.tensor([-1e300, 500, 1e300], dtype=torch.float64)
    share, weights, _ = policy.decide(State(wealth, 15, signals=torch.tensor([[1.0], [2], [3]])))
    assert seen[-1].tolist() == [[-1e6, 0.5, 1], [0.5, 0.5, 2], [1e6, 0.5, 3]]
    assert (share.tolist(), weights[0].tolist()) == ([1, 1, 1], [0, 0.5, 0.5])


def test_a_stable_baselines_model_acts_as_in_the_environment():
    baselines = pytest.importorskip("stable_baselines3")
    env, problem = DecumulationEnv(), Problem()
    model = baselines.PPO("MlpPolicy", env, seed=0, device="cpu")
    model.policy.action_net.weight.data *= 100  # so that the action depends on the state
    paths = problem.sample(1, np.random.default_rng(0))
    obs, info = env.reset(options={"paths": paths})
    while "final_wealth" not in info:
        obs, *_, info = env.step(model.predict(obs, deterministic=True)[0])
    tensors = map(torch.tensor, (paths.returns, paths.signals))
    *_, last = rollout(as_policy(model, SPEC), problem, *tensors)
    assert last.done.after.wealth.item() == pytest.approx(info["final_wealth"])
    with pytest.raises(InputError, match="signals"):
        as_policy(model, PolicySpec(Scenario(), n_signals=1))


def test_a_policy_is_returned_unchanged():
    rule = FourPercentRule(SPEC)
    assert as_policy(rule, SPEC) is rule


class Recurrent:
    def predict(self, obs, deterministic):
        return obs, "state"


@pytest.mark.parametrize(
    ("agent", "cause"),
    [
        (lambda obs: np.zeros(3), r"shape \(3,\)"),
        (lambda obs: 0.5, r"shape \(\)"),
        (lambda obs: np.array([obs[:, 0], obs[:, 1]]), r"shape \(2, 9\)"),
        (lambda obs: obs.wealth, "no attribute 'wealth'"),
        (lambda obs: np.where(obs < 0, np.nan, 0), "NaN"),
        (lambda obs: [0, 0] if obs[0] > 0 else [0], r"shape \(1,\)"),
        (lambda obs: obs * 0 + obs.ndim / 4, "alone and another"),
        (Recurrent(), "recurrent"),
        (FourPercentRule, "instance"),
        ("four_percent", "cannot act"),
    ],
)
def test_a_bad_agent_is_refused_with_the_cause(agent, cause):
    with pytest.raises(InputError, match=cause):
        as_policy(agent, SPEC).decide(State(torch.tensor([-5.0, 5]), 0))
