"""How hyperbolic and how localised all of the vectors are, from samples along a long run.

See Takeuchi, Yang, Ginelli, Radons and Chaté (2011), arXiv:1107.2567.
"""

import numpy as np

from covlyap.analysis.angles import neighbour_angles, subspace_angles
from covlyap.arrays import Array

BINS = 90  # from 0 to π/2
_MOST_SAMPLES, _FEWEST_SAMPLES = 50_000, 16
_ANGLES = {"neighbour": neighbour_angles, "subspace": subspace_angles}


def participation(vectors: Array) -> Array:
    """(n, k) from unit vectors (n, D, k): over how many entries each is spread."""
    return 1 / np.square(np.square(vectors)).sum(axis=1)


class ModeStatistics:
    """Of a run of `length` intervals. All progress is in `arrays`."""

    def __init__(self, count: int, length: int) -> None:
        # The subspaces of one sample cost about as much as k intervals.
        affordable = np.clip(length / count, _FEWEST_SAMPLES, _MOST_SAMPLES / 10)
        self._strides = {
            "neighbour": 1 + length // _MOST_SAMPLES,
            "subspace": 1 + int(length / affordable),
        }
        self.arrays = {"participation": np.zeros(count), "sampled": np.zeros(1)}
        for name in _ANGLES:
            self.arrays[f"{name}_counts"] = np.zeros((count - 1, BINS))
            self.arrays[f"{name}_angle_min"] = np.full(count - 1, np.pi / 2)

    def add(self, vectors: Array, seen: int) -> None:
        """The next rows (n, D, k), after `seen` of them."""
        arrays = self.arrays
        samples = {
            name: vectors[-seen % stride :: stride] for name, stride in self._strides.items()
        }
        arrays["participation"] += participation(samples["neighbour"]).sum(axis=0)
        arrays["sampled"] += len(samples["neighbour"])
        for name, measure in _ANGLES.items():
            angles, least = measure(samples[name]), arrays[f"{name}_angle_min"]
            np.minimum(least, angles.min(axis=0, initial=np.pi), out=least)
            bins = np.minimum(angles * (2 * BINS / np.pi), BINS - 1).astype(int)
            np.add.at(arrays[f"{name}_counts"], (np.arange(len(least)), bins), 1)

    def summary(self) -> dict[str, Array]:
        arrays = self.arrays
        found = {"participation": arrays["participation"] / arrays["sampled"]}
        for name in _ANGLES:
            counts = arrays[f"{name}_counts"]
            found[f"{name}_angle_min"] = arrays[f"{name}_angle_min"]
            found[f"{name}_angle_density"] = counts / counts.sum(axis=1)[:, None] * 2 * BINS / np.pi
        return found
