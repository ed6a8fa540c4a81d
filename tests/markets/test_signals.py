import math

import numpy as np
import pytest

from decumulate.errors import InputError
from decumulate.markets import KouMarket, Paths
from decumulate.markets.signals import PredictableMarket, TrailingReturns

PATHS = 50_000
# Of a sample correlation near zero; further out it is smaller.
STANDARD_ERROR = 1 / math.sqrt(PATHS)


def draw(market, periods=5, dt=1.0, paths=PATHS):
    return market.sample(paths, periods, dt, np.random.default_rng(0))


def foresight(paths):
    """The largest correlation of any signal with any return yet to come, in standard errors."""
    logs, width = np.log(paths.returns), paths.signals.shape[-1]
    largest = 0
    for date in range(len(logs)):
        future = np.hstack(list(logs[date:]))
        correlations = np.corrcoef(paths.signals[date], future, rowvar=False)[:width, width:]
        largest = max(largest, np.abs(correlations).max())
    return largest / STANDARD_ERROR


@pytest.mark.parametrize(
    "market",
    [TrailingReturns(), TrailingReturns(years=3), PredictableMarket(effect=0)],
    ids=["one year", "three years", "noise"],
)
@pytest.mark.parametrize("dt", [1, 0.25])
def test_signals_say_nothing_of_independent_returns_to_come(market, dt):
    assert foresight(draw(market, dt=dt)) < 4.5


def test_a_signal_shown_one_date_early_would_be_caught():
    paths = draw(TrailingReturns(years=3))
    assert foresight(Paths(paths.returns, np.roll(paths.signals, -1, axis=0))) > 50


def test_noise_with_a_trace_of_the_next_return_would_be_caught():
    paths = draw(PredictableMarket(effect=0))
    paths.signals[:-1, :, 0] += 0.25 * np.log(paths.returns[..., 0])
    assert foresight(paths) > 4.5


@pytest.mark.parametrize(("years", "dt"), [(1, 1), (3, 1), (1, 0.25)])
def test_trailing_returns_are_those_just_past(years, dt):
    lag = round(years / dt)
    paths = draw(TrailingReturns(years=years), 8, dt, 20)
    assert (paths.returns.shape, paths.signals.shape) == ((8, 20, 2), (9, 20, 2))
    for date in range(lag, 9):
        past = np.log(paths.returns[date - lag : date]).sum(0)
        np.testing.assert_allclose(paths.signals[date], past, atol=1e-12)


def test_the_first_date_has_a_past_like_any_other():
    signals = draw(TrailingReturns(years=3)).signals[..., 0]
    for power in (1, 2):
        difference = signals[0] ** power - signals[-1] ** power
        assert abs(difference.mean()) < 4 * difference.std() * STANDARD_ERROR


@pytest.mark.parametrize("dt", [1, 0.25])
def test_the_predictor_is_a_stationary_autoregression(dt):
    signal = draw(PredictableMarket(persistence=0.8), dt=dt).signals[..., 0]
    years_apart = dt * np.abs(np.subtract.outer(range(6), range(6)))
    assert np.abs(signal.mean(1)).max() < 4 * STANDARD_ERROR
    np.testing.assert_allclose(np.cov(signal), 0.8**years_apart, atol=4 * 2**0.5 * STANDARD_ERROR)


@pytest.mark.parametrize("dt", [1, 0.25])
@pytest.mark.parametrize("stock", [0, 1])
def test_the_predictor_moves_the_stocks_next_return_alone(dt, stock):
    assets = list(KouMarket().assets.items())
    market = KouMarket(dict(reversed(assets) if stock else assets))
    paths = draw(PredictableMarket(market, effect=0.04), dt=dt, paths=20)
    added = np.log(paths.returns / draw(market, dt=dt, paths=20).returns)
    np.testing.assert_allclose(added[..., stock], 0.04 * dt * paths.signals[:-1, :, 0], atol=1e-12)
    assert not added[..., 1 - stock].any()


def test_signals_stack_and_only_a_predictor_ends_independence():
    market = TrailingReturns(PredictableMarket())
    assert market.signal_names == ("predictor", "trailing stocks", "trailing bonds")
    assert TrailingReturns().independent
    assert not market.independent
    # The predictor must stay in step with its returns when the first year is cut off.
    paths = draw(market)
    now, returns = paths.signals[2, :, 0], np.log(paths.returns[2, :, 0])
    slope = np.polyfit(now, returns, 1)[0]
    assert slope == pytest.approx(0.04, abs=4 * returns.std() * STANDARD_ERROR)


class NotStationary(KouMarket):
    stationary = False


@pytest.mark.parametrize(
    ("build", "settings", "message"),
    [
        (TrailingReturns, {"years": 0}, r"market\.trailing_years"),
        (TrailingReturns, {"market": NotStationary()}, "paths can start anywhere"),
        (PredictableMarket, {"persistence": 1.1}, r"market\.predictor\.persistence"),
        (PredictableMarket, {"effect": math.nan}, r"market\.predictor\.effect"),
    ],
)
def test_bad_settings_are_refused(build, settings, message):
    with pytest.raises(InputError, match=message):
        build(**settings)
