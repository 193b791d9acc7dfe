"""QR of a large frame at the speed of matrix products, from the Cholesky factor of its Gram matrix.

That squares the condition number. So a second round follows where the first may have lost digits
(Yamamoto et al., Electron. Trans. Numer. Anal. 44, 306, 2015), and a worse frame is refused.

One forward substitution does nearly all: Rᵀ X = B gives R from the Gram matrix, the condition from
the identity, and Qᵀ from the transposed frame.
"""

from collections.abc import Callable

from covlyap.jit.emitter import DOUBLE, INDEX, VECTOR
from covlyap.jit.lanes import lane_numbers
from covlyap.jit.machine import WIDTH
from covlyap.jit.statements import as_long_as, call, each, function, total, variable, when
from covlyap.jit.tile import Tile
from covlyap.jit.tracing import Index, Number, Pointer, elementary, larger, smaller, typed, where
from covlyap.kernel.frames.bands import bands_of, in_bands
from covlyap.kernel.frames.growth import DEAD_BELOW
from covlyap.kernel.frames.strips import Strips
from covlyap.kernel.group import Group

# Of the worst 1/sin² between a column and the span of all the others.
_NEEDS_SECOND_ROUND, _HOPELESS = 1e4, 1e11
_CHUNK = 128  # rows of the frame that stay in the cache


def cholesky_qr(group: Group, r: Pointer, least_square: float) -> tuple[Number, Number]:
    """Whether it has replaced the frame by Q and filled `r`, and the frame's squared length.

    No R_jj may be lost in the rounding noise of that length, or of the root of `least_square`.
    """
    rounds, doubt = variable(INDEX), variable(DOUBLE, 2 * _NEEDS_SECOND_ROUND)
    square, one_round = variable(DOUBLE), _Round(group)
    with as_long_as(
        lambda: (doubt[0] > _NEEDS_SECOND_ROUND) & (doubt[0] < _HOPELESS) & (rounds[0] < 2)
    ):
        is_first, found = rounds[0] < 1, larger(one_round.factorise(), least_square)
        square[0] = where(is_first, found, square[0])
        doubt[0] = one_round.doubt(where(is_first, found * DEAD_BELOW**2, 0.0))
        with when(doubt[0] < _HOPELESS):
            one_round.divide()
            with when(is_first):
                one_round.write(r)
            with when(~is_first):
                multiply_in_strips(group, one_round.entry, r)
            rounds[0] += 1
    return rounds[0] > 0, square[0]


def multiply_in_strips(
    group: Group, later: Callable[[Index, Index], Number], product: Pointer
) -> None:
    """`product` becomes later @ product. Both are upper triangular."""
    layout, bands, strips = group.layout, bands_of(group.layout), Strips(group.layout)

    def multiply(band: Index) -> None:
        strip, rows = strips.scratch(group, layout.count), product.rows(layout.packs)
        for number in strips.dealt(band, bands):
            end = smaller(strips.tiles_of(number) * WIDTH, layout.count)
            for k in each(end):
                strips.cut(rows + k * layout.packs, number, strips.row(strip, k))
            for i in each(end):
                tile = Tile(1, strips.packs)
                tile.add(lambda _, k: later(i, k), strip, end, i)  # noqa: B023 (called at once)
                for own in range(strips.packs):
                    with when((pack := typed(number * strips.packs + own, INDEX)) < strips.tiles):
                        rows[i, pack] = tile.sums[own]

    group.shared_out(bands, multiply)


class _Round:
    def __init__(self, group: Group) -> None:
        self.group, self.layout, self.bands = group, group.layout, bands_of(group.layout)
        self.strips = strips = Strips(group.layout)
        # Each band has a Gram matrix. The first becomes their sum, and then R.
        self.factor = strips.scratch(group, strips.side, strips.count * self.bands)
        self.lengths, self.reciprocals, self.inverse_squares = (
            group.scratch(VECTOR, strips.side // WIDTH).of(DOUBLE) for _ in range(3)
        )
        arguments = [VECTOR.as_pointer(), DOUBLE.as_pointer(), VECTOR.as_pointer(), *[INDEX] * 4]
        self._substitution = function(self._substitute, arguments)

    def factorise(self) -> Number:
        """It returns the frame's squared length."""
        strips = self.strips
        in_bands(self.group, self.layout.dimension, self._square)
        self.group.shared_out(self.bands, self._add_up)
        for number in each(strips.count):
            self._find_rows(number)
        return total((self.lengths[j] for j in each(self.layout.count)), DOUBLE)

    def doubt(self, noise: Number) -> Number:
        self.group.shared_out(self.bands, self._invert)
        worst = variable(DOUBLE)
        for j in each(self.layout.count):
            own, pivot = self.lengths[j] * self.inverse_squares[j], self.entry(j, j)
            is_alive = where(pivot * pivot > noise, own, _HOPELESS) < _HOPELESS
            worst[0] = larger(worst[0], where(is_alive, own, _HOPELESS))
        return worst[0]

    def divide(self) -> None:
        group, layout, strips = self.group, self.layout, self.strips

        def on_band(_: Index, stop: Index, start: Index) -> None:
            frame = group.memory.frame.of(DOUBLE).rows(layout.columns)
            strip = strips.scratch(group, strips.side)
            entries, width = strip.of(DOUBLE).rows(strips.width), strips.width
            for number in each(stop, start):
                # The last strip repeats the last row.
                first = typed(number * width, INDEX)
                rows = [smaller(first + i, layout.dimension - 1) for i in range(width)]
                for j in each(strips.tiles * WIDTH):
                    entries.store([(j, i) for i in range(width)], [frame[i, j] for i in rows])
                self._solve(strip, 0, strips.tiles)
                for j in each(strips.tiles * WIDTH):
                    frame.store([(i, j) for i in rows], [entries[j, i] for i in range(width)])

        in_bands(group, -(-layout.dimension // strips.width), on_band)

    def entry(self, i: Index, j: Index) -> Number:
        """Of R, on or above its diagonal."""
        width = self.strips.width
        return self._strip(j // width).of(DOUBLE)[i * width + j - j // width * width]

    def write(self, r: Pointer) -> None:
        layout, strips = self.layout, self.strips

        def on_band(_: Index, stop: Index, start: Index) -> None:
            for i in each(stop, start):
                for pack in each(layout.packs):
                    number = smaller(typed(pack // strips.packs, INDEX), strips.count - 1)
                    found = self._strip(number)[i, pack - pack // strips.packs * strips.packs]
                    is_above = (lane_numbers() + pack * WIDTH >= i) & self.group.is_column(pack)
                    r.rows(layout.packs)[i, pack] = where(is_above, found, 0.0)

        in_bands(self.group, layout.count, on_band)

    def _strip(self, number: Index, band: Index = 0) -> Pointer:
        return self.strips.strip(self.factor, band * self.strips.count + number, self.strips.side)

    def _square(self, band: Index, stop: Index, start: Index) -> None:
        strips, packs = self.strips, self.layout.packs
        chunks = -(-self.layout.dimension // (self.bands * _CHUNK))
        chunk = strips.scratch(self.group, _CHUNK, strips.count)
        for n in each(chunks):
            first, last = (start + (stop - start) * end // chunks for end in (n, n + 1))
            for k in each(last - first):
                for number in each(strips.count):
                    target = strips.row(strips.strip(chunk, number, _CHUNK), k)
                    strips.cut(self.group.memory.frame + (first + k) * packs, number, target)
            for number in each(strips.count):
                for row in each(strips.tiles_of(number)):
                    gram = strips.row(self._strip(number, band), row * WIDTH)
                    tile = Tile(WIDTH, strips.packs)
                    left = strips.transposed(chunk, row, _CHUNK)
                    tile.add(left, strips.strip(chunk, number, _CHUNK), last - first)
                    with when(typed(n, INDEX) > 0):
                        for i in range(WIDTH * strips.packs):
                            tile.sums[i] += gram[i]
                    tile.store(gram)

    def _add_up(self, band: Index) -> None:
        strips = self.strips
        for number in strips.dealt(band, self.bands):
            own, *others = (self._strip(number, n) for n in range(self.bands))
            end = strips.tiles_of(number) * WIDTH
            for i in each(end * strips.packs) if others else ():
                own[i] = sum((other[i] for other in others), own[i])
            for j in each(end, number * strips.width):
                self.lengths[j] = self.entry(j, j)

    def _find_rows(self, own: Index) -> None:
        """Those of R whose diagonal lies in a strip."""
        strips = self.strips
        tiles = own * strips.packs, strips.tiles_of(own)

        def beyond(band: Index) -> None:
            for number in strips.dealt(band, self.bands):
                with when(typed(number, INDEX) > own):
                    self._solve(self._strip(number), *tiles)

        self._solve(self._strip(own), *tiles, finds_pivots=True)
        self.group.shared_out(self.bands, beyond)

    def _invert(self, band: Index) -> None:
        """The squared lengths of the rows of R's inverse."""
        strips = self.strips
        strip = strips.scratch(self.group, strips.side)
        for number in strips.dealt(band, self.bands):
            first, end, packs = number * strips.width, strips.tiles * WIDTH, range(strips.packs)
            for i in each(end, first):
                for pack in packs:
                    strip[i, pack] = where(
                        (lane_numbers() + pack * WIDTH).equals(i - first), 1.0, 0.0
                    )
            self._solve(strip, number * strips.packs, strips.tiles, zeros=first)
            squares = Tile(1, strips.packs)
            for i in each(end, first):
                for pack in packs:
                    squares.sums[pack] += strip[i, pack] * strip[i, pack]
            squares.store((self.inverse_squares + first).of(VECTOR))

    def _solve(
        self,
        strip: Pointer,
        start: Index,
        stop: Index,
        zeros: Index = 0,
        finds_pivots: bool = False,
    ) -> None:
        """Between two tiles. The rows before them are solved already, or are among the `zeros`."""
        arguments = strip, start, stop, zeros, int(finds_pivots)
        call(self._substitution, self.factor, self.reciprocals, *arguments)

    def _substitute(
        self,
        factor: Pointer,
        reciprocals: Pointer,
        strip: Pointer,
        start: Number,
        stop: Number,
        zeros: Number,
        finds_pivots: Number,
    ) -> None:
        strips, packs = self.strips, range(self.strips.packs)
        for number in each(stop, start):
            first, left = number * WIDTH, strips.transposed(factor, number, strips.side)
            rows = strips.row(strip, first)
            tile = Tile(WIDTH, strips.packs, rows)
            tile.add(lambda i, k: -left(i, k), strips.row(strip, 0), first, zeros)  # noqa: B023
            for i in range(WIDTH):
                for pack in packs:
                    for k in range(i):
                        tile.sums[i, pack] -= left(i, first + k) * tile.sums[k, pack]
                with when(finds_pivots > 0):
                    rows.store(
                        [(i, pack) for pack in packs], [tile.sums[i, pack] for pack in packs]
                    )
                    pivot = elementary("sqrt", left(i, first + i))
                    reciprocals[first + i] = where(first + i < self.layout.count, 1.0 / pivot, 0.0)
                for pack in packs:
                    rows[i, pack] = tile.sums[i, pack] = tile.sums[i, pack] * reciprocals[first + i]
