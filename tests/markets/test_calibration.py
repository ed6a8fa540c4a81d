import warnings
from dataclasses import astuple

import numpy as np
import pytest

from decumulate import InputError
from decumulate.errors import InputWarning
from decumulate.markets import KouAsset, KouMarket
from decumulate.markets.calibration import calibrate
from decumulate.markets.data import ReturnHistory


def history(returns):
    names = ["stocks", "bonds", "gold"][: returns.shape[1]]
    return ReturnHistory([str(n) for n in range(len(returns))], names, returns)


def simulated(market, months):
    return market.sample(1, months, 1 / 12, np.random.default_rng(0)).returns[:, 0] - 1


def test_it_recovers_jumps_that_are_large_against_the_diffusion():
    assets = {
        "stocks": KouAsset(0.08, 0.01, 0.8, 0.3, 5.0, 4.0),
        "bonds": KouAsset(0.03, 0.005, 0.6, 0.6, 10.0, 8.0),
    }
    with warnings.catch_warnings(action="error"):
        fitted = calibrate(history(simulated(KouMarket(assets, 0.4), 400_000))).market
    for name, asset in assets.items():
        assert astuple(fitted.assets[name]) == pytest.approx(astuple(asset), rel=0.1)
    assert fitted.correlation == pytest.approx(0.4, rel=0.1)


def test_a_case_worked_by_hand():
    logs = np.array([0.02, 0.0] * 29 + [0.21, -0.39])
    with pytest.warns(InputWarning, match="too few jumps.*1 up and 1 down"):
        fit = calibrate(history(np.expm1(np.c_[logs, logs])))
    sigma, mean_jump = 0.01 * np.sqrt(12 * 58 / 57), 0.5 / 4 - 0.5 / 3.5
    expected = (0.12 + sigma**2 / 2 + 0.4 * mean_jump, sigma, 0.4, 0.5, 5, 2.5)
    assert astuple(fit.market.assets["stocks"]) == pytest.approx(expected)
    assert np.flatnonzero(fit.jumps[:, 0]).tolist() == [58, 59]


def test_it_warns_of_averaged_prices_only():
    daily = np.random.default_rng(0).normal(0, 0.01, (3000 * 21, 2)).cumsum(axis=0)
    days = np.exp(daily).reshape(3000, 21, 2)
    prices = np.c_[days[..., 0].mean(axis=1), days[:, -1, 1]]
    with pytest.warns(InputWarning) as caught:
        calibrate(history(prices[1:] / prices[:-1] - 1))
    averaged = [str(one.message) for one in caught if "averaged" in str(one.message)]
    assert [message.split()[0] for message in averaged] == ["'stocks'"]


def test_three_assets_one_of_them_riskless():
    returns = np.c_[simulated(KouMarket(), 600), np.full(600, 0.001)]
    with pytest.warns(InputWarning, match="too few jumps"):
        market = calibrate(history(returns)).market
    assert market.correlation_matrix[2].tolist() == [0, 0, 1]
    assert market.assets["gold"].mu == pytest.approx(12 * np.log(1.001))


def test_refusals():
    returns = simulated(KouMarket(), 100)
    with pytest.raises(InputError, match=r"data\.assets"):
        calibrate(history(returns[:, :1]))
    with pytest.raises(InputError, match="too few"):
        calibrate(history(returns[:10]))
    with pytest.raises(InputError, match="No jump diffusion fits 'stocks'"):
        calibrate(history(returns + 1))
