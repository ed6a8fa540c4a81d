"""Each command makes one call into `runs` and prints what comes back.

Each imports what it needs itself: torch and numba take seconds, and `advise` needs neither.
"""

import json
from typing import TYPE_CHECKING

from decumulate.runs.settings.config import shipped
from decumulate.runs.settings.request import Request

if TYPE_CHECKING:
    from decumulate.runs.plan import Plan

# These return an objective, which a sweeper can maximise.
SCORED = ("plan", "train", "solve", "score")


def execute(command: str, request: Request) -> float | None:
    return globals()[f"_{command}"](request)


def _train(request: Request) -> float:
    from decumulate.runs.configured_training import train

    return _show(train(request))


def _solve(request: Request) -> float:
    from decumulate.runs.configured import solve

    return _show(solve(request))


def _score(request: Request) -> float:
    from decumulate.runs.configured import score

    return _show(score(request))


def _show(plan: "Plan") -> float:
    from decumulate.reports.terminal import show_run

    show_run(plan.policy, plan.problem, plan.result, plan.folder)
    return plan.result["objective"]


def _plan(request: Request) -> float | None:
    from decumulate.runs.settings.household import FIRST_FILE, write_template

    if not request.given and request.config["scenario"] == shipped("scenario/paper"):
        done = f"Wrote {FIRST_FILE}" if write_template() else f"{FIRST_FILE} is already here"
        print(f"{done}. Put your own figures in it, then: decumulate plan scenario={FIRST_FILE}")
        return None
    from decumulate.reports import terminal
    from decumulate.runs.planning import WhatIf, plan_run

    if not isinstance(made := plan_run(request), WhatIf):
        return _show(made)
    terminal.show_what_if(made.variants, made.folder)
    return None


def _advise(request: Request) -> None:
    from decumulate.runs.advice import advise
    from decumulate.runs.advice_words import in_words

    advice, record = advise(request.config)
    print(json.dumps(advice) if request.config["json"] else in_words(advice, record))


def _frontier(request: Request) -> None:
    from decumulate.reports.terminal import show_frontier
    from decumulate.runs.configured_training import frontier

    made = frontier(request)
    show_frontier(made.rows, made.problem, made.folder)


def _choose(request: Request) -> None:
    from decumulate.runs.choosing import choose

    print(choose(request.config))


def _compare(request: Request) -> None:
    from decumulate.reports.terminal import show_comparison
    from decumulate.runs.configured import compare

    made = compare(request)
    show_comparison(made.rows, made.notes, made.problem, made.folder)


def _data(request: Request) -> None:
    from decumulate.reports import data_summary, terminal
    from decumulate.runs.datasets import data_run

    history, folder = data_run(request.options)
    where = f"The real returns are in {folder / 'returns.csv'}"
    terminal.show(data_summary.history_summary(history), where)


def _calibrate(request: Request) -> None:
    from decumulate.reports import data_summary, terminal
    from decumulate.runs.datasets import calibration_run

    fit, folder = calibration_run(request.options)
    terminal.show(
        data_summary.calibration_summary(fit),
        f"The fit is drawn in {folder / 'calibration.png'}",
        f"Use it with market={folder / 'market.yaml'}",
    )
