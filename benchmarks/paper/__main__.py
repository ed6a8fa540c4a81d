"""Make the paper's tables and figures again, beside the published values."""

import argparse
import sys
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.paper import synthetic
from benchmarks.paper.robustness import robustness
from benchmarks.paper.study import FULL, QUICK, Study
from decumulate import InputError
from decumulate.markets.data import DataSettings, load_history


def main() -> None:
    parser = argparse.ArgumentParser("make paper ARGS=", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="three κ, short runs, coarse grids")
    parser.add_argument("--data", choices=["arch", "us_1926"], default="arch", help="the history")
    parser.add_argument("--data-folder", help="where us_1926's files are, if not to be downloaded")
    options = parser.parse_args()
    data = DataSettings(options.data, folder=options.data_folder)
    load_history(data)  # missing files are refused before any work
    folder = Path("runs", f"paper-{options.data}{'-quick' * options.quick}")
    folder.mkdir(parents=True, exist_ok=True)
    study, start = Study(folder, QUICK if options.quick else FULL), time.perf_counter()

    learned = study.frontier("synthetic")
    synthetic.frontiers(study, learned)
    synthetic.controls(study, learned[1])
    synthetic.out_of_sample(study)
    robustness(study, learned, data)
    synthetic.convergence(study)
    print(f"Wrote {folder / 'README.md'} in {(time.perf_counter() - start) / 60:.1f} minutes.")


if __name__ == "__main__":
    try:
        with threadpool_limits(1, "blas"):
            main()
    except InputError as error:
        sys.exit(f"Error: {error}")
