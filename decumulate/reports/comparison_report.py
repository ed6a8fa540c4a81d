"""The report of policies compared on the same paths."""

from pathlib import Path

from decumulate.problem import Problem
from decumulate.reference_hjb.scoring import Score
from decumulate.reports.assumptions import assumptions, goal
from decumulate.reports.page import PHONE_FIGURE, write_page
from decumulate.reports.panels import data_uri
from decumulate.reports.tradeoff_figures import comparison_figure
from decumulate.reports.wording import cautions, key_figures


def write_comparison_report(
    folder: Path,
    problem: Problem,
    scores: dict[str, Score],
    notes: dict[str, str],
    market_description: str,
) -> None:
    """`scores` are ranked best first, and `notes` says by name where the limits bind a rule."""
    ranked = list(scores.values())
    write_page(
        folder,
        "comparison.html",
        problem,
        scores=scores,
        notes=notes,
        cautions=cautions(ranked[0].as_dict(), problem),
        key_figures={name: key_figures(each.as_dict(), problem) for name, each in scores.items()},
        wide=data_uri(comparison_figure(problem, ranked)),
        narrow=data_uri(comparison_figure(problem, ranked, PHONE_FIGURE)),
        goal=goal(problem),
        assumptions=assumptions(problem, market_description, ranked[0].as_dict()),
    )
