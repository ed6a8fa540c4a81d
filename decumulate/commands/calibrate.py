"""`decumulate calibrate`."""

import yaml

from decumulate.building import build, plain
from decumulate.commands.data import DataOptions
from decumulate.commands.job import Job
from decumulate.files import write_atomically
from decumulate.markets.calibration import calibrate
from decumulate.markets.data import DataSettings, load_history
from decumulate.reports.calibration import plot_calibration
from decumulate.reports.data_summary import calibration_summary
from decumulate.reports.terminal import show
from decumulate.runs.folder import claim


def run(job: Job) -> None:
    options = build(DataOptions, job.config, "")
    history = load_history(build(DataSettings, options.data, "data"))
    fit = calibrate(history)
    market = yaml.safe_dump(
        {"kind": "kou"} | plain(fit.market), sort_keys=False, allow_unicode=True
    )
    title = f"# Jump diffusions fitted to {history.dates[0]} to {history.dates[-1]}.\n"
    with claim(options.out, "calibrate", overwrite=options.overwrite) as folder:
        write_atomically(folder / "market.yaml", title + market)
        plot_calibration(fit, folder / "calibration.png")
        job.save(folder)
    show(
        calibration_summary(fit),
        f"The fit is drawn in {folder / 'calibration.png'}",
        f"Use it with market={folder / 'market.yaml'}",
    )
