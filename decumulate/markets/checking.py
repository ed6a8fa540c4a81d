"""Checking a market from outside the package: are its paths returns, and its claims true?"""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from decumulate.errors import InputError, check_integer, warn
from decumulate.markets.base import Market, Paths, PeriodLaw, find_bond

# Numbers drawn for the tests: enough to find a correlation of 0.01 with the next return.
_DRAWS = 2**20
# Standard errors. Hundreds of statistics are tested, and antithetic paths count twice.
_SIGNIFICANT = 7
# What a law on a grid of points may miss of the mean of a feature, which lies in [−1, 1].
_GRID_ERROR = 0.002
# The horizons for which each living market has passed, by its id.
_passed: dict[int, set[tuple[int, float]]] = {}


def check_market(market: Market, n_periods: int, dt: float) -> None:
    """Refuse a user's market that would give a crash after training, or a false optimum."""
    if type(market).__module__.startswith("decumulate."):
        if isinstance(inner := getattr(market, "market", None), Market):
            check_market(inner, n_periods, dt)
        return
    if id(market) not in _passed:
        _passed[id(market)] = set()
        weakref.finalize(market, _passed.pop, id(market))
    if (n_periods, dt) not in _passed[id(market)]:
        _check(market, n_periods, dt)
        _passed[id(market)].add((n_periods, dt))


def _check(market: Market, n_periods: int, dt: float) -> None:
    name, assets = type(market).__name__, market.asset_names
    for key in ("asset_names", "signal_names"):
        names = getattr(market, key)
        if not (isinstance(names, tuple | list) and all(isinstance(x, str) for x in names)):
            raise InputError(f"{name}.{key} is {names!r:.80}; give a tuple of names.")
    find_bond(assets, None)
    check_integer(f"{name}.bond_index", market.bond_index, 0, len(assets) - 1)

    def sample(size: int) -> Paths:
        paths = market.sample(size, n_periods, dt, np.random.default_rng(0))
        return _checked(market, "sample", paths, n_periods, size)

    if not np.array_equal(sample(7).returns, sample(7).returns):
        warn(f"{name}.sample differs under one seed, so runs will not repeat. Draw from its rng.")
    if type(market).test_paths is not Market.test_paths:
        paths = next(iter(market.test_paths(7, n_periods, dt, 0)), None)
        _checked(market, "test_paths", paths, n_periods, None)
    width = n_periods * (len(assets) + len(market.signal_names))
    paths = sample(max((_DRAWS if market.independent else _DRAWS // 16) // width, 64))
    if market.independent:
        _check_independent(market, paths)
        _check_law(market, paths, market.period_law(dt))


def _checked(market: Market, method: str, paths: Any, n_periods: int, size: int | None) -> Paths:
    name = f"{type(market).__name__}.{method}(...)"
    if not isinstance(paths, Paths):
        raise InputError(
            f"{name} gave a {type(paths).__name__}; give a decumulate.markets.Paths, such as "
            "Paths.without_signals(returns)."
        )
    sizes = len(market.asset_names), len(market.signal_names)
    paths.check(name, n_periods, size or len(paths), *sizes)
    for asset, median in zip(market.asset_names, np.median(paths.returns, (0, 1)), strict=True):
        if not 0.5 < median < 2:
            raise InputError(
                f"{name} gave a median return of {median:.4g} for {asset}. Give each period's "
                "gross return: 1.05 is +5%."
            )
    return paths


def _check_independent(market: Market, paths: Paths) -> None:
    """Nothing that is known at a date may predict the size, spread or link of its returns."""
    returns, signals = _by_variable(paths.returns), _by_variable(paths.signals[:-1])
    outcomes = _centred(_features_like(returns)(returns))
    _, periods, size = outcomes.shape
    before = np.pad(outcomes[:, :-1], ((0, 0), (1, 0), (0, 0)))
    known = {
        "depend on the period before": before,
        "depend on earlier periods": before.cumsum(1),
        "change with the date": _centred(np.indices((1, periods, size))[1] / periods),
    }
    for name, seen in zip(market.signal_names, signals[:, None], strict=True):
        known[f"depend on the signal {name!r}"] = _centred(_features_like(seen)(seen))
    squares, scores = outcomes**2, {}
    for cause, predictors in known.items():
        sums = np.tensordot(predictors, outcomes, ((1, 2), (1, 2)))
        variances = np.tensordot(predictors**2, squares, ((1, 2), (1, 2)))
        scores[cause] = abs(sums) / np.sqrt(variances + 1e-20)
    # One odd date hides from the trend. The larger spread keeps a few rare crashes from counting.
    spread = np.maximum(squares.mean(2), squares.mean((1, 2))[:, None])
    scores["differ at some date"] = abs(outcomes.mean(2)) / np.sqrt(spread / size + 1e-20)
    for cause in reversed(scores):  # a signal or a date would show in the lags too
        if scores[cause].max() > _SIGNIFICANT:
            raise InputError(
                f"{type(market).__name__}.independent is true, but its returns {cause}, so the "
                "optimum and exact scores would be wrong. Make independent false."
            )


def _check_law(market: Market, paths: Paths, law: PeriodLaw) -> None:
    name = type(market).__name__
    parts = [np.asarray(x, float) for x in vars(law).values()] if isinstance(law, PeriodLaw) else []
    if not (
        parts
        and all(x.shape == (parts[0].size,) and np.isfinite(x).all() for x in parts)
        and all((x >= 0).all() for x in parts)
        and abs(parts[2].sum() - 1) < 1e-6
    ):
        raise InputError(
            f"{name}.period_law must give a PeriodLaw of three flat arrays of one length: gross "
            "returns that are finite and not negative, and probabilities that add up to one."
        )
    drawn = _by_variable(paths.returns[..., [market.stock_index, market.bond_index]])
    features = _features_like(drawn)
    sampled, promised = features(drawn), features(np.array(parts[:2])[:, None])[:, 0] @ parts[2]
    error = sampled.std((1, 2)) * np.sqrt(1 / drawn[0].size + 1 / _DRAWS)
    if (abs(sampled.mean((1, 2)) - promised) > _SIGNIFICANT * error + _GRID_ERROR).any():
        raise InputError(
            f"{name}.period_law is not the law of {name}.sample, so the optimum and exact scores "
            "would be another market's. Override both or neither, or write period_law = "
            "Market.period_law to have it estimated from the sample."
        )


def _by_variable(values: np.ndarray) -> np.ndarray:
    """Shape (variables, dates, paths), in which sums over a variable are fast."""
    return np.ascontiguousarray(values.transpose(2, 0, 1), float)


def _features_like(sample: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Each variable, its square and its product with the last: squashed, since tails are heavy."""
    centre = sample.mean((1, 2), keepdims=True)
    scale = 2 * sample.std((1, 2), keepdims=True) + 1e-4 * abs(centre) + 1e-300

    def features(values: np.ndarray) -> np.ndarray:
        squashed = np.tanh((values - centre) / scale)
        return np.concatenate([squashed, squashed**2, squashed[:-1] * squashed[-1]])

    return features


def _centred(values: np.ndarray) -> np.ndarray:
    """Each variable less its mean; exactly zero for a constant."""
    centred = values - values.mean((1, 2), keepdims=True)
    centred[np.ptp(values, (1, 2)) < 1e-6] = 0
    return centred
