import pytest

from decumulate import InputError
from decumulate.markets.data import read_life_table

PLAIN = "age,q\n64,0.01\n65,0.012\n66,0.015\n67,1\n"
BY_YEAR = (
    "A made-up life table\nMales\n,,,o\nYear,x,q(x),l(x)\n"
    "2001,65,0.012,900\n2001,66,0.015,800\n2001,67,1.0,700\n2000,65,0.02,900\n2000,66,0.03,800\n"
)


@pytest.fixture
def read(tmp_path):
    def read(content, age=65, year=None):
        path = tmp_path / "life.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_life_table(path, age, year)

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
        "age,q (%)\n65,1.2\n66,1.5\n67,100\n",
    ],
)
def test_forms(read, content):
    assert read(content) == pytest.approx((0.012, 0.015, 1))


def test_an_earlier_year(read):
    assert read(BY_YEAR, year=2000) == (0.02, 0.03)


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        (PLAIN, {"age": 30}, "age is 30.*64 to 67"),
        (PLAIN, {"year": 2000}, "no column of years"),
        (BY_YEAR, {"year": 1990}, "year is 1990.*2000 to 2001"),
        (PLAIN.replace("66,0.015\n", ""), {}, "row 4: the ages skip 66"),
        (PLAIN.replace("66", "65"), {}, "row 3 and row 4: duplicate age 65"),
        (PLAIN.replace("0.015", "15"), {}, "row 4: q at age 66 is '15'"),
        (PLAIN.replace("0.015", ""), {}, "row 4: q at age 66"),
        (PLAIN.replace("0.015", "0,015"), {}, "row 4 has more cells"),
        ("age,q male,q female\n65,0.02,0.01\n", {}, "several columns"),
        ("age,survival\n65,0.98\n", {}, "named age and q"),
        ("", {}, "named age and q"),
    ],
)
def test_refusals(read, content, arguments, message):
    with pytest.raises(InputError, match=message):
        read(content, **arguments)
