import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from decumulate import InputError
from decumulate.markets import BootstrapMarket
from decumulate.markets.data import ReturnHistory

N = 200


def history(returns, **more):
    names = [f"asset_{n}" for n in range(returns.shape[1])]
    return ReturnHistory([f"row {n}" for n in range(len(returns))], names, returns, **more)


# A return tells which row it came from, and so does the signal.
NUMBERED = history(
    np.arange(N)[:, None] * [1e-3, 2e-3, 3e-3], signal_names=["row"], signals=np.arange(N)[:, None]
)
RANDOM = history(np.random.default_rng(0).standard_t(5, (N, 2)) @ [[0.03, 0.005], [0, 0.01]])


def draw(market, n_paths, n_periods, dt, seed=0):
    return market.sample(n_paths, n_periods, dt, np.random.default_rng(seed))


def rows_of(paths):
    return np.rint((paths.returns[..., 0] - 1) * 1000).astype(int)


@pytest.mark.parametrize("block", [1, 2.5, 12])
def test_blocks_have_the_stated_mean_and_geometric_lengths(block):
    rows = rows_of(draw(BootstrapMarket(NUMBERED, block), 3000, 100, 1 / 12))
    follows = rows[1:] == (rows[:-1] + 1) % N
    expected = 1 - (1 - 1 / N) / block  # a new block may start at the next row by chance
    for sample in (follows, follows[1:][follows[:-1]], follows[rows[:-1] == N - 1]):
        assert abs(sample.mean() - expected) < 4 * np.sqrt(expected * (1 - expected) / sample.size)


def test_every_row_is_equally_likely_and_paths_are_unrelated():
    rows = rows_of(draw(BootstrapMarket(NUMBERED, 6), 20_000, 30, 1 / 12))
    for date in (0, -1):
        assert stats.chisquare(np.bincount(rows[date], minlength=N)).pvalue > 1e-4
        assert stats.pearsonr(rows[date, 1:], rows[date, :-1]).pvalue > 1e-4


def test_assets_are_drawn_together_and_compounded():
    market = BootstrapMarket(NUMBERED, 3)
    months, years = draw(market, 300, 24, 1 / 12), draw(market, 300, 2, 1.0)
    np.testing.assert_allclose(months.returns, 1 + NUMBERED.returns[rows_of(months)])
    np.testing.assert_allclose(years.returns, months.returns.reshape(2, 12, 300, 3).prod(axis=1))
    np.testing.assert_array_equal(years.signals, months.signals[::12])


def test_signals_never_look_ahead():
    paths = draw(BootstrapMarket(NUMBERED, 1), 5000, 6, 1 / 12)
    rows, seen = rows_of(paths), paths.signals[..., 0]
    np.testing.assert_array_equal(seen[1:], rows)
    for date in range(6):
        assert stats.pearsonr(seen[date], rows[date]).pvalue > 1e-4


def test_the_warm_up_row_leads_into_the_first_block():
    paths = draw(BootstrapMarket(NUMBERED, 12_000), 1000, 1, 1 / 12)
    assert np.mean(rows_of(paths)[0] == (paths.signals[0, :, 0] + 1) % N) > 0.99


def test_independence():
    assert BootstrapMarket(RANDOM, 1).independent
    assert BootstrapMarket(replace(RANDOM, periods_per_year=1), 12).independent
    assert not BootstrapMarket(NUMBERED, 1).independent
    assert not BootstrapMarket(RANDOM, 3).independent
    assert BootstrapMarket(RANDOM, 3).stationary


@pytest.mark.parametrize("rows", [1, 2, 3, 12])
def test_the_law_has_the_moments_of_a_product_of_rows(rows):
    law = BootstrapMarket(RANDOM, 1).period_law(rows / 12)
    stock, bond = 1 + RANDOM.returns.T
    for a, b, tolerance in (
        (0, 0, 1e-12),
        (1, 0, 1e-12),
        (0, 1, 1e-12),
        (1, 1, 1e-5),
        (-4, 0, 1e-4),
    ):
        moment = law.probability @ (law.stock**a * law.bond**b)
        assert moment == pytest.approx(np.mean(stock**a * bond**b) ** rows, rel=tolerance)


def test_samples_follow_the_law_into_the_tail():
    market = BootstrapMarket(RANDOM, 1)
    law, drawn = market.period_law(1.0), draw(market, 50_000, 10, 1.0).returns.mean(axis=2)
    for level in (0.85, 1.0, 1.2):
        chance = law.probability[(law.stock + law.bond) / 2 < level].sum()
        assert abs(np.mean(drawn < level) - chance) < 4 * np.sqrt(
            chance * (1 - chance) / drawn.size
        )


def test_a_riskless_asset_has_a_law():
    law = BootstrapMarket(history(RANDOM.returns * [1, 0] + [0, 0.001]), 1).period_law(1.0)
    np.testing.assert_allclose(law.bond, 1.001**12)


def test_persistent_returns_get_longer_blocks():
    noise = np.random.default_rng(0).normal(0, 0.01, (1011, 2))
    smooth = np.lib.stride_tricks.sliding_window_view(noise, 12, axis=0).mean(axis=-1)
    short, long = (BootstrapMarket(history(x)).block_length_months for x in (noise, smooth))
    assert 1 <= short < 4 < 12 < long


def test_a_seed_repeats_across_a_pickle():
    market = BootstrapMarket(RANDOM, 3)
    first = draw(market, 10, 5, 1.0).returns
    assert np.array_equal(first, draw(pickle.loads(pickle.dumps(market)), 10, 5, 1.0).returns)
    assert not np.array_equal(first, draw(market, 10, 5, 1.0, seed=1).returns)


def test_refusals():
    annual = replace(RANDOM, periods_per_year=1)
    with pytest.raises(InputError, match=r"scenario\.periods_per_year to one of: 1\."):
        draw(BootstrapMarket(annual, 12), 1, 1, 0.25)
    with pytest.raises(InputError, match=r"market\.block_months.*at least 12"):
        BootstrapMarket(annual, 3)
    with pytest.raises(InputError, match=r"set market\.block_months"):
        draw(BootstrapMarket(history(RANDOM.returns[:5])), 1, 1, 1.0)
    with pytest.raises(InputError, match="needs from 2"):
        BootstrapMarket(history(RANDOM.returns[:, :1]))
