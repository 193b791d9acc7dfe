"""Time averages with error bars, from consecutive blocks of one or more runs."""

from typing import NamedTuple

import numpy as np

from covlyap.arrays import Array

BATCHES = 32
_OUTLYING = 5.0  # standard errors


class Average(NamedTuple):
    mean: Array  # (k)
    stderr: Array  # (k)
    by_replica: Array  # (replicas, k)
    replicas_agree: bool
    trends: Array | float = 0.0  # (k): the size of a rate's slope in time, where it has a clear one
    wanders: bool = False  # the rates change over times as long as the run


def time_average(sums: Array, durations: Array) -> Average:
    """Rates from the sums (blocks, replicas, k) gathered over durations (blocks).

    Neighbouring blocks are merged into 32 batches, which count as independent.
    """
    middles = (np.cumsum(durations) - durations / 2) / durations.sum()
    starts = np.unique((BATCHES * middles).astype(int), return_index=True)[1]
    sums, weights = np.add.reduceat(sums, starts), np.add.reduceat(durations, starts)[:, None, None]
    total = weights.sum()
    by_replica = sums.sum(axis=0) / total
    with np.errstate(invalid="ignore", divide="ignore"):
        squares = (weights * (sums / weights - by_replica) ** 2).sum(axis=0)
        within = np.sqrt(squares.mean(axis=0) / (len(weights) - 1) / total)
    return over_replicas(by_replica, within, total)


def over_replicas(by_replica: Array, within: Array, duration: float) -> Average:
    mean, stderr, agrees = pooled(by_replica, within, duration)
    return Average(mean, stderr, by_replica, bool(agrees.all()))


def pooled(by_replica: Array, within: Array, duration: float) -> tuple[Array, Array, Array]:
    """Each column's mean, its error, and whether the replicas agree on it.

    Where they scatter more than `within`, one's own error, their scatter sets the bar.
    """
    if (replicas := len(by_replica)) == 1:
        (mean,) = by_replica
        return mean, np.where(np.isfinite(mean), within, 0.0), ~np.zeros(len(mean), dtype=bool)
    mean = by_replica.mean(axis=0)
    with np.errstate(invalid="ignore"):
        between = by_replica.std(axis=0, ddof=1)
        # The start and the end of a run shift any average by about 1/duration.
        allowed = _OUTLYING * (within + 1 / duration) + 1e-7 * np.abs(mean)
        agrees = ~np.any(np.abs(by_replica - mean) > allowed, axis=0)
    stderr = np.where(np.isfinite(mean), np.maximum(within, between) / np.sqrt(replicas), 0.0)
    return mean, stderr, agrees
