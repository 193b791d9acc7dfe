"""Work on a large frame in bands, which threads share. Their number depends on the sizes alone."""

from collections.abc import Callable

from covlyap.jit.tracing import Index
from covlyap.kernel.group import Group
from covlyap.kernel.layout import Layout

_WORK_OF_A_BAND = 2e6  # multiply-adds of a QR that are worth a thread
_MOST_BANDS = 4


def bands_of(layout: Layout) -> int:
    work = layout.dimension * layout.count**2 * layout.is_blocked
    return next((n for n in (_MOST_BANDS, 2) if work > n**4 * _WORK_OF_A_BAND / 8), 1)


def in_bands(group: Group, count: int, do: Callable[[Index, Index, Index], None]) -> None:
    """do(band, stop, start), for ranges that together make up `count`."""
    bands = bands_of(group.layout)
    group.shared_out(bands, lambda n: do(n, count * (n + 1) // bands, count * n // bands))


def for_each_row(group: Group, do: Callable[[Index], None]) -> None:
    def on_band(_: Index, stop: Index, start: Index) -> None:
        for i in group.each(stop, start):
            do(i)

    in_bands(group, group.layout.dimension, on_band)
