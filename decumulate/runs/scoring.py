"""Solving, scoring and comparing, each into a folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from decumulate.cores import torch_threads
from decumulate.errors import check_integer, warn
from decumulate.files import write_rows
from decumulate.policies import Policy
from decumulate.policies.rule import Rule
from decumulate.problem import Problem
from decumulate.reference_hjb import Score, Solution, compare
from decumulate.reference_hjb.monte_carlo import MAX_KEPT
from decumulate.reference_hjb.scoring import check_scorable
from decumulate.reference_hjb.solver import why_no_optimum
from decumulate.runs.plan import Plan
from decumulate.runs.saving import mark_finished, score_and_save
from decumulate.runs.settings.options import Options
from decumulate.runs.settings.sections import market_in_words, solver_from


class Comparison(NamedTuple):
    """`scores` are ranked best first, and `notes` says by name where the limits bind a rule."""

    scores: dict[str, Score]
    notes: dict[str, str]
    problem: Problem
    folder: Path

    @property
    def rows(self) -> list[dict[str, Any]]:
        return [{"name": name} | scored.as_dict() for name, scored in self.scores.items()]


def solve_run(problem: Problem, options: Options, command: str = "solve") -> tuple[Plan, Solution]:
    solver = solver_from(options.config["reference"], problem)
    if reason := why_no_optimum(problem):
        warn(f"The solver's policy is a strong baseline, not the optimum, since {reason}.")
    with options.folder(command) as folder:
        best = solver(problem)
        plan, _ = score_and_save(folder, best.policy, problem, best.w_star, best, options)
        return mark_finished(plan), best


def score_run(
    agent: Any,
    problem: Problem,
    options: Options,
    w_star: float | None = None,
    reference: Solution | None = None,
) -> tuple[Plan, Score]:
    solver = solver_from(options.config["reference"], problem)
    policy = check_scorable(agent, problem, options.method)
    with options.folder("score") as folder:
        reference = reference or solver(problem)
        plan, scored = score_and_save(folder, policy, problem, w_star, reference, options)
        return mark_finished(plan), scored


@torch_threads(1)  # as for any score: the same result under every launcher
def compare_run(
    policies: Mapping[str, Policy],
    problem: Problem,
    options: Options,
    reference: Solution | None = None,
) -> Comparison:
    solver = solver_from(options.config["reference"], problem)
    check_integer("paths", options.paths, 2, MAX_KEPT // (len(policies) + 1))
    rules = {name: x.limits_note() for name, x in policies.items() if isinstance(x, Rule)}
    notes = {name: note for name, note in rules.items() if note}
    with options.folder("compare") as folder:
        reference = reference or solver(problem)
        scores = compare(
            policies, problem, reference=reference, paths=options.paths, seed=options.seed
        )
        comparison = Comparison(scores, notes, problem, folder)
        rows = [{k: x for k, x in row.items() if "regret" not in k} for row in comparison.rows]
        write_rows(folder / "comparison.csv", rows)
        if options.report:
            from decumulate.reports.comparison_report import write_comparison_report

            words = market_in_words(problem.market, options.config["data"])
            write_comparison_report(folder, problem, scores, notes, words)
    return comparison
