"""How often local exponents stand in another order than their long-time averages."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from covlyap.arrays import Array

_WORD = 64  # rows whose comparisons share an integer


class Disorder(NamedTuple):
    """In how many rows."""

    out_of_order: Array  # (k): an exponent lies below a later one or above an earlier one
    violations: Array  # (k, k): for i < j, exponent i lies below exponent j


def disorder(exponents: Array) -> Disorder:
    """Of rows (n, k)."""
    return Disorder(*(counts[0] for counts in disorder_of_each([exponents.T])))


def disorder_of_each(series: Sequence[Array]) -> Disorder:
    """Of several arrays of columns (k, n) at once. The counts have a row for each."""
    count, words = len(series[0]), [each.shape[1] // _WORD + 1 for each in series]
    firsts = np.cumsum([0, *words[:-1]])
    columns = np.zeros((count, _WORD * sum(words)))  # the zeros in between are in order
    for first, each in zip(_WORD * firsts, series, strict=True):
        columns[:, first : first + each.shape[1]] = each
    swapped = np.zeros((count, count, sum(words)), np.uint64)
    for i in range(count - 1):
        swapped[i, i + 1 :] = np.packbits(columns[i] < columns[i + 1 :], axis=1).view(np.uint64)
    wrong = np.bitwise_or.reduce(swapped, axis=0) | np.bitwise_or.reduce(swapped, axis=1)
    counts = (np.add.reduceat(np.bitwise_count(x), firsts, -1, int) for x in (wrong, swapped))
    return Disorder(*(np.moveaxis(x, -1, 0) for x in counts))


class Line(NamedTuple):
    slope: float
    slope_stderr: float
    intercept: float
    reduced_chi_square: float


def fit_line(x: Array, y: Array, stderr: Array) -> Line:
    """Weighted least squares. NaN with fewer than three points."""
    if len(x) < 3:
        return Line(np.nan, np.nan, np.nan, np.nan)
    (slope, intercept), covariance = np.polyfit(x, y, 1, w=1 / stderr, cov="unscaled")
    chi_square = np.sum(((slope * x + intercept - y) / stderr) ** 2)
    return Line(slope, np.sqrt(covariance[0, 0]), intercept, chi_square / (len(x) - 2))


def in_tail(probability: Array, stderr: Array) -> Array:
    """Where P has fallen below half its start, and is still resolved."""
    return (probability < probability[:1] / 2) & (probability > 2 * stderr) & (stderr > 0)


def decay_fits(delta: Array, probability: Array, stderr: Array) -> dict[str, Line]:
    """ln P against ln Δ (a power law) and against Δ (an exponential), in the tail."""
    seen = in_tail(probability, stderr)
    delta, logs, errors = delta[seen], np.log(probability[seen]), stderr[seen] / probability[seen]
    return {
        "power": fit_line(np.log(delta), logs, errors),
        "exponential": fit_line(delta, logs, errors),
    }
