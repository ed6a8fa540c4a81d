"""`decumulate data`."""

from dataclasses import dataclass
from typing import Any

from decumulate.building import build
from decumulate.commands.job import Common, Job
from decumulate.files import write_csv
from decumulate.markets.data import DataSettings, load_history
from decumulate.reports.data_summary import history_summary
from decumulate.reports.terminal import show
from decumulate.runs.folder import claim


@dataclass(frozen=True)
class DataOptions(Common):
    data: Any


def run(job: Job) -> None:
    options = build(DataOptions, job.config, "")
    history = load_history(build(DataSettings, options.data, "data"))
    with claim(options.out, "data", overwrite=options.overwrite) as folder:
        rows = (
            [date, *row] for date, row in zip(history.dates, history.returns.tolist(), strict=True)
        )
        write_csv(folder / "returns.csv", ["date", *history.asset_names], rows)
        job.save(folder)
    show(history_summary(history), f"The real returns are in {folder / 'returns.csv'}")
