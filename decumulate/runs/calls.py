"""`solve`, `score` and `compare` for Python callers. With `out`, each writes the command's folder.

Beside `out` they take the commands' `overwrite`, `report` and `sample_paths`.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from tempfile import TemporaryDirectory
from typing import Any

from decumulate import reference_hjb
from decumulate.building import check_keys, plain
from decumulate.errors import InputError, checked_seed
from decumulate.policies import Policy
from decumulate.policies.base import problem_of
from decumulate.problem import Problem
from decumulate.reference_hjb import Score, Solution
from decumulate.reference_hjb.monte_carlo import PATHS
from decumulate.reference_hjb.scoring import check_scorable
from decumulate.reference_hjb.solver import LOG_STEP
from decumulate.runs.plan import Plan
from decumulate.runs.scoring import compare_run, score_run, solve_run
from decumulate.runs.settings.config import Config, shipped
from decumulate.runs.settings.describing import describe_problem
from decumulate.runs.settings.options import Options

Folder = str | os.PathLike[str]
_SAVING = ("overwrite", "resume", "report", "sample_paths", "paths")


def solve(
    problem: Problem | None = None,
    log_step: float = LOG_STEP,
    *,
    out: Folder | None = None,
    **saving: Any,
) -> Solution:
    """The optimum, by dynamic programming on a grid of log wealth with this spacing."""
    problem = problem or Problem()
    if out is None:
        refuse_without_out(saving)
        return reference_hjb.solve(problem, log_step)
    own = {"reference": {"method": "default", "log_step": log_step}}
    return solve_run(problem, options_for("solve", problem, out, saving, own))[1]


def score(
    agent: Any,
    problem: Problem | None = None,
    *,
    reference: Solution | None = None,
    method: str = "auto",
    paths: int = PATHS,
    seed: int = 0,
    out: Folder | None = None,
    **saving: Any,
) -> Score:
    """Score a plan, a `Policy`, a function from observations to actions, or an SB3 model.

    Args:
        problem: By default the plan's or the policy's own, and for other agents the base case.
        reference: `solve(problem)`, to save solving it again.
        method: `exact`, `monte_carlo`, or `auto` for exact where possible.
        paths, seed: For Monte Carlo.
    """
    problem, w_star = _own_problem(agent, problem), None
    if isinstance(agent, Plan):
        _check_not_own_folder(agent, out)
        agent, w_star = agent.policy, agent.w_star
    own: Config = {"method": method, "paths": paths, "seed": checked_seed(seed)}
    if out is None:
        refuse_without_out(saving)
        return reference_hjb.score(agent, problem, reference=reference, **own)
    options = options_for("score", problem, out, saving, own)
    return score_run(agent, problem, options, w_star, reference)[1]


def compare(
    agents: Mapping[str, Any],
    problem: Problem | None = None,
    *,
    reference: Solution | None = None,
    paths: int = PATHS,
    seed: int = 0,
    out: Folder | None = None,
    **saving: Any,
) -> dict[str, Score]:
    """Rank agents and the reference (`optimum` or `baseline`) on common paths, best first.

    By default the problem is that of the first plan or policy.
    """
    if not isinstance(agents, Mapping):
        raise InputError("Give the agents by name, as in compare({'mine': policy}).")
    plans = [agent for agent in agents.values() if isinstance(agent, Plan | Policy)]
    problem = _own_problem(plans[0] if plans else None, problem)
    policies = {name: x.policy if isinstance(x, Plan) else x for name, x in agents.items()}
    own: Config = {"paths": paths, "seed": checked_seed(seed)}
    if out is None:
        refuse_without_out(saving)
        return reference_hjb.compare(policies, problem, reference=reference, **own)
    for plan in plans:
        _check_not_own_folder(plan, out)
    policies = {name: check_scorable(agent, problem) for name, agent in policies.items()}
    options = options_for("compare", problem, out, saving, own | {"rules": []})
    return compare_run(policies, problem, options, reference).scores


@contextmanager
def folder_or_scratch(out: Folder | None, saving: Config) -> Iterator[tuple[Folder, Config]]:
    """`out`, or else a temporary folder, for work whose steps hand over through files."""
    if out is not None:
        yield out, saving
        return
    refuse_without_out({key: value for key, value in saving.items() if key != "paths"})
    with TemporaryDirectory() as scratch:
        yield scratch, saving | {"report": False}


def saving_config(command: str, out: Folder, saving: Config) -> Config:
    """A command's defaults, with the keywords that a caller gave beside `out`."""
    config = shipped(command)
    check_keys(saving, [key for key in _SAVING if key in config], "")
    return config | plain(saving) | {"out": os.fspath(out)}


def options_for(
    command: str, problem: Problem, out: Folder, saving: Config, own: Config
) -> Options:
    return Options.of(saving_config(command, out, saving) | describe_problem(problem) | plain(own))


def _own_problem(agent: Any, problem: Problem | None) -> Problem:
    return problem or (agent.problem if isinstance(agent, Plan) else problem_of(agent))


def _check_not_own_folder(agent: Any, out: Folder | None) -> None:
    if isinstance(agent, Plan) and out is not None:
        Options(out=os.fspath(out)).refuse_to_replace(agent.folder)


def refuse_without_out(saving: Config) -> None:
    check_keys(saving, _SAVING, "")
    if saving:
        raise InputError(f"{next(iter(saving))} is for a saved run. Give out=FOLDER too.")
