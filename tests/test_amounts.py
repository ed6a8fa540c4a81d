import pytest

from decumulate import InputError
from decumulate.amounts import read_amount
from decumulate.yaml_files import read_yaml


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("750,000", 750_000),
        ("$750k", 750_000),
        ("£1,250,000.50", 1_250_000.5),
        ("1.2M", 1_200_000),
        ("1.25 million", 1_250_000),
        ("-$40,000", -40_000),
        ("$-40k", -40_000),
        ("−5", -5),
        ("750 000 €", 750_000),
        ("750'000", 750_000),
        ("1e5", 100_000),
        ("065", 65),
        ("lots", None),
        ("5 kg", None),
    ],
)
def test_money_as_people_type_it(text, number):
    assert read_amount(text, "scenario.initial_wealth") == number


def test_a_percentage_is_exactly_its_decimal():
    assert [read_amount(x, "fee") for x in ("0.7%", "70 %", "-1.1%")] == [0.007, 0.7, -0.011]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("750.000", "750000 or 750."),
        ("€42.500", "42500 or 42.5."),
        ("1.250.000", "1250000."),
        ("1.234,56", "1234.56."),
        ("1,5m", "1.5m."),
        ("1,250k", "1250k or 1.25k."),
        ("0,500", "0.5."),
    ],
)
def test_what_could_mean_two_things_is_refused_with_what_to_write(text, advice):
    with pytest.raises(InputError) as refusal:
        read_amount(text, "wealth")
    assert str(refusal.value).endswith(f"Write {advice}")


def test_yaml_has_no_octals_dates_or_base_sixty(tmp_path):
    path = tmp_path / "a.yaml"
    path.write_text("a: 030\nb: 089\nc: 1970-07-01\nd: 1:30\ne: {amount: -1,250,000.5, x: 1.5}")
    read = read_yaml(path)
    assert (read["a"], read_amount(read["b"], "b")) == (30, 89)
    assert (read["c"], read["d"]) == ("1970-07-01", "1:30")
    assert read["e"] == {"amount": "-1,250,000.5", "x": 1.5}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_pasted_text_is_read(tmp_path, encoding):
    path = tmp_path / "a.yaml"
    path.write_text("```yaml\r\na:\r\n\t- b:\xa01\r\n\t\tc: 2\r\n```\r\n", encoding)
    assert read_yaml(path) == {"a": [{"b": 1, "c": 2}]}
