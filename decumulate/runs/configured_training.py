"""`train` and `frontier` from a command's settings, and from those of the run they go on with."""

from dataclasses import replace
from functools import partial

import torch

from decumulate.building import coerce
from decumulate.errors import InputError
from decumulate.policies import PolicySpec
from decumulate.problem import Problem
from decumulate.runs.configured import over_run, path_in, policy_for, problem_for
from decumulate.runs.frontier import Frontier, frontier_run, is_interrupted
from decumulate.runs.plan import Plan
from decumulate.runs.record import read_record
from decumulate.runs.settings import recipes
from decumulate.runs.settings.config import FREE, get, read_config, refuse_changes
from decumulate.runs.settings.first_release import is_first_release, with_saved_defaults
from decumulate.runs.settings.request import Request
from decumulate.runs.training import prepare, settings_from, train_run, warm_start
from decumulate.trainers import TrainerSettings

# Every run of format 1 saved this default. Its owner did not choose it, and so is not warned of it.
_FIRST_WARMUP = 0.2


def train(request: Request) -> Plan:
    request = _over_saved(request)
    return train_on(problem_for(request), request)


def train_on(problem: Problem, request: Request, command: str = "train") -> Plan:
    options, settings = request.options, _settings(request)
    torch.manual_seed(options.seed)
    policy = policy_for(request, PolicySpec.of(problem, signals=options.use_signals))
    start = path_in(request.config, "start_from")
    w_star = warm_start(policy, start) if start else None
    return train_run(prepare(policy, problem, settings, options, w_star), options, command=command)


def frontier(request: Request) -> Frontier:
    if "objective.kappa" in request.given:
        raise InputError("A frontier sets objective.kappa itself. Give kappas=[0.5,1,5], say.")
    if is_interrupted(request.options.path) and not request.options.overwrite:
        request = replace(request, config=request.config | {"resume": True})
    request = _over_saved(request)
    start = path_in(request.config, "start_from")
    kappas = coerce(request.config["kappas"], tuple[float, ...], "kappas")
    settings = _settings(request)
    make_policy = partial(policy_for, request)
    return frontier_run(make_policy, problem_for(request), kappas, settings, request.options, start)


def _settings(request: Request) -> TrainerSettings:
    section = request.config["trainer"]
    if request.options.resume and get(section, "kappa_warmup") == _FIRST_WARMUP:
        section = section | {"kappa_warmup": 0.0}
    return settings_from(section, request.folders)


def _over_saved(request: Request) -> Request:
    """With the settings of the run that is resumed, or the problem and policy of `start_from`."""
    options, run = request.options, path_in(request.config, "start_from")
    if options.resume and options.path and (options.path / "config.yaml").exists():
        run, saved = options.path, read_config(options.path)
        merged = request.over(saved, request.config.keys() - FREE)
        if is_first_release(saved):
            merged = with_saved_defaults(merged, saved)
        refuse_changes(run, merged.config)
    elif run and "start_from" in request.given:
        options.refuse_to_replace(run)
        record = read_record(run)
        own = {"policy": record.policy, "use_signals": bool(record.signal_names)}
        merged = over_run(request, run, record, own)
    else:
        return request
    recipes.check_trust(run, merged.config, options.trust, named=request.config)
    return merged
