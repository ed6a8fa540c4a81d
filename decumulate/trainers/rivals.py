"""Other values of W* that deserve a trial when a run ends near a pile-up.

The objective has a kink, and often a local optimum, at each final wealth that many paths share.
Gradients cannot tell which of these neighbouring optima is the highest.
"""

from decumulate.problem import Scenario

# In fewer steps than this, no policy adapts to another W*.
SHORTEST_TRIAL = 50


def rival_thresholds(scenario: Scenario, w_star: float) -> list[float]:
    """The next pile-up on each side of `w_star` or, where there is none, a point beyond them."""
    least, most = scenario.withdrawal_limits
    reach, piles = (least + most) / 2, scenario.pile_ups
    low, high = min(piles) - reach, max(piles) + reach
    if least == most or not low < w_star < high:
        return []
    below = [w for w in (low, *piles) if w < w_star - reach / 8]
    above = [w for w in (*piles, high) if w > w_star + reach / 8]
    return sorted(below)[-1:] + sorted(above)[:1]
