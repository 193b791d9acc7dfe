"""The inner loop of every matrix product: a few rows by a few packs, summed in registers."""

from collections.abc import Callable
from itertools import product

from covlyap.jit.emitter import VECTOR
from covlyap.jit.statements import each, local
from covlyap.jit.tracing import Index, Operand, Pointer

MOST_SUMS = 12  # which leaves four of AVX2's registers for the factors


class Tile:
    """It starts from the first rows of a matrix, or from zero."""

    def __init__(self, height: int, packs: int, start: Pointer | None = None) -> None:
        self._places = [*product(range(height), range(packs))]
        self.sums = local(VECTOR, height * packs).rows(packs)
        for place in self._places:
            self.sums[place] = start[place] if start else 0.0

    def add(
        self, left: Callable[[int, Index], Operand], right: Pointer, stop: Index, start: Index = 0
    ) -> None:
        """left(i, k)·right[k, pack], for each k."""
        for k in each(stop, start):  # unrolled, it would run out of registers
            for i, pack in self._places:
                self.sums[i, pack] += left(i, k) * right[k, pack]

    def store(self, target: Pointer) -> None:
        target.store(self._places, [self.sums[place] for place in self._places])
