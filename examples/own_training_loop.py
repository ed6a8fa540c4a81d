"""Train a policy and W* by gradient ascent through whole episodes, in a loop of your own.

python examples/own_training_loop.py [STEPS]
"""

import sys

import torch
from torch import nn

import decumulate
from decumulate.envs import DifferentiableEnv
from decumulate.policies import Policy, PolicySpec


class TwoNetworks(Policy):
    def __init__(self, spec, width=16):
        super().__init__(spec)
        self.spend, self.invest = (
            nn.Sequential(nn.Linear(2, width), nn.Tanh(), nn.Linear(width, outputs))
            for outputs in (1, spec.n_assets)
        )

    def withdrawal(self, obs):
        return self.spend(features(obs))[..., 0].sigmoid()

    def allocation(self, obs):
        return self.invest(features(obs)).softmax(-1)


def features(obs):
    return 4 * torch.stack([obs.wealth.asinh() - 0.6, obs.time - 0.5], -1)


def main(steps=600):
    torch.manual_seed(0)
    problem = decumulate.Problem()
    money = problem.scenario.initial_wealth
    env = DifferentiableEnv(2048, problem=problem)
    policy = TwoNetworks(PolicySpec.of(problem))
    # In units of initial wealth, and started well above zero, where it has a local optimum.
    threshold = nn.Parameter(torch.tensor(0.1))
    groups = [{"params": policy.parameters(), "lr": 0.03}, {"params": [threshold], "lr": 0.001}]
    optimizer = torch.optim.Adam(groups)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)

    for step in range(steps):
        env.w_star = threshold * money
        policy.reset()  # a policy with memory must forget the last batch
        obs, done, episode_return = env.reset(seed=step), False, 0
        while not done:
            share = policy.withdrawal(obs)
            weights = policy.allocation(env.after_withdrawal(share))
            obs, reward, done, _ = env.step(share, weights)
            episode_return = episode_return + reward
        optimizer.zero_grad()
        (-episode_return.mean() / money).backward()
        optimizer.step()
        schedule.step()

    result = decumulate.score(policy, problem)
    print(f"learned W* {threshold.item() * money:.1f}")
    print(f"objective {result.objective:.2f}, gap {result.gap_percent:.3f}%")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
