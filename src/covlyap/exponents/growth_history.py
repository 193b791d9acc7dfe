"""What the growth of the leading vector says by its course. `rows` (n, m) are its increments."""

import numpy as np

from covlyap.arrays import Array

CLEAR_GROWTH = 25.0  # e-foldings
_LEVEL = 10.0  # e-foldings, more than shear gives


def end_of_chaos(rows: Array, wanted: Array) -> Array:
    """The share of the run after which a clear growth stopped for good, or NaN."""
    logs, found = np.zeros((len(rows), rows.shape[1] + 1)), np.full(len(rows), np.nan)
    rows.cumsum(axis=1, out=logs[:, 1:])
    top = logs.max(axis=1, keepdims=True)
    ends, widest = (logs > top - _LEVEL).argmax(axis=1), top[:, 0] - logs.min(axis=1)
    # Most orbits show no burst at all, or grow to the last.
    wanted = wanted & (widest > CLEAR_GROWTH) & _is_lasting(rows.shape[1] - ends, widest, ends)
    if wanted.any():
        found[wanted] = np.where(_has_ended(logs[wanted], ends[wanted]), ends[wanted], np.nan)
    return found / rows.shape[1]


def _is_lasting(quiet: Array, burst: Array, end: Array) -> Array:
    """Whether the growth of the burst would have shown in the quiet rows after its end."""
    return quiet * burst > 4 * _LEVEL * end


def _has_ended(logs: Array, end: Array) -> Array:
    places = np.arange(logs.shape[1])
    record, rise = np.maximum.accumulate(logs, 1), logs - np.minimum.accumulate(logs, 1)
    is_before = places <= end[:, None]
    burst, quiet = np.max(rise * is_before, axis=1), places[-1] - end
    later = np.where(is_before, np.inf, logs)
    later_rise = np.where(is_before, 0.0, later - np.minimum.accumulate(later, 1)).max(axis=1)
    # Intermittent chaos pauses too, so the last pause must be far longer than any other.
    is_new_level = np.diff(np.floor(record / _LEVEL), prepend=-1) > 0
    pause = np.max((places - np.maximum.accumulate(places * is_new_level, 1)) * is_before, axis=1)
    has_ended = (burst > CLEAR_GROWTH) & (later_rise < _LEVEL + burst / 8)
    return has_ended & (quiet > 3 * (pause + 1)) & _is_lasting(quiet, burst, end)


def has_unbounded_peaks(rows: Array) -> Array:
    """On a smooth torus a neutral vector's length has a top, near which its highest values crowd.

    On a strange non-chaotic attractor it has none, and their logarithms keep an even spacing.
    """
    logs, rank = -np.sort(-np.cumsum(rows, axis=1), axis=1), min(96, 3 * rows.shape[1] // 8)
    top, below = logs[:, 0] - logs[:, rank // 8], logs[:, rank // 8] - logs[:, rank]
    return top > np.maximum(0.5, 0.4 * below)


def has_lulls(rows: Array) -> Array:
    """Unless the run is long, and the vector grew well in every stretch of it."""
    stretches = np.minimum(rows.sum(axis=1) / 30, rows.shape[1])
    found = ~(stretches >= 500)
    for n in np.flatnonzero(~found):
        edges = np.linspace(0, rows.shape[1], 1 + int(stretches[n])).astype(int)
        means = np.add.reduceat(rows[n], edges[:-1]) / np.diff(edges)
        found[n] = means.min() < rows[n].mean() / 2
    return found
