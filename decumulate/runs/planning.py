"""`plan`: a household's run, solved where the optimum is known and trained elsewhere."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from decumulate.building import plain
from decumulate.errors import InputError, checked_seed
from decumulate.files import write_rows
from decumulate.markets import Market
from decumulate.problem import Objective, Problem, Scenario
from decumulate.reference_hjb.solver import has_optimum
from decumulate.runs.calls import Folder, folder_or_scratch, saving_config
from decumulate.runs.configured import check_data_is_used
from decumulate.runs.plan import Plan
from decumulate.runs.scoring import solve_run
from decumulate.runs.settings.config import (
    CONF,
    Config,
    flatten,
    merge,
    options_of,
    read_section,
    shipped,
)
from decumulate.runs.settings.describing import describe_problem
from decumulate.runs.settings.household import folder_names, households
from decumulate.runs.settings.request import Request
from decumulate.runs.settings.scenarios import scenario_from
from decumulate.runs.settings.sections import market_from, objective_from, problem_with

_TRAINING = ("policy", "trainer", "use_signals", "start_from")


class WhatIf(NamedTuple):
    plans: dict[str, Plan]
    folder: Path

    @property
    def variants(self) -> dict[str, tuple[Problem, dict[str, Any]]]:
        return {name: (plan.problem, plan.result) for name, plan in self.plans.items()}


def plan(
    scenario: Folder | Mapping[str, Any] | Scenario,
    objective: Objective | None = None,
    market: Market | None = None,
    *,
    seed: int = 0,
    out: Folder | None = None,
    **saving: Any,
) -> Plan | dict[str, Plan]:
    """The best plan for a household; or, if it has `variants`, one for each by its name.

    Args:
        scenario: A file, its settings as a dict, or a ready scenario's name, all of which get the
            household's defaults; or a `Scenario`, which is taken as it is.
    """
    stated = _stated(scenario)
    with folder_or_scratch(out, saving) as (folder, saving):
        config = saving_config("plan", folder, saving) | {"seed": checked_seed(seed)}
        config["scenario"] = merge(shipped("scenario/paper"), stated)
        request = Request(config, in_files=tuple(flatten(stated, "scenario.")), progress=False)
        made = plan_run(request, objective, market)
    return made.plans if isinstance(made, WhatIf) else made


def plan_run(
    request: Request, objective: Objective | None = None, market: Market | None = None
) -> Plan | WhatIf:
    """An `objective` or a `market` from Python stands in for the request's."""
    check_data_is_used(request)
    config, from_python = request.config, bool(objective or market)
    objective = objective or objective_from(config["objective"], request.folders)
    market = market or market_from(config, request.folders)
    parts = {}
    for name, section in households(config["scenario"], request.in_files + request.given).items():
        try:
            problem = problem_with(scenario_from(section), objective, market)
        except InputError as error:
            raise InputError(f"In the variant {name}: {error}" if name else str(error)) from error
        own = config | (describe_problem(problem) if from_python else {}) | {"scenario": section}
        parts[name] = problem, replace(request, config=own)
    if None in parts:
        return _best(*parts[None])
    return _what_if({str(name): part for name, part in parts.items()}, request)


def _best(problem: Problem, request: Request) -> Plan:
    if not has_optimum(problem) or any(map(request.gave, _TRAINING)):
        from decumulate.runs.configured_training import train_on

        return train_on(problem, request, "plan")
    config = {key: value for key, value in request.config.items() if key not in _TRAINING}
    return solve_run(problem, replace(request, config=config).options, "plan")[0]


def _what_if(parts: dict[str, tuple[Problem, Request]], request: Request) -> WhatIf:
    from decumulate.reports.what_if import ranked, write_what_if_report

    links, plans = folder_names(parts), {}
    with request.options.folder("plan") as folder:
        for name, (problem, part) in parts.items():
            config = part.config | {"out": str(folder / links[name])}
            plans[name] = _best(problem, replace(part, config=config))
        what_if = WhatIf(plans, folder)
        if request.options.report:
            write_what_if_report(folder, what_if.variants, links)
        write_rows(folder / "what_if.csv", ranked(what_if.variants))
    return what_if


def _stated(scenario: Any) -> Config:
    if isinstance(scenario, Scenario):
        values = plain(scenario)
        return values | {"mortality": values["mortality"] or {"until_death": False}}
    if isinstance(scenario, Mapping):
        return plain(scenario)
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(f"scenario is {scenario!r:.60}; give a file, a dict or a Scenario.")
    ready = scenario in options_of("scenario")
    path = CONF / "scenario" / f"{scenario}.yaml" if ready else Path(scenario).expanduser()
    return {key: x for key, x in read_section("scenario", path).items() if key != "defaults"}
