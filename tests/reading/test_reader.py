"""However a table is saved, it gives the returns that it was made from."""

import subprocess
import sys
import zipfile
from dataclasses import fields
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
import yaml

from decumulate.markets.data import DataSettings, load_history

MONTHS = pd.date_range("1998-07-31", periods=40, freq="ME")
RETURNS = np.random.default_rng(3).normal([0.007, 0.002], [0.045, 0.015], (40, 2)).round(4)
LEVELS = 900 * np.cumprod(1 + RETURNS, axis=0)
HEADER = ["Date", "Stocks", "Bonds"]


def rows(date="%Y-%m-%d", number="{:.4f}".format, values=RETURNS, days=MONTHS):
    spell = date if callable(date) else lambda day: day.strftime(date)
    return [[spell(day), *map(number, row)] for day, row in zip(days, values, strict=True)]


def text(table, separator=","):
    return "".join(separator.join(row) + "\n" for row in table)


CLEAN = text([HEADER, *rows()])


@pytest.fixture
def read(tmp_path):
    def read(content, assets=("Stocks", "Bonds"), **settings):
        contents = content if isinstance(content, dict) else {"data.csv": content}
        for name, one in contents.items():
            (tmp_path / name).write_bytes(one if isinstance(one, bytes) else one.encode())
        paths = [tmp_path / name for name in contents]
        return load_history(DataSettings("file", path=paths, assets=assets, **settings))

    return read


def assert_clean(history, first=0):
    assert history.dates == tuple(MONTHS.strftime("%Y-%m"))[first:]
    np.testing.assert_allclose(history.returns, RETURNS[first:], atol=1e-8)


@pytest.mark.parametrize("days", [MONTHS, MONTHS - pd.offsets.MonthBegin()], ids=["last", "first"])
@pytest.mark.parametrize(
    "date",
    [
        *["%Y%m", "%Y%m%d", "%Y-%m", "%Y/%m/%d", "%Y.%m.%d", "%m/%Y", "%m.%Y", "%YM%m", "%Y.%m"],
        *["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%y", "%d-%b-%y", "%d%b%Y"],
        *["%b %Y", "%b-%y", "%y-%b", "%B %d, %Y", "%A, %d %B %Y", "%Y %b", "%d. %B %Y", "%m/%y"],
        *["%Y-%m-%dT23:30:00-05:00", "%m/%d/%Y 12:00:00 AM", "%Y年%m月%d日", "%y-%m-%d"],
        lambda day: f"{day.year + day.month / 100:g}",
        lambda day: f"{day.year + (day.month - 0.5) / 12:.4f}",
        lambda day: f"{day.year + (day.month - 1) / 12:.3f}",
        lambda day: str((day - pd.Timestamp("1899-12-30")).days),
        lambda day: str(int(day.timestamp())),
        lambda day: str(1000 * int(day.timestamp())),
        lambda day: day.strftime("%Y-%m") + {1998: "*", 2001: " (p)"}.get(day.year, ""),
        lambda day: f"{day.month}/{day.day}/{day.year}",
        lambda day: day.strftime("%b %Y").replace("Mar", "März").replace("Dec", "déc."),
    ],
)
def test_date_spellings(read, date, days):
    assert_clean(read(text([HEADER, *rows(date, days=days)], ";")))


@pytest.mark.parametrize(
    "number",
    [
        lambda x: f"{x:.4f}".replace(".", ","),
        lambda x: f"{100 * x:.2f}",
        lambda x: f"{100 * x:+.2f}%",
        lambda x: f"{100 * x:.2f}\u00a0%".replace(".", ",").replace("-", "−"),
        lambda x: f"({-x:.2%})" if x < 0 else f"{x:.2%}",
        lambda x: f"{x:.4E}",
        lambda x: f"{1 + x:.4f}",
    ],
)
def test_spellings_of_returns(read, number):
    assert_clean(read(text([HEADER, *rows(number=number)], ";")))


@pytest.mark.parametrize("marks", [",.", ".,", " ,", "'.", "\u202f,"])
def test_thousands_marks(read, marks):
    def number(x):
        return f'"${x:,.7f}"'.translate(str.maketrans(",.", marks))

    assert_clean(read(text([HEADER, *rows(number=number, values=LEVELS)])), first=1)


BODY = rows()
LAYOUTS = {
    **{repr(mark): text([HEADER, *BODY], mark) for mark in ("\t", "|", "   ", " , ")},
    **{name: ("Données €\n" + CLEAN).encode(name) for name in ("utf-16", "utf-16-be", "cp1252")},
    "cyrillic": ("Доходность акций и облигаций\n" + CLEAN).encode("cp1251"),
    "mark": CLEAN.encode("utf-8-sig"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "titles": "Returns, monthly\n2024-01-05\nSource:,us\n\n" + CLEAN + "\nMean,0.1,0.2\n© 2024\n",
    "dated title": "2024-01-05,export,3\n" + CLEAN + "2024-01-05\n",
    "newest first": text([HEADER, *BODY[::-1]]),
    "shuffled": text([HEADER, *BODY[1::2], *BODY[::2]]),
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "case": text([["DATE", " stocks", "BONDS "], *BODY]),
    "units": text([HEADER, ["", "USD", "USD"], *BODY]),
    "two headers": text([["Ticker", "Stocks", "Bonds"], ["Date", "", ""], *BODY]),
    "pages": text([HEADER, *BODY[:20], ["Page 2"], HEADER, *BODY[20:]]),
    "subtotal": text([HEADER, *BODY[:6], ["Total 1998", "0.1", "0.2"], *BODY[6:]]),
    "stacked": CLEAN + "\nAnnual\n" + text([HEADER, ["1999", "5", "3"], ["2000", "-7", "9"]]),
    "below another": "Date,Gold\n2001-01,0.1\n2001-02,0.2\n\n" + CLEAN,
    "date last": text([[*row[1:], row[0]] for row in [HEADER, *BODY]]),
    "numbered": text([[str(at or ""), *row] for at, row in enumerate([HEADER, *BODY])]),
    "year and month": text([["Year,Month", *HEADER[1:]], *rows("%Y,%m")]),
    "year written once": "Year,Month,Stocks,Bonds\n"
    + text(
        rows(lambda day: f"{day:%Y,%b}" if day.month == 1 or day == MONTHS[0] else f",{day:%b}")
    ),
    "dates of payment": text(
        [
            ["Date", "Stocks", "Paid", "Bonds"],
            *(
                [a, b, f"{day + pd.Timedelta(days=9):%F}", c]
                for day, (a, b, c) in zip(MONTHS, BODY, strict=True)
            ),
        ]
    ),
    "month and year": text([["Month,Year", *HEADER[1:]], *rows("%B,%Y")]),
    "year, month and day": text([["Day,Month,Year", *HEADER[1:]], *rows("%d,%m,%Y")]),
    **{
        f"missing as {mark}": text([HEADER, ["1998-06-30", mark, "0.01"], *BODY])
        for mark in ("", ".", "NA", "#N/A", "NaN", "null", "-", "-99.99")
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(read, layout):
    assert_clean(read(LAYOUTS[layout]))


def test_what_is_left_out_is_noted(read):
    assert any("left out: 8." in note for note in read(LAYOUTS["subtotal"]).notes)
    assert any("before row 3" in note for note in read(LAYOUTS["missing as NA"]).notes)
    assert any("taken as real" in note for note in read(CLEAN).notes)


def test_a_stacked_table_can_be_chosen(read):
    history = read(LAYOUTS["stacked"], table=2)
    assert (history.dates, history.periods_per_year) == (("1999", "2000"), 1)
    np.testing.assert_allclose(history.returns, [[0.05, 0.03], [-0.07, 0.09]])


@pytest.mark.parametrize("header", ["Date,Stocks,Date,Bonds", "Month,Stocks,,As of,Bonds"])
def test_series_side_by_side_keep_their_own_dates(read, header):
    left = [row[:2] for row in BODY[5:]] + [["", ""]] * 5
    gutter = [""] * (",," in header)
    table = [[*one, *gutter, day, bond] for one, (day, _, bond) in zip(left, BODY, strict=True)]
    assert_clean(read(text([[header], *table])), first=5)


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("Equities", LEVELS[:, 0] / 60, "level"),
        ("Fund", LEVELS[:, 1] / LEVELS[0, 1], "level"),
        ("Fixed interest", RETURNS[:, 1], "return"),
        ("JGB yield", np.linspace(0.2, -0.1, 40), "percent_yield"),
    ],
)
def test_kinds_that_a_name_or_a_base_settles(read, name, values, kind):
    content = text([["Date", name], *rows(number=str, values=values[:, None])])
    assert read(content, [name]).columns[0].kind == kind


def test_a_rate_of_inflation_called_cpi_is_no_level(read):
    rates = np.array([2.9, 3.2, 2.3, 1.6, 2.2, 3.4, 2.8, 1.6, 2.3, 2.7, 3.4, 3.2])
    table = [[str(year), "0.1", str(rate)] for year, rate in enumerate(rates, 1995)]
    history = read(text([["Year", "Fund", "CPI"], *table]), ["Fund"], inflation="CPI")
    np.testing.assert_allclose(1 + history.returns[:, 0], 1.1 / (1 + rates / 100))


@pytest.mark.parametrize(
    ("name", "years"),
    [("DGS5", 5), ("30-year yield", 30), ("DGS6MO", 0.5), ("TB3MS", 0.25), ("Yield", 10)],
)
def test_a_name_gives_the_maturity(read, name, years):
    content = f"Date,{name}\n2000-01,4\n2000-02,4.5\n2000-03,5\n"
    stated = read(content, [name], bond_years=years)
    np.testing.assert_array_equal(read(content, [name]).returns, stated.returns)


def test_workbook_and_zip(read, tmp_path):
    frame = pd.DataFrame(RETURNS, MONTHS, ["Stocks", "Bonds"])
    with pd.ExcelWriter(tmp_path / "made.xlsx") as book:
        pd.DataFrame({"About": ["made up"]}).to_excel(book, sheet_name="Notes")
        frame.to_excel(book, sheet_name="Real", startrow=3, startcol=2)
        (frame / 2).to_excel(book, sheet_name="Half")
    content = {"book.xlsx": (tmp_path / "made.xlsx").read_bytes()}
    assert_clean(read(content))
    for sheet in ("half", 3):
        np.testing.assert_allclose(read(content, sheet=sheet).returns, RETURNS / 2)
    with zipfile.ZipFile(tmp_path / "made.zip", "w") as archive:
        archive.writestr("data.csv", CLEAN)
    assert_clean(read((tmp_path / "made.zip").read_bytes()))


def test_columns_by_position_sum_and_obviousness(read):
    assert_clean(read(text(BODY), assets=[2, 3]))
    np.testing.assert_allclose(read(CLEAN, ["stocks+bonds"]).returns[:, 0], RETURNS.sum(axis=1))
    assert read(text([row[:2] for row in [HEADER, *BODY]]), assets=()).asset_names == ("Stocks",)


@pytest.mark.parametrize("prices", [("0.1",) * 3, ("10%",) * 3, ("100", "110", "121")])
def test_ten_percent_under_ten_percent_inflation_is_zero(read, prices):
    table = [[str(year), "0.1", price] for year, price in enumerate(prices, 2000)]
    history = read(text([["Year", "Fund", "CPI"], *table]), ["Fund"], inflation="CPI")
    np.testing.assert_allclose(history.returns, 0, atol=1e-15)


def test_files_of_different_frequencies_are_joined_by_date(read):
    prices = 100 * 1.001 ** np.arange(40)
    history = read(
        {
            "fund.csv": "Year,Close\n1998,200\n1999,220\n2000,198\n2001,205\n",
            "prices.csv": text([["Date", "Close"], *rows(number=str, values=prices[:, None])]),
        },
        ["fund:Close"],
        inflation="prices",
    )
    assert history.dates == ("1999", "2000")
    np.testing.assert_allclose(1 + history.returns[:, 0], np.array([1.1, 0.9]) / 1.001**12)


@pytest.mark.parametrize("as_levels", [True, False])
def test_days_make_whole_months(read, as_levels):
    days = pd.bdate_range("2021-01-15", "2021-06-10")
    daily = pd.Series(np.random.default_rng(0).normal(0, 0.01, len(days)), days)
    values = 100 * (1 + daily).cumprod() if as_levels else daily
    history = read(values.rename("Fund").to_csv(), ["Fund"])
    assert history.dates == ("2021-02", "2021-03", "2021-04", "2021-05")
    expected = (1 + daily).resample("ME").prod()[1:-1]
    np.testing.assert_allclose(1 + history.returns[:, 0], expected)


@pytest.mark.parametrize("quarter", ["{0}Q{1}", "Q{1} {0}", "{0},Q{1}", "{0},{1}"])
def test_quarters(read, quarter):
    table = [[quarter.format(2000 + at // 4, at % 4 + 1), *row[1:]] for at, row in enumerate(BODY)]
    history = read(text([["Year,Quarter" if "," in quarter else "Date", *HEADER[1:]], *table]))
    assert (history.periods_per_year, history.dates[:2]) == (4, ("2000-03", "2000-06"))


def test_yields_reprice_a_par_bond(read):
    content = "Year,Yield\n2000,4\n2001,4\n2002,6\n2003,0\n2004,-0.5\n"
    history = read(content, ["Yield"], kinds=["percent_yield"], bond_years=3)
    price = sum(0.02 / 1.03**half for half in range(1, 5)) + 1 / 1.03**4
    np.testing.assert_allclose(history.returns[:3, 0], [0.04, 0.04 + price - 1, 0.06 + 0.12])


def test_zeros_after_the_last_level_mean_missing(read):
    padding = [["2001-11-30", "0.0", "900"], ["2001-12-31", "0.0", "900"]]
    history = read(text([HEADER, *rows(number=str, values=LEVELS), *padding]))
    assert_clean(history, first=1)
    assert any("taken to mean missing" in note for note in history.notes)


def test_signals_and_range(read):
    history = read(CLEAN, ["Stocks"], signals=["Bonds"], start=1999, end="1999-03")
    assert history.dates == ("1999-01", "1999-02", "1999-03")
    np.testing.assert_array_equal(history.signals, RETURNS[6:9, 1:])


def test_the_default_data():
    history = load_history(DataSettings())
    logs = np.log1p(history.returns)
    assert (history.dates[0], history.dates[-1], len(logs)) == ("1957-02", "2018-11", 742)
    assert history.asset_names == ("stocks", "bonds")
    assert 1200 * logs.mean(axis=0) == pytest.approx([6.24, 3.28], abs=0.005)
    assert 100 * 12**0.5 * logs.std(axis=0, ddof=1) == pytest.approx([15.06, 4.98], abs=0.005)
    assert np.corrcoef(logs.T)[0, 1] == pytest.approx(0.201, abs=0.0005)
    assert all(word in " ".join(history.notes) for word in ("Aaa", "core CPI", "Depression"))


def test_the_config_files_list_every_setting_at_its_default():
    keys = set()
    for source in ("arch", "us_1926", "file"):
        listed = yaml.safe_load((files("decumulate.conf") / f"data/{source}.yaml").read_text())
        given = {"path": "returns.csv"} if source == "file" else {}
        assert DataSettings(**listed | given) == DataSettings(source, **given)
        keys |= set(listed)
    assert keys == {field.name for field in fields(DataSettings)}


def test_importing_loads_no_slow_library():
    slow = "{'pandas', 'arch', 'numba', 'pooch', 'python_calamine', 'charset_normalizer'}"
    code = f"import sys, decumulate.markets; print({slow} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
