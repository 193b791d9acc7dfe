"""The ring of past steps inside a loop. The state and the frame in memory are samples of it."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import product
from operator import add

import numpy as np

from covlyap.jit.emitter import DOUBLE, INDEX, VECTOR
from covlyap.jit.lanes import lane_numbers, lane_of
from covlyap.jit.machine import WIDTH
from covlyap.jit.statements import as_long_as, each, local, table, total, when
from covlyap.jit.tile import Tile
from covlyap.jit.tracing import (
    Index,
    Number,
    Operand,
    Pointer,
    as_index,
    elementary,
    smaller,
    typed,
    where,
)
from covlyap.kernel.group import Group
from covlyap.kernel.methods.ring import (
    CAPACITY,
    CURSORS,
    LOBATTO,
    NEXT,
    OLDEST,
    SIZE,
    START,
    UNSAMPLED,
    RingLayout,
)
from covlyap.model.delays import NODES, interpolation

_SCALES = 1 / np.prod(LOBATTO[:, None] - LOBATTO + np.eye(NODES), axis=1)
_TO_SLOPES = interpolation(LOBATTO, LOBATTO, 1)


class Past:
    """The ring, and the constants that follow the model's parameters."""

    def __init__(self, group: Group) -> None:
        history = group.history
        assert history
        self.group, self.size, self.lag_count = group, history.size, len(history.lags)
        self.at = RingLayout(self.size, len(history.delays), group.layout.packs)
        self.header, end = group.memory.ring, group.memory.parameters + group.blueprint.parameters
        self.roots, self.lags = end + -self.lag_count, end + -2 * self.lag_count
        self.periods = self.lags + -self.size
        self.delays = self.periods + -self.at.delays
        self.window = self.delays[-1]
        self.copies, self.links = history.copies, len(history.links)
        self.arguments, self._sources = len(history.sources), self.delays + -(1 + self.links)

    def number(self, slot: Index) -> Number:
        return as_index(self.header[slot])

    def step(self, number: Number) -> Pointer:
        place = number & (self.number(CAPACITY) - 1)
        return self.header + (self.at.header + place * self.at.step)

    def kept(self) -> Iterator[Number]:
        return each(self.number(NEXT), self.number(OLDEST))

    def values(self, number: Number, pack: Index | None = None) -> Pointer:
        """(nodes, D) of the state, or of a pack."""
        if pack is None:
            return (self.step(number) + WIDTH).rows(self.size)
        packs = (self.step(number) + self.at.frame).of(VECTOR)
        return (packs + pack * NODES * self.size).rows(self.size)

    def head(self, i: Index, pack: Index | None = None) -> Pointer:
        """A variable's present value, in the state or in a pack."""
        memory, row = self.group.memory, i * self.lag_count
        return memory.state + row if pack is None else memory.frame + (row * self.at.packs + pack)

    def variables(self) -> Iterator[Index]:
        return each(self.size, unrolled=self.size <= 3)

    def lookups(
        self, links: Index | None = None
    ) -> Iterator[tuple[Index, Iterable[tuple[Index, Index]]]]:
        """Each delay, with pairs of an argument of the equations and the variable that it reads.

        It can stop after some of the `links`.
        """
        for j in each(self.copies):
            yield j, (((1 + j) * self.size + i, i) for i in self.variables())
        for link in each(self.links if links is None or not self.links else links):
            argument = link + (self.arguments - self.links)
            yield link + self.copies, [(argument, as_index(self._sources[link]))]

    def seek(self, cursor: Pointer, last: Number, time: Number, lean: Operand) -> list[Number]:
        """Move on to the step that holds `time + lean`, and weigh its nodes for `time`."""
        with as_long_as(
            lambda: (cursor[0] < last) & (self.step(cursor[0] + 1)[START] <= time + lean)
        ):
            cursor[0] += 1
        step = self.step(cursor[0])
        share = (time - step[START]) / step[SIZE]
        gaps = [share - float(node) for node in LOBATTO]
        before, after = [gaps[0]], [gaps[-1]]
        for n in range(1, NODES - 1):
            before.append((before[-1] * gaps[n]).rounded())
            after.append((after[-1] * gaps[-1 - n]).rounded())
        inner = (a * b for a, b in zip(before, after[-2::-1], strict=False))
        products = zip([after[-1], *inner, before[-1]], _SCALES, strict=True)
        return [(x * float(scale)).rounded() for x, scale in products]

    def look_back(
        self, point: Pointer, time: Number, last: Number, lean: Number, pack: Index | None = None
    ) -> None:
        """After the present values of the state or a pack: the delayed ones, then their rates."""
        cursor, weights, slopes = local(INDEX), local(DOUBLE, NODES), local(DOUBLE, NODES)
        to_slopes = table(_TO_SLOPES).rows(NODES)
        for j, pairs in self.lookups():
            cursor[0] = self.number(CURSORS + j)
            weights.store(range(NODES), self.seek(cursor, last, time - self.delays[j], lean))
            for n in each(NODES):
                slope = total((weights[m] * to_slopes[m, n] for m in each(NODES)), DOUBLE)
                slopes[n] = slope / self.step(cursor[0])[SIZE]
            for argument, i in pairs:
                for shift, row in ((0, weights), (self.arguments - self.size, slopes)):
                    point[argument + shift] = interpolated(self.values(cursor[0], pack), i, row)

    def append(self, start: Number) -> None:
        """The step that was attempted from `start` joins the ring, and gives the present."""
        own = self.number(NEXT)
        self.header[NEXT], self.header[UNSAMPLED] = own + 1, 1.0
        with as_long_as(
            lambda: (
                (self.number(OLDEST) < own)
                & (self.step(self.number(OLDEST) + 1)[START] < start - 1.001 * self.window)
            )
        ):
            self.header[OLDEST] += 1.0
        for i in self.variables():
            end, period = self.values(own)[NODES - 1, i], self.periods[i]
            turns = where(period > 0.0, elementary("floor", end / period), 0.0)
            with when(~turns.equals(0.0)):  # the past is shifted with it, and so stays continuous
                for number in self.kept():
                    for n in each(NODES):
                        self.values(number)[n, i] -= turns * period
            self.head(i)[0] = self.values(own)[NODES - 1, i]
            self.group.widen_extent([i * self.lag_count])
            for pack in each(self.at.packs):
                self.head(i, pack)[0] = self.values(own, pack)[NODES - 1, i]

    def sample(self, now: Number) -> None:
        cursor, last, packs = local(INDEX), self.number(NEXT) - 1, self.at.packs
        with when(self.header[UNSAMPLED] > 0.0):
            cursor[0], self.header[UNSAMPLED] = self.number(OLDEST), 0.0
            for done in each(self.lag_count - 1):
                m = self.lag_count - 1 - done
                weights, root = self.seek(cursor, last, now + self.lags[m], 0.0), self.roots[m]
                for i in self.variables():
                    self.head(i)[m] = root * interpolated(self.values(cursor[0]), i, weights)
                    for pack in each(packs):
                        values = self.values(cursor[0], pack)
                        self.head(i, pack)[m * packs] = root * interpolated(values, i, weights)

    def divide(self, r: Pointer) -> None:
        """The vectors in the ring, by the R of their samples."""
        layout, rows = self.group.layout, NODES * self.size
        r, entries = r.rows(layout.packs), r.of(DOUBLE).rows(layout.columns)
        # Within its own pack: what column j does to itself, and to those after it.
        kept, shares = (self.group.scratch(VECTOR, layout.columns) for _ in range(2))
        for j in each(layout.columns):
            last, own = smaller(typed(j, INDEX), layout.count - 1), j // WIDTH
            is_alive = (entries[last, last] > 0.0) & (last >= j)
            scale, numbers = (
                where(is_alive, 1.0 / entries[last, last], 0.0),
                lane_numbers() + own * WIDTH,
            )
            kept[j] = where(numbers.equals(j), scale, 1.0)
            shares[j] = where(numbers > j, r[last, own] * scale, 0.0)
        for number in self.kept():
            for i in each(self.size):
                values = self.values(number, 0) + i * NODES
                for pack in each(layout.packs):
                    block = (values + pack * rows).rows(1)
                    tile = Tile(NODES, 1, block)
                    for before in each(pack):
                        done = (values + before * rows).of(DOUBLE).rows(WIDTH)
                        shares_of = (r + (before * WIDTH * layout.packs + pack)).rows(layout.packs)
                        tile.add(lambda n, j: -done[n, j], shares_of, WIDTH)  # noqa: B023
                    for lane, n in product(range(min(WIDTH, layout.count)), range(NODES)):
                        j, column = pack * WIDTH + lane, lane_of(tile.sums[n], lane)
                        tile.sums[n] = tile.sums[n] * kept[j] - shares[j] * column
                    tile.store(block)


def interpolated(values: Pointer, i: Index, weights: Pointer | Sequence[Number]) -> Number:
    return reduce(add, (weights[n] * values[n, i] for n in range(NODES)))
