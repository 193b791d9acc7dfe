"""Angle and ordering statistics of covariant vectors, gathered block by block in fixed memory."""

import math
from collections.abc import Sequence

import numpy as np

from covlyap.analysis.angles import pair_angles, pairs
from covlyap.analysis.averages import BATCHES, time_average
from covlyap.analysis.modes import ModeStatistics
from covlyap.analysis.ordering import disorder_of_each
from covlyap.arrays import Array

ANGLE_BINS = 180
LEADING = 6  # vectors whose pairs get a histogram
_OVERLAP = 10  # averaging windows start this many times per window length


class CovariantStatistics:
    """`spans` are averaging times Δ. They and `length` count intervals. Progress is in `arrays`."""

    def __init__(self, count: int, spans: Sequence[int], length: int) -> None:
        self.spans, self._modes = list(spans), ModeStatistics(count, length)
        pair_count = len(pairs(min(count, LEADING)))
        self.arrays: dict[str, Array] = {
            "seen": np.zeros(BATCHES, dtype=np.int64),
            "histograms": np.zeros((pair_count, ANGLE_BINS), dtype=np.int64),
            "acute": np.zeros((BATCHES, pair_count)),
            "nearest": np.full((pair_count, 2), np.pi),
            "running_sum": np.zeros(count),
            "earlier_sums": np.zeros((len(spans), _OVERLAP, count)),
            "windows": np.zeros((len(spans), BATCHES)),
            "swaps": np.zeros((len(spans), BATCHES, count)),
            "violations": np.zeros((len(spans), count, count)),
        } | self._modes.arrays

    def add(self, vectors: Array, exponents: Array, position: float) -> None:
        """The next rows (n, D, k) and (n, k). `position` in [0, 1) is their place in the run."""
        batch = int(position * BATCHES)
        self._add_angles(pair_angles(vectors[..., :LEADING]), batch)
        self._add_ordering(exponents, batch)
        self._modes.add(vectors, int(self.arrays["seen"].sum()))
        self.arrays["seen"][batch] += len(exponents)

    def summary(self, interval: float) -> dict[str, Array]:
        arrays, count = self.arrays, len(self.arrays["running_sum"])
        acute = _average(arrays["acute"], arrays["seen"])
        ordering = np.array(
            [_average(*pair) for pair in zip(arrays["swaps"], arrays["windows"], strict=True)]
        )
        return {
            "pairs": np.array(pairs(min(count, LEADING)), dtype=int).reshape(-1, 2) + 1,
            "angle_edges": np.linspace(0, np.pi, ANGLE_BINS + 1),
            "angle_density": arrays["histograms"] / arrays["seen"].sum() * ANGLE_BINS / np.pi,
            "acute_angle": acute[0],
            "acute_angle_stderr": acute[1],
            "nearest_to_0_and_pi": arrays["nearest"],
            "delta": np.array(self.spans) * interval,
            "out_of_order": ordering[:, 0],
            "out_of_order_stderr": ordering[:, 1],
            "violations": arrays["violations"] / arrays["windows"].sum(axis=1)[:, None, None],
        } | self._modes.summary()

    def _add_angles(self, angles: Array, batch: int) -> None:
        arrays = self.arrays
        bins = np.minimum((angles * (ANGLE_BINS / np.pi)).astype(np.intp), ANGLE_BINS - 1)
        for histogram, row in zip(arrays["histograms"], bins, strict=True):
            histogram += np.bincount(row, minlength=ANGLE_BINS)
        arrays["acute"][batch] += np.minimum(angles, np.pi - angles).sum(axis=1)
        nearest = np.column_stack([angles.min(axis=1), np.pi - angles.max(axis=1)])
        np.minimum(arrays["nearest"], nearest, out=arrays["nearest"])

    def _add_ordering(self, exponents: Array, batch: int) -> None:
        arrays, seen = self.arrays, int(self.arrays["seen"].sum())
        sums = np.cumsum(exponents.T, axis=1, out=np.empty(exponents.T.shape))
        sums += arrays["running_sum"][:, None]
        arrays["running_sum"][:], windows = sums[:, -1], []
        for slot, span in enumerate(self.spans):
            lag = math.gcd(span, _OVERLAP)
            stride, earlier = span // lag, arrays["earlier_sums"][slot, :lag].T
            samples = np.concatenate([earlier, sums[:, (-seen - 1) % stride :: stride]], axis=1)
            earlier[:] = samples[:, -lag:]
            whole = samples[:, max(0, lag - 1 - seen // stride) :]
            windows.append(whole[:, lag:] - whole[:, :-lag])
        found = disorder_of_each(windows)
        arrays["windows"][:, batch] += [each.shape[1] for each in windows]
        arrays["swaps"][:, batch] += found.out_of_order
        arrays["violations"] += found.violations


def _average(sums: Array, counts: Array) -> Array:
    used = counts > 0
    if used.sum() < 2:
        return np.full((2, sums.shape[1]), np.nan)
    return np.array(time_average(sums[used, None], counts[used])[:2])
