"""Bad or ambiguous market data gets one message, which names the place and the fix."""

import contextlib

import numpy as np
import pandas as pd
import pytest

from decumulate import InputError
from decumulate.markets.data import DataSettings, load_history
from decumulate.reading import files

MONTHS = pd.period_range("2000-01", periods=24, freq="M")
RETURNS = np.random.default_rng(0).normal(0.005, 0.04, 24).round(4)
DRIFTING = np.linspace(3, 6, 24).round(2)


def table(values=RETURNS, name="Fund", dates=MONTHS, mark=",", **changed):
    """A file; `row7="…"` replaces that row, counting the header as the first."""
    rows = [f"Date{mark}{name}", *(f"{a}{mark}{b}" for a, b in zip(dates, values, strict=False))]
    for key, row in changed.items():
        rows[int(key[3:]) - 1] = row
    return "\n".join(rows)


DAYS = pd.bdate_range("2020-01-01", "2020-06-30").strftime("%Y-%m-%d")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table(row7=""), r"row 8.*skip.*2000-06 \(a gap\).*data.start"),
        (table(row7="2000-06,NA"), "row 7.*no value for 2000-06"),
        (table(row7="2000-06,-99.99"), "row 7.*no value for 2000-06"),
        (table(row7="2000-05,0.01"), "row 6 and row 7: duplicate date 2000-05"),
        (table(row7="2000-06,-1"), "row 7.*-100% or worse"),
        (table(row7="2000-06,-1.5"), "row 7.*-100% or worse"),
        (table(100 * RETURNS, row7="2000-06,-100"), "row 7.*-100% or worse"),
        (table(100 * DRIFTING, row7="2000-06,0"), "row 7.*-100% or worse"),
        (table(row7="2000-06,35.2"), "row 7.*35.2.*data.kinds"),
        (table(row7="2000-13,0.01"), "row 7: '2000-13' is not a date"),
        (table(row7="2000-06,about 3"), "row 7.*'about 3' is not a number"),
        (table(row7="2000-06,1e999"), "row 7.*is not a number"),
        (table(row7="2000-06,1.2%"), "row 7.*percent sign"),
        (table(row7="2000-06,0,01"), "row 7 has 3 cells"),
        (table(row7='2000-06,"0.01'), "row 7: a quote is not closed"),
        (table(np.arange(100, 200), dates=DAYS.delete(slice(30, 45))), "row 32.*a gap"),
        (table(DRIFTING), r"'Fund'.*data.kinds=\[level\] or data.kinds=\[percent_yield\]"),
        (table(DRIFTING - 4), r"data.kinds=\[percent_yield\] or data.kinds=\[percent\]"),
        (table(100 * DRIFTING, row7="2000-06,36500"), r"row 7.*leaps.*data.kinds=\[level\]"),
        ("Date,Fund\n2000,0\n2001,7\n", "does not tell what it holds"),
        (table(name="Fund (bps)"), "basis points"),
        (table(name="US Fund", mark="  "), "row 2 has 2 cells where 3"),
        ("Date A B\n2000    0.2\n2001 0.1 0.2\n", "row 2 has 2 cells where 3"),
        (table(dates=["2000", *[""] * 11, "2001", *[""] * 11]), "numbers but no date"),
        (table(name="Log return"), "logarithms"),
        (table(DRIFTING, name="Inflation"), "yearly rates"),
        (table([f"1,{n}" for n in range(100, 124)], mark="\t"), "'Fund'.*data.decimal"),
        (table(dates=["01/01/2000", "02/02/2000", "03/04/2000"]), "row 4.*data.day_first"),
        (table(dates=range(2000, 2100, 5)), "days apart"),
        ("Date,A,B\n2000,1,2\n2001,3,4", r"data.assets.*'A' \(2\), 'B' \(3\)"),
        ("", "no table"),
        ("Date,Fund\n", "no table"),
        (b"\x89PNG" + bytes(range(256)), "not text"),
        (b"PK\x03\x04 cut short", "cannot be opened"),
        (b"\xd0\xcf\x11\xe0 cut short", "cannot be opened"),
    ],
    ids=lambda value: None if len(value) < 70 and isinstance(value, str) else "",
)
def test_bad_files(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_named_settings_settle_it(read):
    assert read(table(DRIFTING), kinds=["level"]).returns[0, 0] == pytest.approx(0.13 / 3)
    grouped = table([f"1,{n}" for n in range(100, 124)], mark="\t")
    assert read(grouped, decimal="point").returns[0, 0] == pytest.approx(1 / 1100)
    unclear = table(dates=["01/01/2000", "02/02/2000", "03/04/2000"])
    assert read(unclear, day_first=False).dates == ("2000-01", "2000-02", "2000-03")
    assert len(read(table(row7="2000-06,NA"), start="2000-07").dates) == 18
    assert read(table(row7="2000-06,35.2"), kinds=["return"]).returns.max() == pytest.approx(35.2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"assets": ["Gold"]}, "data.assets has 'Gold'.*'Fund'"),
        ({"assets": [1]}, "data.assets has '1'"),
        ({"assets": ["Fund", "fund"]}, "twice"),
        ({"assets": [1.5]}, "data.assets"),
        ({"inflation": "CPI"}, "data.inflation has 'CPI'"),
        ({"start": 2010}, "covers 2000-01 to 2001-12"),
        ({"start": 2001, "end": 2000}, "data.start.*after"),
        ({"end": "soon"}, "data.end"),
        ({"kinds": ["prices"]}, "data.kinds.*level"),
        ({"kinds": ["auto", "auto"]}, "one kind for each"),
        ({"sheet": "Data"}, "data.sheet"),
        ({"table": 2}, "data.table"),
        ({"day_first": "yes"}, "data.day_first"),
        ({"bond_years": float("nan")}, "data.bond_years"),
        ({"folder": "somewhere"}, "data.folder does not apply"),
    ],
)
def test_bad_settings(read, settings, message):
    with pytest.raises(InputError, match=message):
        read(table(), **settings)


def test_bad_paths(tmp_path):
    for path in (None, tmp_path, tmp_path / "absent.csv", [3.5]):
        with pytest.raises(InputError, match=r"data\.path"):
            load_history(DataSettings("file", path=path))
    with pytest.raises(InputError, match="choose data=file"):
        DataSettings(path="returns.csv")


def test_the_size_limit(read, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="over the limit"):
        read(table())


@pytest.mark.parametrize("count", [150, pytest.param(10_000, marks=pytest.mark.slow)])
def test_damaged_files_raise_nothing_else(read, count):
    rng = np.random.default_rng(1)
    pieces = [*',;\t\n"%-./09 Qe٣²', "", "2000", "Jan", "1e308", "\n\nDate,Fund\n", "\x00"]
    spellings = ["%Y-%m", "%d/%m/%y", "%Y,%m", "%Y.%m", "%b %Y", "%Y%m%d"]
    for _ in range(count):
        dates = MONTHS.strftime(str(rng.choice(spellings)))[: rng.choice([2, 3, 24])]
        values = RETURNS if rng.random() < 0.5 else 100 * DRIFTING
        content = table(values, "Fund" if "," not in dates[0] else "Month,Fund", dates)
        for at in rng.integers(len(content), size=rng.integers(1, 5)):
            content = content[:at] + rng.choice(pieces) + content[at + rng.integers(3) :]
        with contextlib.suppress(InputError):
            assert np.isfinite(read(content).returns).all()
