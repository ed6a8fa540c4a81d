"""One small run for each kind of problem and policy that a report must cope with."""

import csv
import math
from dataclasses import dataclass, replace
from functools import cache
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import torch

from decumulate import Objective, Problem, Scenario, compare, score, solve
from decumulate.envs import CashFlow, Mortality, gompertz
from decumulate.markets import HistoryMarket, KouMarket
from decumulate.markets.data import ReturnHistory
from decumulate.markets.signals import TrailingReturns
from decumulate.policies import MLPPolicy, PolicySpec
from decumulate.policies.rules import FixedPercentage, GlidePath, GuytonKlinger
from decumulate.reference_hjb.scoring import Score
from decumulate.reports.comparison_report import write_comparison_report
from decumulate.reports.frontier_report import write_frontier_report
from decumulate.reports.run_report import write_run_report
from decumulate.runs.plan import Plan
from decumulate.runs.record import Record

SHORT = Scenario(years=4, min_withdrawal=150, max_withdrawal=250)
STOCK, BOND = KouMarket().assets.values()
HISTORY = ReturnHistory(
    tuple(str(year) for year in range(1990, 1997)),
    ("stocks", "bonds"),
    np.c_[[0.1, 0.2, -0.4, -0.1, 0.05, 0.3, 0.1], [0.02, 0.01, 0.0, -0.02, 0.01, 0.03, 0.02]],
    periods_per_year=1,
)
DOLLARS = Scenario(
    850_000,
    years=3,
    periods_per_year=4,
    min_withdrawal=160_000,
    max_withdrawal=300_000,
    fee=0.01,
    max_stock_fraction=0.8,
    cash_flows=(CashFlow(24_000), CashFlow(-30_000, 2, 2)),
    mortality=Mortality(85, gompertz(85, 88, 10), weight_withdrawals=True, tontine=True),
)
NAMES = {"<b>x</b>": STOCK, "=1+1": STOCK, "$a$": STOCK, "bonds": BOND}

# A policy of None stands for the solver's own.
CASES = {
    "optimum": (Problem(SHORT), None),
    "rule": (Problem(SHORT), lambda spec: FixedPercentage(spec, rate=0.2)),
    "memory": (Problem(SHORT), GuytonKlinger),
    "signals": (Problem(SHORT, market=TrailingReturns()), MLPPolicy),
    "assets": (Problem(SHORT, market=KouMarket(NAMES, 0.3)), GlidePath),
    "history": (Problem(SHORT, market=HistoryMarket(HISTORY)), GlidePath),
    "dollars": (Problem(DOLLARS), None),
    "safety": (Problem(SHORT, Objective(kappa=math.inf)), None),
    "one_year": (Problem(replace(SHORT, years=1), Objective(kappa=0)), MLPPolicy),
    "fixed": (Problem(replace(SHORT, max_withdrawal=150)), GlidePath),
    "century": (Problem(Scenario(years=100)), None),
    "monthly": (Problem(Scenario(1, 30, 12, 0.035, 0.06)), FixedPercentage),
}


class Page(HTMLParser):
    """A report as a reader meets it: its text, its elements and their attributes."""

    def __init__(self, path):
        super().__init__()
        self.elements, self._pieces = [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join("".join(self._pieces).split())

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        self._pieces.append(" " * (tag in ("td", "th", "dd", "br")))

    def handle_data(self, data):
        if self.elements and self.elements[-1][0] != "style":
            self._pieces.append(data)

    def values(self, attribute):
        return [attrs[attribute] for _, attrs in self.elements if attribute in attrs]


@dataclass
class Report:
    folder: Path
    problem: Problem
    score: Score | None = None

    @property
    def page(self):
        return Page(self.folder / "report.html")

    def rows(self, name):
        with (self.folder / name).open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))


@pytest.fixture(scope="session")
def report(tmp_path_factory):
    """The report of a run in `CASES`, or of the `frontier` or the `comparison`, by name."""
    solved = cache(lambda problem: solve(problem, log_step=0.008))

    def run(folder, problem, make):
        reference, market = solved(problem), problem.market
        with torch.random.fork_rng([]):
            torch.manual_seed(0)
            policy = make(PolicySpec.of(problem)) if make else reference.policy
        w_star = None if make else reference.w_star
        names = market.asset_names, market.bond_index, market.signal_names
        plan = Plan(policy, Record(problem.scenario, problem.objective, *names, {}, None, w_star))
        result = score(policy, problem, reference=reference, paths=4000)
        write_run_report(folder, plan, problem, result, reference, 5, "A <i>made-up</i> market.")
        return Report(folder, problem, result)

    def frontier(folder):
        rule = {"four_percent_mean_withdrawal": 40, "four_percent_expected_shortfall": 100}
        rows = [
            written(name).score.as_dict() | rule | {"kappa": kappa, "w_star": 12.0}
            for name, kappa in (("optimum", 1.0), ("safety", math.inf))
        ]
        write_frontier_report(folder, Problem(SHORT), rows, "A market.")
        return Report(folder, Problem(SHORT))

    def comparison(folder):
        problem = Problem(SHORT)
        spec = PolicySpec.of(problem)
        agents = {"<b>x</b>": FixedPercentage(spec, 0.2), "$a$" * 20: GlidePath(spec, 0.25, 1, 1)}
        scores = compare(agents, problem, reference=solved(problem), paths=4000)
        write_comparison_report(folder, problem, scores, {"<b>x</b>": "It binds."}, "A market.")
        return Report(folder, problem, scores["<b>x</b>"])

    @cache
    def written(name):
        folder = tmp_path_factory.mktemp(name)
        if name in CASES:
            return run(folder, *CASES[name])
        return {"frontier": frontier, "comparison": comparison}[name](folder)

    return written
