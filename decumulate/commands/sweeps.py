"""A sweep's folder, and the one table of its jobs' results."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import yaml

from decumulate.commands.arguments import Arguments, quoted
from decumulate.cores import available_cores
from decumulate.errors import InputError
from decumulate.files import write_csv
from decumulate.reports.terminal import show_sweep
from decumulate.runs.folder import claim

_PLUGINS = {
    "joblib": "hydra_joblib_launcher",
    "submitit": "hydra_submitit_launcher",
    "ray": "hydra_ray_launcher",
    "optuna": "hydra_optuna_sweeper",
}


@contextmanager
def sweeping(command: str, arguments: Arguments) -> Iterator[list[str]]:
    """Hold the sweep's folder, yield the overrides that put the jobs in it, then gather them."""
    typed = {key: value.strip("'\"") for key, value in arguments.typed.items()}
    if command in ("advise", "choose"):
        raise InputError(f"`{command}` answers one question at a time. Leave -m out.")
    back_ends = " ".join(typed.get(key, "") for key in ("sweep", "hydra/launcher", "hydra/sweeper"))
    _check_installed(back_ends.replace("slurm", "submitit"))
    overrides = ["hydra.output_subdir=.hydra"]
    if (
        "submitit_local" in back_ends and "optuna" not in back_ends
    ):  # it starts a whole batch at once
        overrides.append(f"hydra.sweeper.max_batch_size={available_cores()}")
    out = typed.get("out") or typed.get("hydra.sweep.dir")
    if out and (each := re.fullmatch(r"(?:([^$]*)/)?([^/$]*\$\{.*)", out)):  # as out=sweep/${seed}
        out = each[1]
        overrides.append(f"hydra.sweep.subdir={quoted(each[2])}")
    flags = {key: typed.get(key, "").lower() == "true" for key in ("overwrite", "resume")}
    with claim(out, "sweep", **flags) as folder:
        try:
            yield [*overrides, f"hydra.sweep.dir={quoted(str(folder.absolute()))}"]
        except BaseException:
            if not _has_work(folder):
                (folder / "multirun.yaml").unlink(missing_ok=True)  # or it would bar a second try
            raise
        finally:
            _gather(folder)


def _has_work(folder: Path) -> bool:
    return any(path.parent.name != ".hydra" for path in folder.rglob("config.yaml"))


def _check_installed(back_ends: str) -> None:
    for extra, module in _PLUGINS.items():
        if extra in back_ends and not (
            find_spec("hydra_plugins") and find_spec(f"hydra_plugins.{module}")
        ):
            raise InputError(
                f"This sweep needs the `{extra}` extra. In the checkout: pip install '.[{extra}]'"
            )


def _gather(folder: Path) -> None:
    """One row for each finished run: its folder, the settings that varied, and its result."""
    jobs = [path.parents[1] for path in folder.rglob(".hydra/overrides.yaml")]
    jobs.sort(key=lambda job: (len(job.name), job))
    settings = {job: _overrides(job) for job in jobs}
    keys = dict.fromkeys(key for one in settings.values() for key in one)
    varied = [key for key in keys if len({one.get(key) for one in settings.values()}) > 1]
    rows = [
        {"run": str(path.parent.relative_to(folder))}
        | {key: settings[job].get(key) for key in varied}
        | json.loads(path.read_bytes())
        for job in jobs
        for path in sorted(job.rglob("result.json"))
    ]
    if rows:
        header = list(dict.fromkeys(key for row in rows for key in row))
        write_csv(folder / "sweep.csv", header, ([row.get(k) for k in header] for row in rows))
        show_sweep(rows, varied, folder)


def _overrides(job: Path) -> dict[str, str | float]:
    lines = yaml.safe_load((job / ".hydra" / "overrides.yaml").read_bytes())
    pairs = (line.lstrip("+").partition("=") for line in lines)
    return {key: _typed(value) for key, _, value in pairs}


def _typed(text: str) -> str | float:
    """Numbers as numbers, so that a negative one is not quoted like a formula in the table."""
    if re.fullmatch(r"-?\d+", text):
        return int(text)
    return float(text) if re.fullmatch(r"-?\d*\.?\d+(e[-+]?\d+)?", text) else text.strip("'")
