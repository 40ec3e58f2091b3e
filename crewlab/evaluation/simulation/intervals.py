"""Confidence intervals that rest on the number of distinct days, however many runs reuse them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

LEVEL = 0.95
RESAMPLES = 2000


class Estimate(NamedTuple):
    """A mean and its 95% confidence interval, whose ends are NaN where the data cannot give one."""

    mean: float
    low: float
    high: float

    @property
    def is_not_zero(self) -> bool:
        """Whether the interval leaves out zero."""
        return self.low > 0 or self.high < 0

    def __str__(self) -> str:
        if np.isnan(self.mean):
            return "–"
        digits = 0 if abs(self.mean) >= 100_000 else 1 if abs(self.mean) >= 100 else 2
        mean, low, high = (f"{value:,.{digits}f}" for value in self)
        return f"{mean} (no interval)" if np.isnan(self.low) else f"{mean} ({low} to {high})"


def resampled_errors(samples: NDArray[np.float64], rng: np.random.Generator) -> NDArray[np.float64]:
    """How far the mean over the last axis strays when that axis is resampled: shape (..., RESAMPLES).

    All leading axes share the resamples, which pairs any comparison between them.
    """
    count = samples.shape[-1]
    if count < 2:
        return np.full((*samples.shape[:-1], RESAMPLES), np.nan)
    centred = samples - samples.mean(axis=-1, keepdims=True)
    errors = [centred[..., rng.integers(count, size=count)].mean(axis=-1) for _ in range(RESAMPLES)]
    return np.stack(errors, axis=-1) * widening(count)


def widening(count: int) -> float:
    """The bootstrap is too narrow on few samples. This widens its spread to that of Student's t."""
    upper = (1 + LEVEL) / 2
    return float(np.sqrt(count / (count - 1)) * stdtrit(count - 1, upper) / ndtri(upper))


def estimate(values: NDArray[np.float64], lowest: float = -np.inf, highest: float = np.inf) -> Estimate:
    """From a mean followed by its resampled values."""
    low, high = np.quantile(values[1:], [(1 - LEVEL) / 2, (1 + LEVEL) / 2]).clip(lowest, highest)
    return Estimate(float(values[0]), float(low), float(high))
