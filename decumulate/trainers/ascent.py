"""One step of gradient ascent through whole trajectories, in a policy and in W*."""

import math
from functools import cache
from typing import NamedTuple

import torch
from torch import nn

from decumulate.policies import Policy
from decumulate.policies.asking import evaluating
from decumulate.problem import Problem
from decumulate.trainers.adam import Adam, flat_gradient
from decumulate.trainers.batches import Batch
from decumulate.trainers.engines import Endings, Engine
from decumulate.trainers.optimizers import make_optimizer
from decumulate.trainers.schedule import Schedule
from decumulate.trainers.settings import TrainerSettings


class Step(NamedTuple):
    """`objective` is the mean reward of the paths from the true start."""

    objective: float
    learning_rate: float
    gradient_norm: float


class Ascent:
    """A policy and W*, each with its optimiser.

    W* and the loss are in thousandths of the timeline's scale, so that money has no unit.
    """

    def __init__(
        self, policy: Policy, problem: Problem, engine: Engine, settings: TrainerSettings
    ) -> None:
        self.policy, self.problem, self.engine = policy, problem, engine
        self.unit = problem.timeline.scale / 1000
        self.parameters = [p for p in policy.parameters() if p.requires_grad]
        self.threshold = nn.Parameter(torch.zeros(()), problem.seeks_threshold)
        betas = settings.beta1, settings.beta2
        self.optimizers = (
            make_optimizer(self.parameters, settings),
            Adam([self.threshold], settings.w_star_learning_rate, betas),
        )
        policy.zero_grad()

    @property
    def w_star(self) -> float:
        return self.threshold.item() * self.unit

    @w_star.setter
    def w_star(self, value: float) -> None:
        self.threshold.data.fill_(value / self.unit)

    @property
    def reach(self) -> float:
        """What widths and steps of W* are measured against. A tontine's W* dwarfs its scale."""
        return self.problem.timeline.scale + max(self.w_star, 0)

    def step(self, batch: Batch, now: Schedule) -> Step:
        """Nothing moves if the gradient is not finite."""
        earned, _, final_wealth, mass = self.engine(batch)
        # A policy that is best for one W* is best from any first wealth, so every path teaches
        # it. W* itself belongs to the paths from the true first wealth, each by its mass.
        w_star = (self.threshold * self.unit).to(earned)
        w_star = w_star.detach() + mass * (w_star - w_star.detach())
        # Paths pile up at W*. At a sharp kink a whole pile would enter or leave the tail at once,
        # so the paths' thresholds are spread from a little below W* up to it.
        w_star = w_star - now.smoothing * self.reach * _spread(len(earned)).to(earned)
        reward = earned + self.problem.objective.terminal_reward(final_wealth, w_star)
        loss = -reward.mean() / self.unit
        loss.backward()
        norm, rate = float(flat_gradient(self.parameters).norm() + 0 * loss.detach()), 0.0
        if math.isfinite(norm):
            rate = self.optimizers[0].step(now.rate)
            if now.w_star_moves:
                self.optimizers[1].step(now.rate * self.reach / self.problem.timeline.scale)
        for parameter in *self.parameters, self.threshold:
            parameter.grad = None
        counted = torch.where(mass > 0, mass * reward.detach(), 0)
        return Step(float(counted.sum() / mass.sum()), rate, norm)

    def evaluate(self, batch: Batch) -> Endings:
        with evaluating(self.policy):
            return self.engine(batch)


@cache
def _spread(count: int) -> torch.Tensor:
    """Numbers from 0 to 1, of which any stretch covers that range evenly."""
    return torch.arange(count) * 13 % 32 / 31
