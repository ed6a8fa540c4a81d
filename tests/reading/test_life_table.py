from pathlib import Path

import pandas as pd
import pytest

from decumulate import InputError
from decumulate.markets.data import read_life_table

CASES = Path(__file__).parent / "cases"
PLAIN = "age,q\n64,0.01\n65,0.012\n66,0.015\n67,1\n"
BY_YEAR = (
    "A made-up life table\nMales\n,,,o\nYear,x,q(x),l(x)\n"
    "2001,65,0.012,900\n2001,66,0.015,800\n2001,67,1.0,700\n2000,65,0.02,900\n2000,66,0.03,800\n"
)


@pytest.fixture
def read(tmp_path):
    def read(content, age=65, year=None, **more):
        path = tmp_path / "life.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_life_table(path, age, year, **more)

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        BY_YEAR,
        PLAIN.encode("utf-16"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.removeprefix("age,q\n"),
        "Title\n\n" + PLAIN.replace("age,q", " AGE ,Qx").replace("67", "67+") + "\nSource: us\n",
        "Death probability\tExact age\n100%\t67\n1.5%\t66\n1.2%\t65\n",
        PLAIN + "Average,0.26\n",
        "age,q (%)\n65,1.2\n66,1.5\n67,100\n",
    ],
)
def test_forms(read, content):
    assert read(content) == pytest.approx((0.012, 0.015, 1))


@pytest.mark.parametrize(
    "last", ["67+", "67 or over", "67 years and older", ">=67", "≥ 67", "67 ans et plus", "67-120"]
)
def test_an_open_last_row(read, last):
    assert read(PLAIN.replace("67", last) + "1 A footnote\n") == (0.012, 0.015, 1)


@pytest.mark.parametrize(
    "content",
    [
        "Age,Male,Female\n65,0.02,0.01\n66,0.04,0.03\n",
        "age,qx_f,qx_m\n65,0.01,0.02\n66,0.03,0.04\n",
        "Age,Both sexes,Men,Women\n65,0.015,0.02,0.01\n66,0.035,0.04,0.03\n",
        "age,q (male),q (female)\n65,0.02,0.01\n66,0.04,0.03\n",
        "Sex,Age,q\nM,65,0.02\nF,65,0.01\nTotal,65,0.015\nM,66,0.04\nF,66,0.03\n",
        "Males\nage,q\n65,0.02\n66,0.04\n\nFemales\nage,q\n65,0.01\n66,0.03\n",
        "Males,,,Females\nage,qx,,age,qx\n65,0.02,,65,0.01\n66,0.04,,66,0.03\n",
        "Exact age,Male,,Female,\n,Death probability,Lives,Death probability,Lives\n"
        "65,0.02,900,0.01,950\n66,0.04,882,0.03,940\n",
    ],
)
def test_both_sexes(read, content):
    assert read(content, sex="male") == (0.02, 0.04)
    assert read(content, sex="female") == (0.01, 0.03)
    with pytest.raises(InputError, match=r"scenario\.partner\.sex=female"):
        read(content, key="scenario.partner")


def test_a_sheet_for_each_sex(tmp_path):
    with pd.ExcelWriter(tmp_path / "life.xlsx") as book:
        for name, q in (("Males", 0.02), ("Females", 0.01)):
            pd.DataFrame({"age": [65], "q": [q]}).to_excel(book, sheet_name=name, index=False)
    assert read_life_table(tmp_path / "life.xlsx", 65, sex="female") == (0.01,)


def test_the_sample_files():
    assert read_life_table(CASES / "life_table_open_last_row.csv", 99) == (0.31974, 1)
    assert read_life_table(CASES / "life_table_both_sexes.csv", 99, sex="female") == (0.22382, 1)


def test_an_earlier_year(read):
    assert read(BY_YEAR, year=2000) == (0.02, 0.03)


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        (PLAIN, {"age": 30}, "age is 30.*64 to 67"),
        (PLAIN, {"year": 2000}, "no column of years"),
        (BY_YEAR, {"year": 1990}, "year is 1990.*2000 to 2001"),
        (PLAIN.replace("66,0.015\n", ""), {}, "row 4: the ages skip 66"),
        (PLAIN.replace("67", "6x7"), {}, "row 5: '6x7' is not an age"),
        (PLAIN.replace("67", ""), {}, "row 5: '' is not an age"),
        (PLAIN.replace("66", "#REF!"), {}, "row 4: '#REF!' is not an age"),
        (PLAIN.replace("66", "65"), {}, "row 3 and row 4: duplicate age 65"),
        (PLAIN.replace("0.015", "15"), {}, "row 4: q at age 66 is '15'"),
        (PLAIN.replace("0.015", ""), {}, "row 4: q at age 66"),
        (PLAIN.replace("0.015", "0,015"), {}, "row 4 has 3 cells"),
        ("age,q,qx\n65,0.02,0.01\n", {}, "several columns"),
        (PLAIN, {"sex": "female"}, "does not say which sex"),
        (PLAIN, {"sex": "f", "key": "scenario.partner"}, "scenario.partner.sex is 'f'"),
        (BY_YEAR, {"sex": "female"}, "is for: male"),
        ("Age,Male\n65,0.98\n66,0.97\n", {}, "chance of surviving"),
        ("age,survival\n65,0.98\n", {}, "named age and q"),
        ("", {}, "named age and q"),
    ],
)
def test_refusals(read, content, arguments, message):
    with pytest.raises(InputError, match=message):
        read(content, **arguments)
