"""What training climbs."""

import torch
from torch import Tensor

from decumulate.problem import Objective
from decumulate.trainers.engines import Endings

_BELOW = torch.linspace(0, 1, 5)[:, None]


def rewards(objective: Objective, ends: Endings, w_star: Tensor | float, width: float) -> Tensor:
    """Each path's whole reward, averaged over thresholds from `width` below W* up to W*.

    Paths pile up at W* and at a few other final wealths. At the reward's sharp kink a whole pile
    would enter or leave the tail at once, and the gradient would jump with it.
    """
    thresholds = w_star - width * _BELOW.to(ends.final_wealth)
    final = ends.final_wealth.expand(len(thresholds), -1)
    return ends.earned + objective.terminal_reward(final, thresholds).mean(0)
