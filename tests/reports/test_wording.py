import math
import subprocess
import sys

import pytest

from decumulate import Objective, Problem, Scenario
from decumulate.envs import CashFlow
from decumulate.reports.wording import cautions, compact, headline, money

EXACT = {
    "mean_withdrawal": 51.94,
    "mean_draw": 31.94,
    "expected_shortfall": -41.4,
    "median_final_wealth": 1227.9,
    "ruin_probability": 0.0234,
    "method": "exact",
    "reference_kind": "optimum",
    "reference_objective": 1550.0,
    "reference_error": 0.001,
    "gap": 3.1,
    "advantage": None,
    "advantage_standard_error": None,
    "worst_cohort": None,
}
SIMULATED = EXACT | {"method": "monte_carlo", "advantage": -6.2, "advantage_standard_error": 0.31}


@pytest.mark.parametrize(
    ("amount", "scale", "text"),
    [
        (51.94, 1000, "51.9"),
        (1234567.8, 850_000, "1,234,568"),
        (0.05194, 1, "0.0519"),
        (-1041.44, 1000, "−1,041.4"),
        (-0.001, 1000, "0.0"),
    ],
)
def test_money_suits_its_unit(amount, scale, text):
    assert money(amount, scale) == text


def test_compact_amounts():
    amounts = [0, 0.025, -500, 1500, 250_000, 1.5e6, 2e9]
    assert list(map(compact, amounts)) == ["0", "0.025", "−500", "1,500", "250k", "1.5M", "2B"]


def test_an_exact_result():
    assert headline(EXACT, Problem()) == [
        ("Spending", "51.9 a year on average"),
        ("Worst 5% of outcomes", "−41.4 (a debt) at the end, on average"),
        ("Median final wealth", "1,227.9 left at the end"),
        ("Chance of debt", "2.3% at the end"),
        ("Gap to the optimum", "0.20% of the objective, worth 0.10 a year of spending"),
    ]


def test_the_draw_stands_apart_when_there_are_cash_flows():
    rows = dict(headline(EXACT, Problem(Scenario(cash_flows=(CashFlow(20),)))))
    assert rows["Draw on the portfolio"] == "31.9 a year on average"


def test_a_simulated_gap_is_the_paired_one():
    gap = dict(headline(SIMULATED, Problem()))["Gap to the optimum"]
    assert gap.startswith("0.40% ± 0.020% (standard error)")


@pytest.mark.parametrize("gap", [0.0005, -0.002])
def test_a_gap_within_the_solvers_error_is_none(gap):
    assert headline(EXACT | {"gap": gap}, Problem())[-1][1].startswith("none")


def test_no_spending_is_worth_a_gap_when_spending_earns_nothing():
    problem = Problem(objective=Objective(kappa=math.inf))
    assert headline(EXACT, problem)[-1][1] == "0.20% of the objective"


def test_a_baseline_is_never_called_the_optimum(report):
    history = report("history")
    rows = dict(headline(history.score.as_dict(), history.problem))
    (caution,) = cautions(history.score.as_dict(), history.problem)
    assert "Advantage over the baseline" in rows
    assert "if periods were independent" in caution
    assert "hindsight" in caution
    assert rows["Worst cohort"].startswith("1992 start")  # it opens with the 40% fall
    assert "of 4 cohorts" in rows["Chance of debt"]
    assert not any(word in str(rows).lower() for word in ("gap", "optimum"))


def test_wording_loads_no_slow_library():
    code = "import sys, decumulate.reports.wording; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"torch", "matplotlib", "pandas"} & set(loaded)
