"""Matrices cut into strips of a few packs, so that a product reads its factors in order."""

from collections.abc import Callable, Iterator

from covlyap.jit.emitter import DOUBLE, INDEX, VECTOR
from covlyap.jit.machine import WIDTH
from covlyap.jit.statements import each
from covlyap.jit.tracing import Index, Number, Pointer, smaller, typed, where
from covlyap.kernel.group import Group
from covlyap.kernel.layout import Layout


class Strips:
    """How the columns of a frame, or of its R, are cut. A tile has `WIDTH` rows."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.tiles = layout, -(-layout.count // WIDTH)
        self.packs = 3 if -self.tiles % 3 <= -self.tiles % 2 + self.tiles // 24 else 2
        self.count, self.width = -(-self.tiles // self.packs), self.packs * WIDTH
        self.side = self.count * self.width

    def scratch(self, group: Group, rows: int, strips: int = 1) -> Pointer:
        return group.scratch(VECTOR, strips * rows * self.packs).rows(self.packs)

    def strip(self, matrix: Pointer, number: Index, rows: int) -> Pointer:
        return self.row(matrix, number * rows)

    def row(self, strip: Pointer, i: Index) -> Pointer:
        return (strip + i * self.packs).rows(self.packs)

    def transposed(self, matrix: Pointer, tile: Index, rows: int) -> Callable[[int, Index], Number]:
        """Entry (i, k) of a tile's rows in the transpose."""
        number = tile // self.packs
        first = (self.strip(matrix, number, rows) + (tile - number * self.packs)).of(DOUBLE)
        return lambda i, k: first[k * self.width + i]

    def tiles_of(self, number: Index) -> Number:
        """How many of a strip hold the upper triangle."""
        return smaller(typed((number + 1) * self.packs, INDEX), self.tiles)

    def dealt(self, hand: Index, hands: int) -> Iterator[Index]:
        """Numbers of strips, taken in turns, which divides a triangle evenly."""
        for turn in each((self.count - hand + hands - 1) // hands):
            yield turn * hands + hand

    def cut(self, row: Pointer, number: Index, target: Pointer) -> None:
        """Its part of a whole row, filled up with zeros."""
        for own in range(self.packs):
            pack = typed(number * self.packs + own, INDEX)
            target[own] = where(pack < self.tiles, row[smaller(pack, self.tiles - 1)], 0.0)
