"""Quantiles and expected shortfall, of samples and of laws on points."""

import math

import numpy as np


def sample_shortfall(sample: np.ndarray, alpha: float) -> tuple[float, float]:
    """The α-quantile of a sample, and the mean of its worst α."""
    rank = max(math.ceil(alpha * len(sample) - 1e-9), 1) - 1
    worst = np.partition(sample, rank)[: rank + 1].astype(np.float64)
    quantile = float(worst[-1])
    return quantile, quantile + float((worst - quantile).sum()) / (alpha * len(sample))


def law_quantile(points: np.ndarray, probability: np.ndarray, level: float) -> float:
    order = np.argsort(points)
    return float(points[order[np.argmax(probability[order].cumsum() >= level)]])


def law_shortfall(points: np.ndarray, probability: np.ndarray, alpha: float) -> float:
    """The mean of the worst α of a law; an atom at the quantile counts in part."""
    quantile = law_quantile(points, probability, alpha)
    return quantile + float(probability @ (points - quantile).clip(max=0)) / alpha
