"""How trajectories and tangent vectors are laid out in SIMD lanes."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from covlyap.arrays import Array
from covlyap.jit.machine import WIDTH, aligned

_BLOCKED_COUNT, _BLOCKED_WORK = 16, 2e5


@dataclass(frozen=True)
class Layout:
    """Lanes hold either the replicas of an ensemble or the tangent vectors of one trajectory."""

    dimension: int
    count: int  # tangent vectors
    ensemble: bool
    panel: int = 1  # packs that go through the right-hand side together

    @property
    def replicas_per_group(self) -> int:
        return WIDTH if self.ensemble else 1

    @property
    def columns_per_pack(self) -> int:
        return 1 if self.ensemble else WIDTH

    @cached_property
    def packs(self) -> int:
        """SIMD vectors in one row of the frame."""
        return self.panel * math.ceil(self.count / self.columns_per_pack / self.panel)

    @cached_property
    def columns(self) -> int:
        return self.packs * self.columns_per_pack

    @property
    def is_blocked(self) -> bool:
        """Whether Cholesky's QR orthonormalises the frame faster than Gram-Schmidt does."""
        is_large = self.count >= _BLOCKED_COUNT and self.dimension * self.count**2 >= _BLOCKED_WORK
        return is_large and not self.ensemble

    def allocate(self, replicas: int, *shape: int) -> Array:
        """Uninitialised (groups, *shape, lanes)."""
        lanes = self.replicas_per_group
        return aligned(math.ceil(replicas / lanes), *shape, lanes)

    def pack(self, values: Array, width: int = 0) -> Array:
        """(replicas, ...) as (groups, ..., lanes), with zeros up to a `width` of the last axis."""
        packed = self.allocate(*values.shape[:-1], width or values.shape[-1])
        self.fill(packed, values)
        return packed

    def fill(self, packed: Array, values: Array) -> None:
        """`pack` in place. Spare lanes repeat the last replica."""
        width = values.shape[-1]
        if width < packed.shape[-2]:
            packed[..., width:, :] = 0.0
        if not self.ensemble:
            packed[..., :width, 0] = values
            return
        lanes = _lanes_second(packed)[..., :width]
        if spare := -len(values) % WIDTH:
            values = np.concatenate([values, values[-1:].repeat(spare, axis=0)])
        lanes[...] = values.reshape(lanes.shape)


def unpack(packed: Array, replicas: int) -> Array:
    """(groups, ..., lanes) as (replicas, ...), without a copy where that is possible."""
    if packed.shape[-1] == 1:
        return packed[..., 0]
    groups, *shape, lanes = packed.shape
    return _lanes_second(packed).reshape(groups * lanes, *shape)[:replicas]


def _lanes_second(packed: Array) -> Array:
    return packed.transpose(0, -1, *range(1, packed.ndim - 1))
