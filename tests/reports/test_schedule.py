import numpy as np
import pytest
import torch

from decumulate import Problem, Scenario
from decumulate.envs import CashFlow
from decumulate.policies import PolicySpec
from decumulate.policies.rules import FixedPercentage, Rule
from decumulate.reports.sample import Sample
from decumulate.reports.schedule import Schedule

PROBLEM = Problem(Scenario(years=5))


class Formula(Rule):
    def __init__(self, problem, spending):
        super().__init__(PolicySpec.of(problem), 0.3)
        self._spending = spending


def tabulate(policy, problem=PROBLEM):
    sample = Sample.of(policy, problem)
    schedule = Schedule.of(policy, sample)
    return schedule, schedule.cost(sample)


@pytest.mark.parametrize("flows", [(), (CashFlow(20, 2),)])
def test_a_barrier_is_recovered_and_its_table_costs_nothing(flows):
    problem = Problem(Scenario(years=5, cash_flows=flows))
    barrier = Formula(problem, lambda wealth, step: wealth - 950 + 30 * step)
    schedule, cost = tabulate(barrier, problem)
    assert schedule.by_thresholds
    assert schedule.minimum_up_to == pytest.approx(985 - 30 * np.arange(6), abs=0.05)
    assert schedule.maximum_from == pytest.approx(1010 - 30 * np.arange(6), abs=0.05)
    assert (schedule.weights == [0.3, 0.7]).all()
    assert cost == pytest.approx((0, 0), abs=0.02)


def test_a_percentage_of_wealth_is_a_straight_line_between_its_thresholds():
    schedule, _ = tabulate(FixedPercentage(PolicySpec.of(PROBLEM), rate=0.05))
    assert schedule.minimum_up_to == pytest.approx(35 / 0.05, abs=0.1)
    assert schedule.maximum_from == pytest.approx(60 / 0.05, abs=0.1)


@pytest.mark.parametrize(
    ("spending", "expected"),
    [
        (lambda wealth, step: 40 + 0 * wealth, [40] * 9),
        (lambda wealth, step: 60 - wealth / 100, [59, 58, 57, 56, 55, 54, 52, 50, 45]),
    ],
)
def test_other_shapes_are_given_by_levels_without_thresholds(spending, expected, tmp_path):
    schedule, _ = tabulate(Formula(PROBLEM, spending))
    assert not schedule.by_thresholds
    schedule.write(tmp_path / "plan.csv")
    first = (tmp_path / "plan.csv").read_text().splitlines()[1].split(",")
    assert first[5:7] == ["", ""]
    assert list(map(float, first[7:16])) == expected


def test_the_cost_owns_up_to_what_the_table_misses():
    """The policy spends the maximum only between two columns, so the table never does."""
    problem = Problem(Scenario(years=1))
    spike = Formula(problem, lambda w, step: torch.where((w - 900).abs() < 90, 60.0, 35 + 0 * w))
    spent = Sample.of(spike, problem).withdrawals.mean()
    _, (spending_change, _) = tabulate(spike, problem)
    assert spent > 38
    assert spending_change == pytest.approx(35 - spent)
