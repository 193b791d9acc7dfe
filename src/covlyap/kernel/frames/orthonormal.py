"""Modified Gram-Schmidt on whole packs of columns, the same for both layouts.

A large frame tries the faster cholesky_qr.py first.
"""

from functools import partial

from covlyap.jit.emitter import DOUBLE, VECTOR
from covlyap.jit.lanes import lane_numbers, lane_of, lane_sum
from covlyap.jit.machine import WIDTH
from covlyap.jit.statements import each, total, when
from covlyap.jit.tracing import Index, Number, Pointer, elementary, larger, smaller, where
from covlyap.kernel.frames.bands import for_each_row
from covlyap.kernel.frames.cholesky_qr import cholesky_qr, multiply_in_strips
from covlyap.kernel.frames.growth import BITS, DEAD_BELOW, HEALTH, PRODUCT, RESCALE, RESCALE_BITS
from covlyap.kernel.group import Group


def orthonormalise(group: Group, r: Pointer, due: Number | bool = True, size: float = 0.0) -> None:
    """In the group's units. It notes the growth, and leaves R in `r` if the job logs frames.

    Replicas that are not `due` stay as they are, and their R is the identity. Rounding noise is
    judged by the frame's length, or by the `size` that it had, if that is more.
    """
    layout = group.layout
    if layout.panel > 1:  # a Fourier transform leaks rounding errors into spare lanes
        frame = group.memory.frame.rows(layout.packs)
        for i in each(layout.dimension):
            for pack in each(layout.packs, layout.count // WIDTH):
                frame[i, pack] = where(group.is_column(pack), frame[i, pack], 0.0)
    _rescale(group, group.memory.units + layout.dimension)
    r = r.rows(layout.packs)
    if not layout.is_blocked:
        squares = total((_overlap(group, None, pack) for pack in group.each(layout.packs)), VECTOR)
        frame_square = squares if layout.ensemble else lane_sum(squares)
        _gram_schmidt(group, r, due, larger(frame_square, size) if size else frame_square)
    else:
        is_done, frame_square = cholesky_qr(group, r, size)
        with when(~is_done):
            _gram_schmidt(group, r, due, frame_square)
        with when(is_done):
            growth = group.memory.growth.of(DOUBLE).rows(layout.columns)
            for j in group.each(layout.count):
                norm = _entry(group, r, j, j)
                _note_growth(growth, j, norm, norm * norm / frame_square)
    _rescale(group, group.memory.units)


def _gram_schmidt(group: Group, r: Pointer, due: Number | bool, frame_square: Number) -> None:
    layout, frame = group.layout, group.memory.frame.rows(group.layout.packs)
    noise, squares = frame_square * DEAD_BELOW**2, group.scratch(VECTOR, layout.packs)
    for pack in group.each(layout.packs):
        squares[pack] = 0.0
    for j in group.each(layout.count):
        own = j // layout.columns_per_pack
        for pack in group.each(layout.packs, own):
            r[j, pack] = _overlap(group, j, pack)
        square = _entry(group, r, j, j)
        reciprocal = where(due, where(square > noise, 1.0 / square, 0.0), 0.0)
        squares[own] = where(_numbers(group, own) >= j, r[j, own], squares[own])
        for pack in group.each(layout.packs, (j + 1) // layout.columns_per_pack):
            share = where(_numbers(group, pack) > j, r[j, pack] * reciprocal, 0.0)
            for i in group.each(layout.dimension):
                frame[i, pack] -= _entry(group, frame, i, j) * share
        with when(group.job.logs_frames > 0):
            scale = elementary("sqrt", reciprocal)
            for pack in group.each(layout.packs):
                r[j, pack] = where(_numbers(group, pack) >= j, r[j, pack] * scale, 0.0)
            r[j, own] = where(due, r[j, own], 1.0)
    for pack in group.each(layout.packs):
        # A column that is lost in rounding noise becomes zero, and its growth with it.
        kept = where(due, where(squares[pack] > noise, squares[pack], 0.0), 1.0)
        _normalise(group, pack, kept, where(due, kept * (1.0 / frame_square), 1.0))


def multiply_triangles(group: Group, later: Pointer, product: Pointer) -> None:
    """`product` becomes later @ product. Both are laid out like R."""
    count, packs = group.layout.count, group.layout.packs
    later, product = later.rows(packs), product.rows(packs)
    if group.layout.is_blocked:
        multiply_in_strips(group, partial(_entry, group, later), product)
        return
    for i in group.each(count):
        for pack in group.each(packs):
            terms = (_entry(group, later, i, m) * product[m, pack] for m in group.each(count, i))
            product[i, pack] = total(terms, VECTOR)


def _normalise(group: Group, pack: Index, squares: Number, health: Number) -> None:
    frame, growth = (
        part.rows(group.layout.packs) for part in (group.memory.frame, group.memory.growth)
    )
    norms = elementary("sqrt", squares)
    scales = where(squares > 0.0, norms * (1.0 / squares), 0.0)
    for i in group.each(group.layout.dimension):
        frame[i, pack] *= scales
    _note_growth(growth, pack, norms, where(squares > 0.0, health, 0.0))


def _note_growth(growth: Pointer, pack: Index, norms: Number, health: Number) -> None:
    product = growth[PRODUCT, pack] * norms
    is_high, is_low = product > RESCALE, product < 1 / RESCALE
    growth[PRODUCT, pack] = product * where(is_high, 1 / RESCALE, where(is_low, RESCALE, 1.0))
    growth[BITS, pack] += where(is_high, RESCALE_BITS, where(is_low, -RESCALE_BITS, 0.0))
    growth[HEALTH, pack] = smaller(growth[HEALTH, pack], health)


def _overlap(group: Group, j: Index | None, pack: Index) -> Number:
    """Of a pack's columns with column j, or each with itself."""
    frame = group.memory.frame.rows(group.layout.packs)
    terms = (
        (frame[i, pack] if j is None else _entry(group, frame, i, j)) * frame[i, pack]
        for i in group.each(group.layout.dimension)
    )
    return total(terms, VECTOR)


def _entry(group: Group, matrix: Pointer, i: Index, j: Index) -> Number:
    layout = group.layout
    if layout.ensemble:
        return matrix[i, j]
    if group.small:
        assert isinstance(j, int)  # its loops are written out
        return lane_of(matrix[i, j // layout.columns_per_pack], j % layout.columns_per_pack)
    return matrix.of(group.scalar)[i * layout.columns + j]


def _numbers(group: Group, pack: Index) -> Index:
    """Of the columns in a pack."""
    layout = group.layout
    return pack if layout.ensemble else lane_numbers() + pack * layout.columns_per_pack


def _rescale(group: Group, factors: Pointer) -> None:
    frame = group.memory.frame.rows(group.layout.packs)

    def scale(i: Index) -> None:
        factor = factors[i]
        for pack in group.each(group.layout.packs):
            frame[i, pack] *= factor

    with when(group.job.rescaled > 0):
        for_each_row(group, scale)
