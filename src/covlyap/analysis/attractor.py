"""What a spectrum says about its attractor, as far as the error bars allow."""

import math

import numpy as np

from covlyap.arrays import Array

_SIGNIFICANT = 3.0  # standard errors
_MOST_SHEAR = 10.0  # shear alone can stretch a vector by e^10 in a long run


def shear_allowance(time: float, transient: float = 0.0) -> float:
    """Shear stretches like the time, or its square, so a long transient leaves little to come."""
    logarithm = 0.5 + 2.2 * math.log1p(time / transient) if transient else math.inf
    return min(logarithm, _MOST_SHEAR) / time


def resolution(stderr: Array, time: float, transient: float = 0.0) -> Array:
    """The smallest rate that can be told from zero."""
    return _SIGNIFICANT * stderr + shear_allowance(time, transient)


def resolved_gaps(exponents: Array, stderr: Array, time: float, transient: float = 0.0) -> Array:
    """(k - 1): whether each exponent lies clearly above the next."""
    combined = np.hypot(stderr[:-1], stderr[1:])
    # Shear stretches one vector of a pair, and shrinks the other.
    band = resolution(combined, time, transient) + shear_allowance(time, transient) * (
        transient > 0
    )
    with np.errstate(invalid="ignore"):
        return exponents[:-1] - exponents[1:] > band


def between_gaps(gaps: Array) -> Array:
    """(k): whether both of an exponent's neighbours are clear of it."""
    gaps = np.concatenate([[True], gaps, [True]])
    return gaps[:-1] & gaps[1:]


def kaplan_yorke(exponents: Array, band: Array, dimension: int) -> Array:
    """The dimension at which volumes stop growing. NaN if it takes more exponents to tell.

    Without chaos it is the number of exponents within `band` of zero: noise around a cycle's
    zero exponent must not make its dimension jump between 0 and 1.
    """
    is_zero = (exponents[..., :1] <= band[..., :1]) & (np.abs(exponents) <= band)
    exponents, count = np.where(is_zero, 0.0, exponents), exponents.shape[-1]
    sums = np.cumulative_sum(exponents, axis=-1, include_initial=True)
    whole = np.sum(sums[..., 1:] >= 0, axis=-1, keepdims=True)
    left, next_one = (
        np.take_along_axis(x, np.minimum(whole, count - 1), -1) for x in (sums, exponents)
    )
    with np.errstate(all="ignore"):
        found = np.where(
            whole < count, whole - left / next_one, count if count == dimension else np.nan
        )
    return found[..., 0][()]
