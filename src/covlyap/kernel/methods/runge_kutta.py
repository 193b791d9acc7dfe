"""The stages of an explicit step, for a state and its tangent vectors."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from covlyap.jit.emitter import VECTOR
from covlyap.jit.lanes import lane_of, rotated, with_lane
from covlyap.jit.machine import WIDTH
from covlyap.jit.statements import call, each
from covlyap.jit.tracing import Index, Number, Pointer, typed
from covlyap.kernel.group import Group
from covlyap.kernel.methods.tableaux import Tableau

_UNROLLED_ENTRIES = 64  # longer code falls out of the CPU's cache of decoded instructions
_SIDE_BY_SIDE = 4  # sums that advance together: enough to keep the CPU busy, and few registers
_LONG = 100  # turns. A shorter loop is no faster for taking several entries, and slower to compile

Entries = Sequence[Index]
Totals = list[Number] | None


class Column(NamedTuple):
    """The state, or one panel of tangent vectors, within a step. Entry i is origin[i, 0]."""

    origin: Pointer
    slopes: list[Pointer]

    def starts(self, entries: Entries) -> list[Number]:
        return [self.origin[i, 0] for i in entries]


Finish = Callable[[Index, Column, Pointer], None]  # a panel's number, the panel, and its target


class Stages:
    def __init__(self, group: Group, tableau: Tableau, time: Number, dt: Number) -> None:
        self.group, self.tableau, self.time, self.dt = group, tableau, time, dt
        field, scalar = group.field, group.scalar
        self.saved = [group.scratch(scalar, field.coefficients) for _ in tableau.nodes]
        self.state = self._column(group.memory.state.rows(1), group.size + 1)
        self._points = {element: group.scratch(element, group.size) for element in (scalar, VECTOR)}

    def run(self, finish: Finish, new_frame: Pointer) -> None:
        """Find all slopes, and have `finish` fill the new frame, panel by panel."""
        group, stages = self.group, range(len(self.tableau.nodes))
        packs, dimension = group.layout.packs, group.layout.dimension
        frame = group.memory.frame.rows(packs)
        early = packs if group.small and packs * dimension * len(stages) <= _UNROLLED_ENTRIES else 0
        columns = [self._column(frame + pack, dimension) for pack in range(early)]
        self._state_stage(0)
        for stage in stages:
            if stage + 1 in stages:
                self._state_stage(stage + 1)
            # The state's stages wait for each other. Tangent work one stage behind fills the gaps.
            for column in columns:
                self._tangent_stage(stage, column)
        for pack, column in enumerate(columns):
            finish(pack, column, new_frame.rows(packs) + pack)
        for late in each(packs, early):
            column = self._column(frame + late, dimension)
            for stage in stages:
                self._tangent_stage(stage, column)
            finish(late, column, new_frame.rows(packs) + late)

    def entries(self, count: int) -> Iterator[Entries]:
        """The indices below `count`, a few at a time."""
        together = _SIDE_BY_SIDE if self.group.small or count >= _LONG else 1
        for first in self.group.each(count // together):
            yield [first * together + i for i in range(together)]
        if rest := count % together:
            yield range(count - rest, count)

    def combined(
        self, column: Column, weights: Sequence[float], entries: Entries, totals: Totals = None
    ) -> list[Number]:
        """dt times the weighted slopes, added to `totals` if there are any."""
        terms = [
            (typed(self.dt, VECTOR) * weight, [slope[i] for i in entries])
            for slope, weight in zip(column.slopes, weights, strict=False)
            if weight
        ]
        if column.origin.element == VECTOR:
            return _summed(terms, totals)
        if self.group.small and len(entries) >= WIDTH and len(terms) > 2:
            # Lanes take the older terms of a single state. Its latest slopes are ready one by one.
            older = [(factor, [*_packed(values)]) for factor, values in terms[:-1]]
            sums = _summed(older, totals and [*_packed(totals)])
            terms = terms[-1:]
            totals = [lane_of(sums[i // WIDTH], i % WIDTH) for i in range(len(entries))]
        return _summed([(lane_of(factor, 0), values) for factor, values in terms], totals)

    def _column(self, origin: Pointer, size: int) -> Column:
        return Column(
            origin, [self.group.scratch(origin.element, size) for _ in self.tableau.nodes]
        )

    def _point(self, stage: int, column: Column, size: int) -> Pointer:
        point = self._points[column.origin.element]
        if self.group.small or column.origin.element == VECTOR or size < WIDTH:
            self._fill(point, stage, column, size)
            return point
        # Lanes take neighbouring entries of a single state. The last pack may overlap the others.
        for first, packs in (0, size // WIDTH), (size - WIDTH, min(size % WIDTH, 1)):
            arrays = point, column.origin, *column.slopes[:stage]
            target, origin, *slopes = ((array + first).of(VECTOR) for array in arrays)
            self._fill(target, stage, Column(origin.rows(1), slopes), packs)
        return point

    def _fill(self, point: Pointer, stage: int, column: Column, size: int) -> None:
        in_pairs = self.group.small and column.origin.element == VECTOR and stage > 0
        for entries in self.entries(size):
            if in_pairs:
                values = self._in_pairs(stage, column, entries)
            else:
                row = self.tableau.rows[stage]
                values = self.combined(column, row, entries, column.starts(entries))
            point.store(entries, values)

    def _in_pairs(self, stage: int, column: Column, entries: Entries) -> list[Number]:
        """An odd stage begins the next one's sums beside its own, so that fewer of them wait.

        They stay where that stage's slopes will go. No sum changes the order of its terms.
        """

        def added(row: int, term: int, totals: list[Number]) -> list[Number]:
            weights = [0.0] * term + [self.tableau.rows[row][term]]
            return self.combined(column, weights, entries, totals)

        if stage % 2 == 0:
            return added(stage, stage - 1, [column.slopes[stage][i] for i in entries])
        sums = dict.fromkeys(range(len(column.slopes))[stage : stage + 2], column.starts(entries))
        for term in range(stage):
            sums = {row: added(row, term, totals) for row, totals in sums.items()}
        if stage + 1 in sums:
            column.slopes[stage + 1].store(entries, sums[stage + 1])
        return sums[stage]

    def _state_stage(self, stage: int) -> None:
        self._state_slope(stage, self._point(stage, self.state, self.group.size))

    def _state_slope(self, stage: int, point: Pointer) -> None:
        at = self.time + self.dt * self.tableau.nodes[stage], point, self.group.memory.parameters
        call(self.group.routine("state"), *at, self.state.slopes[stage], self.saved[stage])

    def _tangent_stage(self, stage: int, column: Column) -> None:
        point = self._point(stage, column, self.group.layout.dimension)
        call(self.group.routine("tangent"), self.saved[stage], point, column.slopes[stage])


def _summed(terms: list[tuple[Number, list[Number]]], totals: Totals) -> list[Number]:
    for factor, values in terms:
        products = [factor * value for value in values]
        if totals is None:
            totals = [product.rounded() for product in products]
        else:
            totals = [total + product for total, product in zip(totals, products, strict=True)]
    return totals or []


def _packed(numbers: list[Number]) -> Iterator[Number]:
    for first in range(0, len(numbers), WIDTH):
        vector = typed(0.0, VECTOR)
        for lane, number in enumerate(numbers[first : first + WIDTH]):
            vector = with_lane(vector, lane, number)
        yield vector


class SharedStages(Stages):
    """Where the tangent vectors leave a lane free, the state rides in it, and its sums are free.

    Within the step it has lane 0, from which it is read without a shuffle.
    """

    def run(self, finish: Finish, new_frame: Pointer) -> None:
        group, size = self.group, self.group.size
        self._both = both = self._column(group.scratch(VECTOR, size).rows(1), size)
        for i in range(size):
            both.origin[i] = with_lane(rotated(group.memory.frame[i], 1), 0, group.memory.state[i])
        for stage, slopes in enumerate(both.slopes):
            point, state = self._point(stage, both, size), self._points[group.scalar]
            for i in range(size):
                state[i] = lane_of(point[i], 0)
            self._state_slope(stage, state)
            call(group.routine("tangent"), self.saved[stage], point, slopes)
            for i in range(size):
                slopes[i] = with_lane(slopes[i], 0, self.state.slopes[stage][i])
        finish(0, Column(group.memory.frame.rows(1), []), new_frame.rows(1))

    def combined(
        self, column: Column, weights: Sequence[float], entries: Entries, totals: Totals = None
    ) -> list[Number]:
        if column is self._both or not any(weights):
            return super().combined(column, weights, entries, totals)
        sums = []
        for i in entries:  # the compiler finds that state and frame ask for the same sums
            source = self._both if i < self.group.size else column
            (both,) = super().combined(source, weights, [i])
            if column is self.state:
                sums.append(lane_of(both, 0))
            else:
                sums.append(rotated(with_lane(both, 0, 0.0), -1))
        return sums if totals is None else [a + b for a, b in zip(totals, sums, strict=True)]
