"""Filling a template into `report.html`: one file, with no script and no request."""

from functools import partial
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from decumulate.files import write_atomically
from decumulate.problem import Problem
from decumulate.reports import wording

# In inches. A wide figure shrunk to a phone would be illegible, so pages carry a narrow one too.
PHONE_FIGURE = (3.8, 3.6)


def write_page(folder: Path, template: str, problem: Problem, **content: Any) -> None:
    environment = Environment(
        loader=PackageLoader("decumulate.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    scale = problem.scenario.initial_wealth
    environment.filters.update(
        money=partial(wording.money, scale=scale),
        ending=partial(wording.ending, scale=scale),
        stated=wording.stated,
        chance=wording.chance,
        compact=wording.compact,
        counted=wording.count,
        significant=wording.significant,
        percent="{:.0%}".format,
    )
    page = environment.get_template(template).render(
        scenario=problem.scenario, worst=wording.worst(problem), **content
    )
    write_atomically(folder / "report.html", page)
