"""The Green's function of one period of the PIDE, as weights on a grid of log amounts."""

import itertools
import math

import numpy as np
from scipy import fft

from decumulate.errors import InputError
from decumulate.markets import KouMarket

# A bound on the probability left outside the weights. The true tail is some fifty times smaller.
TAIL = 1e-6
MAX_LOG_RETURN = 25.0


def offsets(market: KouMarket, index: int, dt: float, spacing: float) -> np.ndarray:
    """The moves, in nodes, that an asset can make in one period, by Chernoff's bound."""
    name = market.asset_names[index]
    asset = market.assets[name]
    ends = []
    for sign, key, eta in ((-1, "eta_down", asset.eta_down), (1, "eta_up", asset.eta_up)):
        power = sign * (eta if asset.jump_rate else 1e3) * np.linspace(0.01, 0.99, 99)
        cumulant = asset.log_drift * power + (asset.sigma * power) ** 2 / 2
        if asset.jump_rate:
            cumulant += asset.jump_exponent(-1j * power).real
        reach = float(((dt * cumulant - math.log(TAIL)) / np.abs(power)).min())
        if reach > MAX_LOG_RETURN:
            raise InputError(
                f"The jumps of market.assets.{name} reach too far for fourier2d's grid. Raise its "
                f"{key}, lower its jump_rate, or use the default reference."
            )
        ends.append(math.ceil(max(reach, 0) / spacing) + 3)  # room for the hat and the widening
    return np.arange(-ends[0], ends[1] + 1)


def green_weights(
    market: KouMarket, dt: float, spacing: float, moves: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """The weight of each (stock move, bond move): none is negative, and they add up to one.

    Each is the density integrated against a node's hat function, as in the monotone method of
    Forsyth and Labahn. That multiplies the characteristic function by sinc², and the product is
    summed over as many aliases of the grid's frequencies as it takes to die out.
    """
    pair = market.stock_index, market.bond_index
    stock, bond = (market.assets[market.asset_names[index]] for index in pair)
    correlation = market.correlation_matrix[pair]
    bands = []
    for asset, steps in zip((stock, bond), moves, strict=True):
        # The variance that is this asset's alone sets the decay. Below a quarter of a node it
        # would take too many aliases, so it is widened to that, with the mean return kept.
        own = (1 - abs(correlation)) * asset.sigma**2 * dt
        extra = max((spacing / 4) ** 2 - own, 0)
        aliases = math.ceil(7 * spacing / (2 * math.pi * math.sqrt(own + extra)) - 0.5)
        cycles = fft.fftfreq(len(steps)) + np.arange(-aliases, aliases + 1)[:, None]
        frequency = 2 * np.pi * cycles / spacing
        exponent = (
            1j * frequency * (asset.log_drift * dt - extra / 2 - steps[0] * spacing)
            - frequency**2 * (asset.sigma**2 * dt + extra) / 2
            + dt * asset.jump_exponent(frequency)
        )
        bands.append(list(zip(frequency, exponent, np.sinc(cycles) ** 2, strict=True)))
    covariance = correlation * stock.sigma * bond.sigma * dt
    spectrum = sum(
        np.exp(np.add.outer(exponent_s, exponent_b) - covariance * np.outer(omega_s, omega_b))
        * np.outer(hat_s, hat_b)
        for (omega_s, exponent_s, hat_s), (omega_b, exponent_b, hat_b) in itertools.product(*bands)
    )
    weights = fft.fft2(spectrum).real.clip(0)  # only rounding is clipped
    return weights / weights.sum()
