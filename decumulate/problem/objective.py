"""What is maximised: expected withdrawals against expected shortfall."""

import math
from dataclasses import dataclass
from typing import Any

from decumulate.errors import check_number


@dataclass(frozen=True)
class Objective:
    """EW + κ ES + ε E[W_T], where ES is the mean of the worst α of final wealths.

    With `kappa=math.inf` withdrawals earn nothing and ES has weight one.
    """

    kappa: float = 1.0
    alpha: float = 0.05
    epsilon: float = 1e-6

    def __post_init__(self) -> None:
        if self.kappa != math.inf:
            check_number("objective.kappa", self.kappa, at_least=0)
        check_number("objective.alpha", self.alpha, above=0, below=1)
        check_number("objective.epsilon", self.epsilon, at_least=-1, at_most=1)

    @property
    def withdrawal_weight(self) -> float:
        return 0.0 if self.kappa == math.inf else 1.0

    @property
    def shortfall_weight(self) -> float:
        return 1.0 if self.kappa == math.inf else self.kappa

    def terminal_reward(self, final_wealth: Any, w_star: Any) -> Any:
        """κ (W* + min(W_T − W*, 0) / α) + ε W_T, for NumPy arrays or tensors.

        The mean of the bracket is at most ES, and equals it where W* is the α-quantile.
        """
        shortfall = (final_wealth - w_star).clip(max=0) / self.alpha + w_star
        return self.shortfall_weight * shortfall + self.epsilon * final_wealth

    def value(self, withdrawals: float, expected_shortfall: float, mean_final: float) -> float:
        return (
            self.withdrawal_weight * withdrawals
            + self.shortfall_weight * expected_shortfall
            + self.epsilon * mean_final
        )
