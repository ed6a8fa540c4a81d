"""The optimum by dynamic programming, and the scoring of any policy against it."""

from decumulate.reference_hjb.annuity import best_premium
from decumulate.reference_hjb.scoring import Score, compare, score
from decumulate.reference_hjb.solution import Solution
from decumulate.reference_hjb.solver import solve

__all__ = ["Score", "Solution", "best_premium", "compare", "score", "solve"]
