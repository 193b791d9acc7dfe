"""The inner loop of every matrix product: a few rows by a few packs, summed in registers."""

from collections.abc import Callable
from itertools import product

from covlyap.jit.emitter import PAIR, VECTOR
from covlyap.jit.statements import each, local
from covlyap.jit.target import has_wide_registers
from covlyap.jit.tracing import Index, Operand, Pointer

_MOST_ROWS = 8  # which share a set of the cache, if their length is a power of two
_MOST_SUMS = 12  # which leaves four of AVX2's registers for the factors


def largest_tile(rows: int, packs: int) -> tuple[int, int]:
    """The height and width that fit the registers. It is a whole or a half of up to six packs."""
    if has_wide_registers():
        return min(rows, _MOST_ROWS), packs
    width = packs if packs <= 3 else packs // 2
    return min(rows, _MOST_ROWS, _MOST_SUMS // width), width


class Tile:
    """It starts from the first rows of a matrix, or from zero."""

    def __init__(self, height: int, packs: int, start: Pointer | None = None) -> None:
        self._height, self._packs = height, packs
        self._places = [*product(range(height), range(packs))]
        self.sums = local(VECTOR, height * packs).rows(packs)
        for place in self._places:
            self.sums[place] = start[place] if start else 0.0

    def add(
        self, left: Callable[[int, Index], Operand], right: Pointer, stop: Index, start: Index = 0
    ) -> None:
        """left(i, k)·right[k, pack], for each k."""
        paired = self._packs // 2 * 2 * has_wide_registers()
        parts = [(n, PAIR) for n in range(0, paired, 2)]
        parts += [(n, VECTOR) for n in range(paired, self._packs)]
        for k in each(stop, start):  # unrolled, it would run out of registers
            for i, (pack, kind) in product(range(self._height), parts):
                self.sums.at((i, pack), kind)[0] += left(i, k) * right.at((k, pack), kind)[0]

    def store(self, target: Pointer) -> None:
        target.store(self._places, [self.sums[place] for place in self._places])
