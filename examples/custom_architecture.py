"""Plug in a network of your own: one residual body with a head for each control.

python examples/custom_architecture.py [STEPS]

or, from this folder, with TensorBoard, a saved run and a report:

decumulate train policy=custom policy._target_=custom_architecture.ResidualPolicy
"""

import sys

import torch
from torch import Tensor, nn

import decumulate
from decumulate.policies import Observation, Policy, PolicySpec
from decumulate.trainers import TrainerSettings


class ResidualPolicy(Policy):
    def __init__(self, spec: PolicySpec, width: int = 16) -> None:
        super().__init__(spec)
        self.embed = nn.Linear(2, width)
        self.block = nn.Sequential(nn.SiLU(), nn.Linear(width, width), nn.SiLU())
        self.spend = nn.Linear(width, 1)
        self.invest = nn.Linear(width, spec.n_assets)

    def body(self, obs: Observation) -> Tensor:
        # Bounded features of order one, finite at zero wealth and in debt.
        wealth = obs.wealth / (obs.wealth.abs() + 0.5)
        hidden = self.embed(torch.stack([6 * wealth - 3, 3 * obs.time - 1.5], -1))
        return hidden + self.block(hidden)

    def withdrawal(self, obs: Observation) -> Tensor:
        return self.spend(self.body(obs))[..., 0].sigmoid()

    def allocation(self, obs: Observation) -> Tensor:
        return self.invest(self.body(obs)).softmax(-1)


def main(steps: int | None = None) -> None:
    torch.manual_seed(0)
    problem = decumulate.Problem()
    policy = ResidualPolicy(PolicySpec.of(problem))
    decumulate.train(policy, problem, TrainerSettings(steps=steps))
    result = decumulate.score(policy, problem)
    print(f"objective {result.objective:.2f}, gap {result.gap_percent:.3f}%")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
