"""The growth over one stage of a run, in rows of equal length, and how far the state ranged."""

import numpy as np

from covlyap.analysis.averages import Average
from covlyap.analysis.smooth_average import smooth_average
from covlyap.arrays import Array
from covlyap.engine.base import Growth

PARTS = 4
_MOST_ROWS, _FEWEST_ROWS, _MOST_FLOATS = 2048, 128, 1_000_000
_NO_EXTENT = np.array([[np.inf], [-np.inf]])


class Series:
    """All of it is arrays, so that a checkpoint can hold it. Times count intervals."""

    edges: Array  # (rows + 1)
    sums: Array  # (rows, replicas, k + 1): logarithms, then the integral of div f
    filled: Array  # rows
    extents: Array  # (parts, replicas, 2, D): the lowest and highest values
    doubt: Array  # (k)

    def __init__(
        self, first: int, length: int, shape: tuple[int, int, int], parts: int, most: int = 0
    ) -> None:
        replicas, dimension, count = shape
        most = most or min(max(_MOST_FLOATS // (replicas * (count + 1)), _FEWEST_ROWS), _MOST_ROWS)
        stride, last = -(-length // most) or 1, first + length
        self.edges = np.minimum(np.arange(first, last + stride, stride), last)
        self.sums = np.zeros((len(self.edges) - 1, replicas, count + 1))
        self.filled, self.doubt = np.array(0), np.zeros(count)
        self.extents = np.empty((parts, replicas, 2, dimension))
        self.extents[...] = _NO_EXTENT

    @property
    def length(self) -> int:
        return self.edges.item(-1) - self.edges.item(0)

    @property
    def spans(self) -> Array:
        """Of the rows."""
        return self.edges[1:] - self.edges[:-1]

    @property
    def is_full(self) -> bool:
        return int(self.filled) == len(self.sums)

    def next_rows(self, done: int, most_intervals: int) -> tuple[int, int]:
        """How many rows of which length come next, within one part. No rows: go on unlogged."""
        ahead = self.edges[int(self.filled) + 1 :]
        if (stride := ahead.item(0) - done) > most_intervals:
            return 0, most_intervals
        last = min(done + most_intervals, self._end_of(self._part(ahead.item(0))))
        ahead = ahead[: ahead.searchsorted(last, "right")]
        (unlike,) = (ahead[1:] - ahead[:-1] != stride).nonzero()
        return unlike.item(0) + 1 if len(unlike) else len(ahead), stride

    def add(self, running_sums: Array, growth: Growth) -> None:
        """`running_sums` (replicas, rows, k + 1) and `growth` count from the last row's end."""
        sums, first = running_sums.swapaxes(0, 1), int(self.filled)
        rows = self.sums[first : (filled := first + len(sums))]
        rows[0] = sums[0]
        with np.errstate(invalid="ignore"):
            np.subtract(sums[1:], sums[:-1], out=rows[1:])
        np.fmax(rows, -np.inf, out=rows)  # in place of NaN
        self.filled = np.array(filled)
        self.doubt += growth.doubt.sum(axis=0) / len(growth.doubt)
        _widen(self.extents[self._part(self.edges.item(filled))], growth.extent)

    def double(self) -> None:
        """Make room for as much again."""
        if 2 * len(self.sums) > _MOST_ROWS or 2 * self.sums.size > _MOST_FLOATS:
            starts = np.arange(0, len(self.sums), 2)
            self.sums = np.add.reduceat(self.sums, starts)
            self.edges, self.filled = (
                np.append(self.edges[starts], self.edges[-1]),
                np.array(len(starts)),
            )
        self.edges = np.append(self.edges, self.edges[1:] + self.length)
        self.sums = np.concatenate([self.sums, np.zeros_like(self.sums)])
        merged = self.extents[::2].copy()
        _widen(merged, self.extents[1::2])
        self.extents[: PARTS // 2], self.extents[PARTS // 2 :] = merged, _NO_EXTENT

    def average(self, interval: float) -> Average:
        """Of the exponents, and then of the divergence."""
        return smooth_average(self.sums, self.spans * interval)

    def _part(self, end: int) -> int:
        """That in which the middle of the interval before `end` lies."""
        return (2 * (end - self.edges.item(0)) - 1) * len(self.extents) // (2 * self.length)

    def _end_of(self, part: int) -> int:
        parts = len(self.extents)
        return self.edges.item(0) + (2 * (part + 1) * self.length + parts - 1) // (2 * parts)


def _widen(extents: Array, others: Array) -> None:
    """Both are (..., 2, D)."""
    for side, extreme in enumerate((np.minimum, np.maximum)):
        extreme(own := extents[..., side, :], others[..., side, :], out=own)
