"""Exact draws of the jump diffusions' log returns, compiled."""

import numpy as np

from decumulate.compiling import kernel

# Periods drawn at once: few enough that the work stays in the cache.
BLOCK = 512


@kernel
def log_returns(
    size: int,
    drifts: np.ndarray,  # (assets,)
    loadings: np.ndarray,  # (assets, assets), on independent standard normals
    jumps: np.ndarray,  # (assets, up and down, mean number a period and mean size)
    rng: np.random.Generator,
) -> np.ndarray:
    """Independent periods, shape (assets, size)."""
    assets = len(drifts)
    logs, noise = np.empty((assets, size)), np.empty((assets, BLOCK))
    for start in range(0, size, BLOCK):
        n = min(BLOCK, size - start)
        for a in range(assets):
            for i in range(n):
                noise[a, i] = rng.standard_normal()
        for a in range(assets):
            row = logs[a, start : start + n]
            row[:] = drifts[a]
            for b in range(assets):
                loading = loadings[a, b]
                for i in range(n):
                    row[i] += loading * noise[b, i]
            for side in range(2):
                # One Poisson total, dealt uniformly over the cells, gives each an independent
                # Poisson count, at a cost per jump instead of per cell.
                for _ in range(rng.poisson(jumps[a, side, 0] * n)):
                    row[int(rng.random() * n)] += jumps[a, side, 1] * rng.standard_exponential()
    return logs
