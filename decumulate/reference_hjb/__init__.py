"""The optimum by dynamic programming, and the scoring of any policy against it."""

from decumulate.reference_hjb.scoring import Score, compare, score
from decumulate.reference_hjb.solver import Solution, solve

__all__ = ["Score", "Solution", "compare", "score", "solve"]
