"""Time the bootstrap of 30-year paths against arch's StationaryBootstrap, in the same run."""

import timeit
from functools import partial

import numpy as np
from arch.bootstrap import StationaryBootstrap

from decumulate.markets import BootstrapMarket
from decumulate.markets.data import DataSettings, load_history

YEARS = 30
PATHS = 16_384


def arch_paths(gross: np.ndarray, block_months: int, n_paths: int) -> np.ndarray:
    """Yearly returns from arch, at its best: each resample is cut into several paths."""
    per_resample = len(gross) // (12 * YEARS)
    bootstrap = StationaryBootstrap(block_months, gross, seed=0)
    draws = bootstrap.bootstrap(n_paths // per_resample)
    months = np.array([data[0][: per_resample * 12 * YEARS] for data, _ in draws])
    return months.reshape(-1, YEARS, 12, gross.shape[1]).prod(axis=2)


def main() -> None:
    history = load_history(DataSettings())
    rng = np.random.default_rng(0)
    print(f"{PATHS:,} paths of {YEARS} years; nanoseconds per path and year, best of 5")
    print("block, months   ours    arch  times faster")
    for block in (1, 3, 12):
        runs = (
            partial(BootstrapMarket(history, block).sample, PATHS, YEARS, 1.0, rng),
            partial(arch_paths, 1 + history.returns, block, PATHS),
        )
        ours, theirs = (
            1e9 * min(timeit.repeat(run, number=1, repeat=5)) / (PATHS * YEARS) for run in runs
        )
        print(f"{block:13d} {ours:6.1f} {theirs:7.1f} {theirs / ours:13.1f}")


if __name__ == "__main__":
    main()
