"""Thirty-year paths of the paper's stock and bond, against pfhedge's Kou generator."""

import timeit

import numpy as np
import torch
from pfhedge.stochastic import generate_kou_jump

from decumulate.cores import available_cores, torch_threads
from decumulate.markets import KouMarket

PATHS, YEARS = 65_536, 30
MARKET = KouMarket()


def ours() -> np.ndarray:
    return MARKET.sample(PATHS, YEARS, 1.0, np.random.default_rng(0)).returns


def theirs() -> torch.Tensor:
    """One step a year, and one call for each asset; it has no correlation to apply."""
    prices = [
        generate_kou_jump(
            PATHS,
            YEARS + 1,
            sigma=asset.sigma,
            mu=asset.mu,
            jump_per_year=asset.jump_rate,
            jump_mean_up=1 / asset.eta_up,
            jump_mean_down=1 / asset.eta_down,
            jump_up_prob=asset.up_probability,
            dt=1.0,
        )
        for asset in MARKET.assets.values()
    ]
    return torch.stack([price[:, 1:] / price[:, :-1] for price in prices], -1)


def main() -> None:
    print(f"Sampling {PATHS:,} paths of {YEARS} years: milliseconds, best of 5")
    print(f"  mean returns: ours {ours().mean((0, 1))}, pfhedge {theirs().mean((0, 1)).numpy()}")
    fast, slow = min(timeit.repeat(ours, number=1, repeat=5)), []
    for threads in {1, available_cores()}:
        with torch_threads(threads):
            slow += timeit.repeat(theirs, number=1, repeat=5)
    print(f"  ours {1000 * fast:.0f}, pfhedge {1000 * min(slow):.0f}: {min(slow) / fast:.1f} times")


if __name__ == "__main__":
    main()
