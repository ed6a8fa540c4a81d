"""The paper's own HJB method, on a grid of (log stock, log bond).

It shares no numerics with `solve`, so it is a check of that solver and the baseline for its speed.
"""

from decumulate.reference_hjb.fourier2d.solver import solve_fourier2d

__all__ = ["solve_fourier2d"]
