"""One training run into a folder, with its progress bar, TensorBoard and checkpoints."""

import shlex
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch

from decumulate.building import build
from decumulate.errors import InputError
from decumulate.policies import Policy, TablePolicy
from decumulate.problem import Problem
from decumulate.reference_hjb import Solution
from decumulate.reference_hjb.exact import best_outcome, quick_gap, why_not_exact
from decumulate.reports.tensorboard import Dashboard
from decumulate.reports.terminal import progress_bar
from decumulate.runs.loading import load_weights
from decumulate.runs.plan import Plan
from decumulate.runs.record import read_record, read_versioned
from decumulate.runs.saving import mark_finished, score_and_save
from decumulate.runs.settings import recipes
from decumulate.runs.settings.config import FREE, flatten, shipped
from decumulate.runs.settings.describing import FACTORIES
from decumulate.runs.settings.importing import Folders, name_of
from decumulate.runs.settings.options import Options
from decumulate.runs.settings.sections import solver_from
from decumulate.runs.stopping import stopping_between_steps
from decumulate.trainers import TrainerSettings
from decumulate.trainers.trainer import Progress, Training

CHECKPOINT = "checkpoint.safetensors"
Callback = Callable[[Progress], None]


def settings_from(section: Any, folders: Folders) -> TrainerSettings:
    values = dict(section) if isinstance(section, dict) else section
    factories = {
        key: recipes.make_factory(recipe, f"trainer.{key}", folders)
        for key in (FACTORIES if isinstance(section, dict) else ())
        if (recipe := values.pop(key, None)) is not None
    }
    return build(TrainerSettings, values, "trainer", **factories)


def prepare(
    policy: Policy,
    problem: Problem,
    settings: TrainerSettings,
    options: Options,
    w_star: float | None = None,
) -> Training:
    """Check everything, before any file is touched. `w_star` makes it a warm start."""
    solver_from(options.config["reference"], problem)
    policy = on_device(policy, _device(options.device))
    return Training(
        policy, problem, settings, seed=options.seed, threads=options.threads, w_star=w_star
    )


def warm_start(policy: Policy, run: Path) -> float:
    """Give the policy a saved run's weights, and return the W* to go on from."""
    record = read_record(run)
    if record.policy.get("_target_") == name_of(TablePolicy):
        raise InputError(
            f"{run} holds a solver's table, which cannot be trained further. Give start_from a "
            "trained run."
        )
    load_weights(policy, run)
    return record.w_star or 0.0


def on_device(policy: Policy, device: torch.device) -> Policy:
    """Apple's GPUs have no float64, and refuse even a buffer of it."""
    return (policy.float() if device.type == "mps" else policy).to(device)


def train_run(
    training: Training, options: Options, callback: Callback | None = None, command: str = "train"
) -> Plan:
    with options.folder(command) as folder:
        return train_into(folder, training, options, resuming("train", folder, options), callback)


def train_into(
    folder: Path, training: Training, options: Options, again: str, callback: Callback | None = None
) -> Plan:
    """Train, or go on from what the folder holds. `again` says how to go on after a stop."""
    problem, policy, checkpoint = training.problem, training.policy, folder / CHECKPOINT
    if (folder / "result.json").exists():
        return _finished(folder, policy, problem, options)
    first_step = training.restore(checkpoint)
    reference = _solving(problem, options)
    gap_of = None if why_not_exact(policy, problem) else _live_gap(problem, reference)
    label = f"Training at κ = {problem.objective.kappa:g}"
    bar = progress_bar(label, first_step, training.steps) if options.progress else nullcontext()
    with Dashboard(folder, problem, first_step, gap_of) as dashboard:
        with stopping_between_steps(f"Stopped and saved. {again}") as check_for_stop, bar as draw:

            def watch(progress: Progress) -> None:
                check_for_stop()
                if reference.done() or progress.step == progress.steps:
                    reference.result()  # a failure shows at once, and the last step has its gap
                status = dashboard.log(progress, policy)
                if draw:
                    draw(progress.step, progress.steps, status)
                if callback:
                    callback(progress)

            trained = training.run(watch, checkpoint)
        plan, _ = score_and_save(
            folder, policy, problem, trained.w_star, reference.result(), options
        )
        plan.result["engine"] = trained.settings.engine
        settings = flatten({k: x for k, x in options.config.items() if k not in FREE})
        settings = {k: x for k, x in settings.items() if not k.startswith("data.history")}
        sizes = {f"trainer.{k}": getattr(trained.settings, k) for k in ("steps", "batch_size")}
        defaults = flatten(shipped("train"))
        defaults |= {key: size for key, size in sizes.items() if settings[key] is None}
        usual = {k: x for k, x in defaults.items() if not _is_varied(k, options.varied)}
        dashboard.conclude(settings | sizes, plan.result, training.steps, defaults=usual)
    mark_finished(plan)
    checkpoint.unlink(missing_ok=True)
    return plan


def resuming(command: str, folder: Path, options: Options) -> str:
    if not options.progress:
        return "Go on with the same call and resume=True."
    trust = " trust=true" if recipes.outside_code(options.config) else ""
    return f"Go on with: decumulate {command} out={shlex.quote(str(folder))} resume=true{trust}"


def _finished(folder: Path, policy: Policy, problem: Problem, options: Options) -> Plan:
    load_weights(policy.eval(), folder)
    result = read_versioned(folder / "result.json")
    if result["format_version"] == 1:  # it lacks the figures that came later
        result = asdict(best_outcome(policy, problem, options.paths)) | result
    return Plan(policy, read_record(folder), result, folder, problem)


def _solving(problem: Problem, options: Options) -> "Future[Solution]":
    """The reference, solved beside the training unless the run must keep to one core."""
    solver, solution = solver_from(options.config["reference"], problem), Future[Solution]()

    def solve() -> None:
        try:
            solution.set_result(solver(problem))
        except Exception as error:
            solution.set_exception(error)

    if options.threads == 1:
        solve()
    else:  # a daemon, so that Ctrl-C does not wait for it
        threading.Thread(target=solve, daemon=True).start()
    return solution


def _live_gap(problem: Problem, reference: "Future[Solution]") -> Callable[[Policy], float | None]:
    measures: list[Callable[[Policy], float]] = []

    def gap_of(policy: Policy) -> float | None:
        if reference.done() and not measures:
            measures.append(quick_gap(problem, reference.result()))
        return measures[0](policy) if measures else None

    return gap_of


def _is_varied(key: str, varied: tuple[str, ...]) -> bool:
    """A swept group, such as `policy`, varies the key that names its option."""
    section, _, name = key.partition(".")
    return key in varied or (section in varied and name in ("_target_", "kind", "source", "method"))


def _device(name: str) -> torch.device:
    try:
        torch.zeros(1, device=name).item()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise InputError(
            f"device={name} cannot be used here ({str(error).splitlines()[0][:120]}). Give "
            "device=cpu, or install a build of torch for that device."
        ) from error
    return torch.device(name)
