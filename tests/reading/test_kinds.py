"""A column's unit is judged rightly, or the user is asked for the setting that settles it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from decumulate import InputError

CASES = Path(__file__).parent / "cases"
MONTHS = pd.period_range("2000-01", periods=60, freq="M")
RNG = np.random.default_rng(2)
STOCKS = RNG.normal(0.007, 0.045, 60).round(4)
DRIFT = 1 + 0.4 * np.sin(np.arange(60) / 9)
CPI = 200 * 1.002 ** np.arange(60)
PRICE = 100 * np.cumprod(1 + STOCKS)
BOTH = {"assets": ["Stocks", "Bonds"]}


def table(columns, dates=MONTHS):
    return pd.DataFrame({"Date": dates} | {k: v[: len(dates)] for k, v in columns.items()}).to_csv(
        index=False
    )


@pytest.mark.parametrize(
    ("name", "settings", "answer", "means"),
    [
        ("low_returns_in_percent", {"assets": [2, 3]}, ("auto", "percent"), (0.44, 0.01)),
        ("yearly_rate_in_monthly_rows", {"assets": [2, 3]}, ("auto", "yield"), (0.47, 0.07)),
        ("one_cell_in_percent", BOTH, ("return", "auto"), None),
        ("overnight_rate", {"assets": [2, 3]}, None, (0.47, 0.28)),
        (
            "overnight_rate",
            {"assets": [2, 3], "kinds": ["auto", "percent_yield"]},
            None,
            (0.47, 0.28),
        ),
        ("year_on_year_inflation", BOTH | {"inflation": 4}, None, (0.71, 0.53)),
        ("one_month_of_cpi_missing", BOTH | {"inflation": "CPI"}, None, (0.27, 0.17)),
        ("month_names_in_another_language", BOTH, None, (0.44, 0.37)),
        ("long_form", BOTH, None, (0.44, 0.37)),
        ("dates_across_the_top", BOTH, None, (0.44, 0.37)),
        ("a_column_for_each_month", {}, None, (0.44,)),
        ("years_quarters_and_months_in_one_column", {"assets": [2]}, None, (0.20,)),
        ("real_and_nominal", {"assets": [2, 3], "inflation": "CPI"}, None, (0.47, 0.17)),
    ],
)
def test_the_sample_files(read, name, settings, answer, means):
    content = (CASES / f"{name}.csv").read_bytes()
    if answer:
        with pytest.raises(InputError, match=re.escape(f"data.kinds=[{','.join(answer)}]")):
            read(content, **settings)
        settings = settings | {"kinds": answer}
    if means:
        assert 100 * read(content, **settings).returns.mean(0) == pytest.approx(means, abs=0.006)


@pytest.mark.parametrize(
    ("columns", "dates", "message"),
    [
        ({"RF": (0.007 * DRIFT).round(2)}, MONTHS, r"\[percent\]"),
        ({"Cash": -0.04 * DRIFT}, MONTHS, r"\[percent\]"),
        ({"A": 300 * STOCKS, "Bills": 0.03 * DRIFT}, range(1960, 2020), r"\[auto,percent\]"),
        ({"A": 100 * STOCKS, "Short bonds": STOCKS[::-1]}, MONTHS, r"\[auto,percent\]"),
        ({"Cumulative return": PRICE / 100 - 1}, MONTHS, "cumulative"),
        ({"Bill rate": 0.002 * DRIFT}, MONTHS, r"\[yield\]"),
        ({"Cash": 0.03 * DRIFT}, MONTHS, r"\[yield\]"),
        ({"Cash % p.a.": 0.3 * DRIFT}, MONTHS, r"\[percent_yield\]"),
        ({"Return, last 12 months": 3 * STOCKS}, MONTHS, "yearly rates"),
        ({"Fund": np.r_[STOCKS[:9], 0.7, STOCKS[10:]]}, MONTHS, "row 11"),
        ({"Fund": np.r_[STOCKS[:9] / 3, -0.45, -0.3, STOCKS[11:] / 3]}, MONTHS, "row 11"),
        ({"Fund": np.r_[STOCKS[:20], 100 * STOCKS[20:]]}, MONTHS, "unit"),
        ({"Yield": np.r_[4 * DRIFT[:9], 0.05, 4 * DRIFT[10:]]}, MONTHS, "row 1[12]"),
        ({"Price": np.r_[PRICE[:9], PRICE[9:] / 2]}, MONTHS, "row 11"),
    ],
)
def test_doubtful_units_are_asked_about(read, columns, dates, message):
    with pytest.raises(InputError, match=message):
        read(table(columns, dates), assets=list(columns))


@pytest.mark.parametrize("seed", range(20))
def test_ordinary_returns_are_not_asked_about(read, seed):
    rng = np.random.default_rng(seed)
    dates = MONTHS[: rng.choice([12, 24, 60])]
    returns = 0.005 + rng.standard_t(5, (60, 2)) * [0.035, 0.012]
    cash = 0.003 * DRIFT
    columns = dict(zip(["Stocks", "Bonds", "Cash"], [*returns.T, cash], strict=True))
    scale = 100 if seed % 2 else 1
    history = read(table({k: scale * v for k, v in columns.items()}, dates), assets=list(columns))
    np.testing.assert_allclose(history.returns, np.c_[returns, cash][: len(dates)])


@pytest.mark.parametrize(
    "name", ["FEDFUNDS", "SOFR", "Overnight rate", "ECB deposit rate", "SONIA"]
)
def test_an_overnight_rate_is_cash(read, name):
    history = read(table({name: 3 * DRIFT}))
    np.testing.assert_allclose(history.returns[:, 0], 0.03 * DRIFT[:-1] / 12)


@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize(
    "name", ["CPI y/y", "Annual inflation", "CPIAUCSL_PC1", "Inflation", "CPI"]
)
@pytest.mark.parametrize("per_year", [12, 4])
def test_year_on_year_inflation(read, name, scale, per_year):
    dates, rate = pd.period_range("2000-01", periods=60, freq="MQ"[per_year == 4]), 0.025 * DRIFT
    content = table({"Fund": STOCKS, name: scale * rate}, dates)
    settings = {"assets": ["Fund"], "inflation": name}
    if name in ("Inflation", "CPI"):
        kind = "percent_yearly" if scale == 100 else "yearly"
        with pytest.raises(InputError, match=f"data.inflation_kind={kind}"):
            read(content, **settings)
        settings["inflation_kind"] = kind
    expected = (1 + STOCKS) / (1 + rate) ** (1 / per_year)
    np.testing.assert_allclose(1 + read(content, **settings).returns[:, 0], expected)


@pytest.mark.parametrize("mark", [np.nan, 0])
def test_a_missing_month_of_prices_is_interpolated(read, mark):
    def without(months):
        prices = np.where(np.isin(np.arange(60), months), mark, CPI)
        return read(table({"Fund": STOCKS, "CPI": prices}), inflation="CPI")

    history = without([9, 30, 31])
    np.testing.assert_allclose(1 + history.returns[:, 0], (1 + STOCKS[1:]) / 1.002)
    assert any("2000-10, 2002-07, 2002-08" in note for note in history.notes)
    with pytest.raises(InputError, match=r"row 11.*2000-10"):
        without(range(9, 13))


def test_a_missing_rate_of_inflation_is_interpolated(read):
    rates = np.where(np.arange(60) == 9, np.nan, 0.002)
    history = read(table({"Fund": STOCKS, "Inflation": rates}), inflation="Inflation")
    np.testing.assert_allclose(1 + history.returns[:, 0], (1 + STOCKS) / 1.002)


@pytest.mark.parametrize(
    ("name", "real", "deflated"),
    [
        ("Stocks (real)", (), False),
        ("real_return", (), False),
        ("Inflation-adjusted return", (), False),
        ("Real estate", (), True),
        ("Real stocks", [False], True),
        ("Stocks", [True], False),
    ],
)
def test_real_returns_are_not_deflated_again(read, name, real, deflated):
    history = read(table({name: STOCKS, "CPI": CPI}), inflation="CPI", real=real)
    np.testing.assert_allclose(1 + history.returns[:, 0], (1 + STOCKS[1:]) / 1.002**deflated)


QUARTERLY = np.where(np.arange(60) % 3 == 2, 0.009, 0)


@pytest.mark.parametrize(
    ("name", "written", "share", "settings"),
    [
        ("Dividend", 0.003 * PRICE, 0.003, {}),
        ("Dividend", 0.036 * PRICE, 0.003, {}),
        ("Dividend", 0.036 * PRICE, 0.003, {"kinds": ["level"]}),
        ("Dividend yield", np.full(60, 3.6), 0.003, {}),
        ("Dividends", QUARTERLY * PRICE, QUARTERLY[1:], {}),
        ("Dividends", np.where(QUARTERLY, QUARTERLY * PRICE, np.nan), QUARTERLY[1:], {}),
        ("Extra", 0.009 * PRICE, 0.00075, {"dividends": "yearly"}),
    ],
)
def test_a_price_with_its_dividends(read, name, written, share, settings):
    content = table({"Price": PRICE, name: written})
    history = read(content, assets=[f"Price + {name}"], **settings)
    np.testing.assert_allclose(1 + history.returns[:, 0], PRICE[1:] * (1 + share) / PRICE[:-1])


@pytest.mark.parametrize(
    ("asset", "settings", "message"),
    [
        ("Price + Dividend", {}, "data.dividends=paid or data.dividends=yearly"),
        ("Price + Dividend", {"kinds": ["percent"]}, "no asset keeps up"),
        ("Price", {"kinds": ["return"]}, "no asset keeps up"),
        ("Price", {"kinds": ["gross"]}, "no asset keeps up"),
        ("Adj Close + Dividend", {}, "already counts"),
        ("Price + CPI", {}, "adds up"),
        ("Price + CPI", {"dividends": "paid"}, "would pay"),
        ("Price", {"dividends": "paid"}, "data.dividends needs"),
        ("Price", {"real": [False]}, "data.real needs"),
    ],
)
def test_what_cannot_be_a_total_return_is_refused(read, asset, settings, message):
    columns = {"Price": PRICE, "Adj Close": PRICE, "Dividend": 0.009 * PRICE, "CPI": CPI}
    with pytest.raises(InputError, match=message):
        read(table(columns), assets=[asset], **settings)
