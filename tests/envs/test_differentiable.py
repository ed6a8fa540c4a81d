import numpy as np
import pytest
import torch

from decumulate import InputError
from decumulate.envs import (
    DecumulationEnv,
    DecumulationVectorEnv,
    DifferentiableEnv,
    Scenario,
    encode_action,
)
from decumulate.envs.rollout import rollout
from decumulate.markets import Paths
from decumulate.policies import Policy, PolicySpec


class Smooth(Policy):
    """Reads everything in its observation."""

    def __init__(self, spec, slopes=(0.7, -1.3)):
        super().__init__(spec)
        self.slopes = slopes
        self.double()

    def withdrawal(self, obs):
        return torch.sigmoid(self.slopes[0] * (obs.wealth + obs.time + obs.signals.sum(-1)))

    def allocation(self, obs):
        assert obs.step.max() < self.spec.scenario.n_periods
        tilt = self.slopes[1] * (obs.wealth - obs.time + obs.signals.sum(-1))
        return (tilt[..., None] * torch.arange(self.spec.n_assets)).softmax(-1)


def episode(env, policy, **reset):
    """Each step's share, weights, observation, reward and info."""
    obs, done, steps = env.reset(**reset), False, []
    while not done:
        share = policy.withdrawal(obs)
        weights = policy.allocation(env.after_withdrawal(share))
        obs, reward, done, info = env.step(share, weights)
        steps.append((share, weights, obs, reward, info))
    return steps


def close(got, wanted, tolerance=1e-9):
    np.testing.assert_allclose(got, wanted, rtol=tolerance, atol=tolerance)


def test_the_three_environments_and_rollout_agree_step_by_step(problem, parts):
    paths = problem.sample(40, np.random.default_rng(0))
    policy = Smooth(PolicySpec.of(problem))
    env = DifferentiableEnv(40, w_star=20, dtype=torch.float64, **parts)
    steps = episode(env, policy, paths=paths)
    whole = rollout(policy, problem.dynamics, *map(torch.tensor, (paths.returns, paths.signals)))
    vector, single = (
        DecumulationVectorEnv(40, w_star=20, **parts),
        DecumulationEnv(w_star=20, **parts),
    )
    vector.reset(options={"paths": paths})
    single.reset(options={"paths": Paths(paths.returns[:, :1], paths.signals[:, :1])})
    closing = torch.cat([whole.wealth[1:], whole.final_wealth[None]])
    assert len(steps) == len(closing)
    for date, (share, weights, obs, reward, info) in enumerate(steps):
        close(info["withdrawal"], whole.withdrawals[date])
        close(info["weights"], whole.weights[date])
        close(info["wealth"], closing[date])
        close(obs.signals, paths.signals[min(date + 1, len(steps) - 1)])
        actions = encode_action(share.numpy(), weights.numpy())
        seen = torch.column_stack([obs.wealth, obs.time, obs.signals])
        for other, rows in ((vector, slice(None)), (single, 0)):
            other_obs, other_reward, ended, _, other_info = other.step(actions[rows])
            close(other_obs, seen[rows], 1e-6)
            close(other_reward, reward[rows])
            assert np.all(ended == (date == len(steps) - 1))
            for key, value in info.items():
                close(other_info[key], value[rows])
    assert (whole.final_wealth < 0).any()


def test_at_the_quantile_the_mean_return_is_the_objective(problem, parts):
    policy = Smooth(PolicySpec.of(problem))
    env = DifferentiableEnv(200, dtype=torch.float64, **parts)
    infos = [step[-1] for step in episode(env, policy, seed=0)]
    final = np.sort(infos[-1]["final_wealth"].numpy())
    tail = final[: round(200 * problem.objective.alpha)]
    env.w_star = tail[-1]
    mean_return = sum(step[3] for step in episode(env, policy, seed=0)).mean()
    spent = problem.scenario.withdrawal_weights @ [info["withdrawal"].mean() for info in infos]
    close(mean_return, problem.objective.value(spent, tail.mean(), final.mean()))


def test_gradients_match_finite_differences(problem, parts):
    def mean_return(slopes, w_star):
        env = DifferentiableEnv(16, w_star=w_star, dtype=torch.float64, **parts)
        steps = episode(env, Smooth(PolicySpec.of(problem), slopes), seed=0)
        return sum(step[3] for step in steps).mean()

    inputs = [torch.tensor(x, dtype=torch.float64, requires_grad=True) for x in ([0.7, -1.3], 20)]
    assert torch.autograd.gradcheck(mean_return, inputs)
    assert all(gradient.all() for gradient in torch.autograd.grad(mean_return(*inputs), inputs))


@pytest.mark.parametrize("cap", [0, 0.5, 1])
@pytest.mark.parametrize(("least", "most"), [(0, 60), (40, 40), (20, 40)])
def test_gradients_are_finite_at_zero_wealth_and_with_no_choice(least, most, cap):
    scenario = Scenario(40, 3, min_withdrawal=least, max_withdrawal=most, max_stock_fraction=cap)
    env = DifferentiableEnv(2, scenario=scenario, w_star=0)
    share = torch.ones(2, requires_grad=True)
    weights = torch.tensor([[0.5, 0.5], [0, 0]], requires_grad=True)
    env.reset(seed=0)
    steps = [env.step(share, weights) for _ in range(4)]
    assert not steps[0][0].wealth.any()
    total = sum(step[1] for step in steps).sum()
    assert all(x.isfinite().all() for x in torch.autograd.grad(total, [share, weights]))


def test_it_renders_while_gradients_are_recorded():
    env = DifferentiableEnv(w_star=torch.ones((), requires_grad=True), render_mode="rgb_array")
    env.reset(seed=0)
    (before,) = env.render()
    env.step(torch.ones(1, requires_grad=True), torch.ones(1, 2, requires_grad=True))
    assert (env.render()[0] != before).any()


def test_misuse_is_refused():
    env, share, weights = DifferentiableEnv(2), torch.ones(2), torch.ones(2, 2)
    with pytest.raises(InputError, match="reset"):
        env.step(share, weights)
    env.reset()
    with pytest.raises(InputError, match=r"share has shape \(2, 1\)"):
        env.step(share[:, None], weights)
    with pytest.raises(InputError, match="weights contains NaN"):
        env.step(share, weights * torch.nan)
    with pytest.raises(InputError, match="give a tensor"):
        env.after_withdrawal(0.5)
    with pytest.raises(InputError, match="w_star"):
        env.w_star = torch.ones(2)
