"""Time averages under a smooth window, with error bars that know bounded oscillation from noise.

The growth of a vector is a trend, a random walk, and a bounded part, such as the logarithm of the
speed along the flow. A plain average keeps the bounded part of the run's two ends, and batch means
count it as noise in every batch. A window that fades in and out removes it (Das et al.,
Nonlinearity 30, 4111, 2017).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from covlyap.analysis.averages import BATCHES, Average, over_replicas
from covlyap.arrays import Array, all_finite, finite_or_zero

CHANGE_IN_BARS = 8.0  # a rate's steady change over the run, in the error bars that it causes
_RAMP = 0.12  # of the run, at each end
_SLOWEST = 3  # modes
_SUSPECT, _WANDERING = 4.0, 16.0  # their power over that of the others
_HARMLESS_SWING = 3.0  # of a logarithm
_INDEPENDENCE = 0.85  # of the modes, which the window couples
_MIXTURES = 20
_PRIOR = np.array([2 * _MIXTURES, *[1] * _MIXTURES, _MIXTURES / 2])  # a pure walk is the commonest


class _Modes(NamedTuple):
    window: Array  # (n)
    cosines: Array  # (modes, n), under the window, and blind to a trend
    of_window: Array  # (mixtures): the variance of the window's sum
    precisions: Array  # (mixtures, modes): the reciprocal of that of each mode's
    volumes: Array  # (mixtures): the logarithm of those variances' product
    bands: Array  # (2, modes): weights for a walk's level, from the slowest and from the others


def window(count: int) -> Array:
    return _window_at((np.arange(count) + 0.5) / count)


def smooth_average(sums: Array, durations: Array) -> Average:
    """Rates from the sums (n, replicas, k) gathered over about equal durations (n)."""
    by_replica, within, trends, wanders = smooth_rates(sums, durations)
    average = over_replicas(by_replica, within, weighted_time(durations))
    return average._replace(trends=trends, wanders=bool(np.count_nonzero(wanders)))


def weighted_time(durations: Array) -> float:
    return float(_modes(len(durations)).window @ durations)


def smooth_rates(sums: Array, durations: Array) -> tuple[Array, Array, Array, Array]:
    """The rates (replicas, k), one replica's standard errors (k), `trends`, and which wander.

    No column's digits depend on the others, as they would in a product of matrices.
    """
    modes = _modes(len(durations))
    residuals = sums.transpose(1, 2, 0).copy()  # along whose rows the sums are far faster
    total = float(modes.window @ durations)
    with np.errstate(invalid="ignore"):
        by_replica = np.vecdot(modes.window, residuals) / total
        residuals -= durations * by_replica[..., None]
    if not all_finite(by_replica):
        residuals[:, ~np.isfinite(by_replica).all(axis=0)] = 0.0
    power = (np.vecdot(modes.cosines, residuals[..., None, :]) ** 2).sum(axis=0) / len(residuals)
    variance = _variance(power, modes, len(residuals))
    wanders, trends = np.zeros(len(power), dtype=bool), np.zeros(len(power))
    if len(modes.cosines) >= 4 * _SLOWEST:
        # Where the slowest modes stand out, the run is no longer than the system's memory.
        slow, usual = np.vecdot(modes.bands[:, None], power)
        variance = np.where(slow > _SUSPECT * usual, np.maximum(slow, variance), variance)
        if np.count_nonzero(wanders := slow > _WANDERING * usual):
            trends = wanders * CHANGE_IN_BARS * np.sqrt(slow) / total**2
            swing = np.maximum(_HARMLESS_SWING, 1e-7 * np.abs(by_replica).max(axis=0) * total)
            swing = np.maximum(swing, _HARMLESS_SWING * residuals.std(axis=(0, 2)))  # rows may beat
            wanders &= slow > swing**2
    return by_replica, np.sqrt(variance) / total, trends, wanders


def running_averages(sums: Array, durations: Array) -> tuple[Array, Array]:
    """Times (m), and the rates (m, k) that a run would have given if it had ended then."""
    ends, windows = _growing_windows(len(durations))
    rates = windows @ finite_or_zero(sums) / (windows @ durations)[:, None]
    if not all_finite(sums):
        rates[np.cumsum(~np.isfinite(sums), axis=0)[ends - 1] > 0] = -np.inf
    return durations.cumsum()[ends - 1], rates


def _variance(power: Array, modes: _Modes, replicas: int) -> Array:
    """(k), from the modes' power (k, m).

    A walk has the same power in all modes, while a bounded part's rises with frequency. Each
    mixture of the two counts with its likelihood.
    """
    count = power.shape[1]
    scales = np.vecdot(modes.precisions, power[:, None]) / count + 1e-300
    deviance = modes.volumes + count * np.log(scales)
    deviance -= deviance.min(axis=1, keepdims=True)
    likelihood = np.exp(-0.5 * _INDEPENDENCE * replicas * deviance)
    return np.vecdot(likelihood * scales, _PRIOR * modes.of_window) / np.vecdot(likelihood, _PRIOR)


def _window_at(positions: Array) -> Array:
    x = np.clip(np.minimum(positions, 1 - positions) / _RAMP, 0, 1)
    return x * x * x * (10 + x * (6 * x - 15))


@lru_cache(maxsize=16)
def _modes(count: int) -> _Modes:
    weights, numbers = window(count), np.arange(1, min(BATCHES, count // 2) + 1)
    cosines = weights * np.cos(np.outer(numbers, np.pi * (np.arange(count) + 0.5) / count))
    cosines -= np.outer(cosines.sum(axis=1) / weights.sum(), weights)
    rows = np.vstack([weights, cosines])
    walk, bounded = (rows**2).sum(axis=1), (np.diff(rows, prepend=0, append=0) ** 2).sum(axis=1)
    ratios = np.geomspace(0.01 * walk[-1] / bounded[-1], 30 * walk[0] / bounded[0], _MIXTURES)
    mixtures = np.vstack([walk, walk + ratios[:, None] * bounded, bounded])
    of_window, shapes = mixtures[:, 0], mixtures[:, 1:]
    bands = np.array([numbers <= _SLOWEST, numbers > _SLOWEST])
    bands = bands * walk[0] / walk[1:] / np.maximum(bands.sum(axis=1, keepdims=True), 1)
    return _Modes(weights, cosines, of_window, 1 / shapes, np.log(shapes).sum(axis=1), bands)


@lru_cache(maxsize=16)
def _growing_windows(count: int) -> tuple[Array, Array]:
    ends = np.array(sorted({max(n * count // BATCHES, 1) for n in range(1, BATCHES + 1)}))
    return ends, _window_at((np.arange(count) + 0.5) / ends[:, None])
