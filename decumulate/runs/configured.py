"""`solve`, `score` and `compare` from a command's settings."""

from dataclasses import replace
from pathlib import Path

from decumulate.building import coerce, plain
from decumulate.errors import InputError, warn
from decumulate.policies import Policy, PolicySpec
from decumulate.problem import Problem
from decumulate.reference_hjb.scoring import check_scorable
from decumulate.runs.loading import load
from decumulate.runs.plan import Plan
from decumulate.runs.record import Record
from decumulate.runs.scoring import Comparison, compare_run, score_run, solve_run
from decumulate.runs.settings import recipes
from decumulate.runs.settings.config import PROBLEM, Config, get, read_config, shipped
from decumulate.runs.settings.request import Request
from decumulate.runs.settings.sections import problem_from


def solve(request: Request) -> Plan:
    return solve_run(problem_for(request), request.options)[0]


def score(request: Request) -> Plan:
    run = path_in(request.config, "run")
    if (run is None) == (request.config.get("policy") is None):
        raise InputError("Give either run=FOLDER, or a rule such as policy=four_percent.")
    if run is None:
        problem = problem_for(request)
        return score_run(_rule(request, problem), problem, request.options)[0]
    request.options.refuse_to_replace(run)
    saved = load(run, request.options.trust)
    request = over_run(request, run, saved.record)
    return score_run(saved.policy, problem_for(request), request.options, saved.w_star)[0]


def compare(request: Request) -> Comparison:
    runs, rules = (coerce(request.config[key], tuple[str, ...], key) for key in ("runs", "rules"))
    plans = {name: load(name, request.options.trust) for name in runs}
    for plan in plans.values():
        request.options.refuse_to_replace(plan.folder)
    if plans:
        request = over_run(request, plans[runs[0]].folder, plans[runs[0]].record)
    problem, known = problem_for(request), shipped("compare")["rules"]
    spec, policies = PolicySpec.of(problem, signals=False), {}
    for name in rules:
        if name not in known:
            raise InputError(f"rules has {name!r}; give any of: {', '.join(known)}.")
        policies[name] = recipes.make(shipped(f"policy/{name}"), "policy", Policy, (), spec)
    ranking = plain(problem.objective)
    for name, plan in plans.items():
        try:
            check_scorable(plan.policy, problem)
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
        made_for = shipped("objective/default") | plan.record.objective
        if _class(made_for) != _class(request.config["objective"]) or any(
            made_for.get(key, value) != value for key, value in ranking.items()
        ):
            words = ", ".join(f"{key}={value}" for key, value in ranking.items() if value)
            warn(f"{name} was made for another objective, and is ranked here at {words}.")
        taken = name in (*policies, "optimum", "baseline")
        policies[f"./{name}" if taken else name] = plan.policy
    return compare_run(policies, problem, request.options)


def check_data_is_used(request: Request) -> None:
    kind = get(request.config, "market.kind", "custom")
    if kind in ("kou", "paths", "custom") and request.gave("data"):
        unused = f"market={kind} reads no data. Add market=bootstrap or market=history to use it."
        if "market" not in request.given:
            raise InputError(unused)
        warn(unused)


def problem_for(request: Request) -> Problem:
    check_data_is_used(request)
    return problem_from(request.config, request.folders)


def policy_for(request: Request, spec: PolicySpec) -> Policy:
    return recipes.make(request.config["policy"], "policy", Policy, request.folders, spec)


def _rule(request: Request, problem: Problem) -> Policy:
    policy = policy_for(request, PolicySpec.of(problem, signals=False))
    if any(parameter.requires_grad for parameter in policy.parameters()):
        untrained = (
            f"{type(policy).__name__} has weights that are not trained. Train it with `decumulate "
            "train`, then score run=FOLDER."
        )
        if not recipes.outside_code(request.config["policy"]):
            raise InputError(untrained)
        warn(untrained)
    return policy


def over_run(request: Request, run: Path, record: Record, more: Config | None = None) -> Request:
    """With a saved run's problem, but for what was given now."""
    saved = read_config(run) | (more or {})
    if record.scenario.annuity and isinstance(saved.get("scenario"), dict):
        # It was bought at the price of the run's own market, and another does not change that.
        saved["scenario"]["annuity"] = plain(record.scenario.annuity)
    merged = request.over(saved, [*PROBLEM, *(more or ())])
    trust = request.options.trust
    recipes.check_trust(run, merged.config["objective"], trust, named=request.config)
    theirs = map(Path, record.code_folders if trust else ())
    return replace(merged, folders=(*request.folders, *theirs))


def _class(section: Config) -> str:
    return str(section.get("_target_", "")).rpartition(".")[2]


def path_in(config: Config, key: str) -> Path | None:
    name = coerce(config[key], str | None, key)
    return None if name is None else Path(name).expanduser()
