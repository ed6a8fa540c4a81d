"""`decumulate frontier`."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from decumulate.building import build
from decumulate.commands.job import Job
from decumulate.commands.problem import Setting, make_setting
from decumulate.commands.training import TrainOptions, prepare, resume_command, resumed, train_into
from decumulate.errors import InputError, check_number
from decumulate.files import write_csv
from decumulate.reports.four_percent import four_percent
from decumulate.reports.terminal import show_frontier
from decumulate.runs.folder import claim
from decumulate.runs.record import read_versioned


@dataclass(frozen=True)
class _Options(TrainOptions):
    kappas: tuple[float, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= len(self.kappas) <= 200:
            raise InputError("kappas needs from 1 to 200 values, as in kappas=[0.5,1,5].")
        for kappa in set(self.kappas) - {math.inf}:
            check_number("Each of kappas", kappa, at_least=0)
        if len({f"{kappa:g}" for kappa in self.kappas}) < len(self.kappas):
            raise InputError("kappas has the same value twice, to six digits. Give each once.")


def run(job: Job) -> None:
    if "objective.kappa" in job.given:
        raise InputError("A frontier sets objective.kappa itself. Give kappas=[0.5,1,5], say.")
    options = build(_Options, job.config, "")
    out = Path(options.out).expanduser() if options.out else None
    interrupted = bool(out and any(out.glob("kappa_*")) and not (out / "frontier.csv").exists())
    resume = options.resume or (interrupted and not options.overwrite)
    if resume and out and (out / "config.yaml").exists():
        job = resumed(job, out, also_free=("kappas",))
        options = build(_Options, job.config, "")
    setting = make_setting(job, options)
    prepare(job, options, setting)
    with claim(out, "frontier", overwrite=options.overwrite, resume=resume) as folder:
        job.save(folder)
        rule = four_percent(setting.problem)
        beside = {
            "four_percent_mean_withdrawal": rule.mean_withdrawal,
            "four_percent_expected_shortfall": rule.expected_shortfall,
        }
        rows, previous = [], None
        for kappa in sorted(options.kappas):
            point = folder / f"kappa_{kappa:g}"
            result = _point(point, previous, job, options, setting.at(kappa))
            rows.append({"kappa": kappa} | result | beside)
            previous = point
        if options.report:
            from decumulate.reports.frontier_report import write_frontier_report

            write_frontier_report(folder, setting.problem, rows, setting.market_description)
        write_csv(folder / "frontier.csv", list(rows[0]), (list(row.values()) for row in rows))
    show_frontier(rows, setting.problem, folder)


def _point(
    folder: Path, previous: Path | None, job: Job, options: _Options, setting: Setting
) -> dict[str, Any]:
    if (folder / "result.json").exists():
        return read_versioned(folder / "result.json")
    # Always from the saved files, so that an interrupted frontier ends as an unbroken one does.
    training = prepare(job, options, setting, previous)
    config = {key: value for key, value in job.config.items() if key != "kappas"}
    config["objective"] = config["objective"] | {"kappa": setting.problem.objective.kappa}
    folder.mkdir(exist_ok=True)
    again = resume_command("frontier", folder.parent, options)
    return train_into(folder, replace(job, config=config), options, setting, training, again)
