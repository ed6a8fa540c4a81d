"""Pools of independent returns, of which any stretch covers a law evenly."""

import numpy as np

from decumulate.markets import Market

# Independent periods need one pool only. Its first so many halvings are made evenly.
EVEN_POOL, HALVINGS = 2**19, 11
# A tilt makes a return of z deviations (1 + WIDEN |z|) exp(−LOWER z √dt) times as frequent.
WIDEN, LOWER, FARTHEST = 0.4, 0.12, 4


def even(sample: np.ndarray, market: Market, dt: float, rng: np.random.Generator) -> np.ndarray:
    """A pool from a sample of shape (assets, `EVEN_POOL`), which it changes."""
    law = market.period_law(dt)
    # Every step reads this one sample, so its own error would never average out.
    for asset, exact in (market.stock_index, law.stock), (market.bond_index, law.bond):
        drawn = sample[asset]
        drawn[drawn.argsort()] = exact[_quantiles(exact, law.probability)]
    return _evenly_ordered(sample, rng)


def tilted(
    pool: np.ndarray, stock: int, dt: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A pool with more of the stock's large and low returns, and the weights that undo that."""
    logs = np.log(pool[stock].clip(min=0.01))
    mean, deviation = logs.mean(dtype=float), logs.std(dtype=float) + 1e-6

    def frequency(returns: np.ndarray) -> np.ndarray:
        z = ((np.log(returns[stock].clip(min=0.01)) - mean) / deviation).clip(-FARTHEST, FARTHEST)
        return (1 + WIDEN * abs(z)) * np.exp(-LOWER * dt**0.5 * z)

    wanted = frequency(pool)
    returns = _evenly_ordered(pool.take(_quantiles(logs, wanted / wanted.sum()), 1), rng)
    return returns, (wanted.mean() / frequency(returns)).astype(pool.dtype)


def _evenly_ordered(returns: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A sample of shape (assets, 2^n), reordered so that any stretch of it covers its law evenly.

    It is halved again and again at the median of the asset that varies most, and the parts are
    then interleaved: the first two entries come from either half, the first four from each quarter.
    """
    assets, size = returns.shape
    parts = returns[:, None]
    for _ in range(HALVINGS):
        count, length = parts.shape[1:]
        values = parts[parts[:, :: count // 32 + 1, :: length // 64].std(2).mean(1).argmax()]
        # Which half comes first is random, or a short stretch would hold only lower halves.
        order = (values * rng.choice(np.array([-1, 1], np.float32), (count, 1))).argpartition(
            length // 2
        )
        order += length * np.arange(count)[:, None]
        parts = parts.reshape(assets, size).take(order.ravel(), 1).reshape(assets, 2 * count, -1)
    interleaved = np.arange(2**HALVINGS).reshape((2,) * HALVINGS).T.ravel()
    order = rng.permuted(np.arange(size).reshape(2**HALVINGS, -1), axis=1)[interleaved]
    return parts.reshape(assets, size).take(order.T.ravel(), 1)


def _quantiles(points: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """Which points are a pool's worth of evenly spaced quantiles of their law."""
    order = points.argsort()
    ranks = probability[order].cumsum().searchsorted((np.arange(EVEN_POOL) + 0.5) / EVEN_POOL)
    return order.take(ranks, mode="clip")
