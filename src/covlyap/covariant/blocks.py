"""The frames and the R of a Gram-Schmidt pass, block by block from its end to its start.

Checkpoints make blocks independent, so several are recomputed at once: in lanes, and on threads.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np

from covlyap.covariant.gram_schmidt import GramSchmidtPass, leading
from covlyap.engine.base import Record
from covlyap.integration.checkpointed import Checkpointed, ends_of
from covlyap.jit.machine import WIDTH
from covlyap.model.history import is_delayed

AHEAD = 2  # groups of blocks, each of which takes memory


def records_of(source: GramSchmidtPass, blocks: range) -> Iterator[Record]:
    trajectory, in_window = source.trajectory, source.blocks(source.window)
    lengths = np.diff(trajectory.edges)
    width = WIDTH if trajectory.suits_lanes(lengths.sum() - np.ptp(source.window)) else 1
    # The past of a delay equation links its blocks.
    is_threaded = trajectory.threads > 1 and not is_delayed(trajectory.model)
    if is_threaded:
        trajectory = replace(trajectory, threads=trajectory.threads // AHEAD)

    def kind(block: int) -> tuple[bool, bool, int]:
        return block in in_window or block in source.kept, block < trajectory.anchor, lengths[block]

    tasks: list[Callable[[], list[Record]]] = []
    for (is_stored, *_), run in groupby(blocks, kind):
        alike = list(run)
        for first in range(0, len(alike), width):
            group = alike[first : first + width]
            recompute = partial(_recomputed, source, trajectory, group, width)
            tasks.append(partial(_stored, source, group) if is_stored else recompute)
    for records in _in_advance(tasks) if is_threaded else (task() for task in tasks):
        yield from records


def _stored(source: GramSchmidtPass, group: list[int]) -> list[Record]:
    def in_window(rows: slice) -> Record:
        states, frames = source.window_states[:, 1:], source.window_frames[:, 1:]
        r, corrections = source.window_r[:, rows], source.window_corrections[:, rows]
        return Record(states[:, rows], frames[:, rows], r, np.empty(0), corrections)

    return [source.kept.get(block) or in_window(source.rows(block)) for block in group]


def _recomputed(
    source: GramSchmidtPass, trajectory: Checkpointed, group: list[int], width: int
) -> list[Record]:
    lanes, block = group + group[-1:] * (width - len(group)), group[0]
    starts = np.concatenate([source.frames[ends_of(b, source.direction)[0]] for b in lanes])
    if width > 1:
        trajectory, block = trajectory.side_by_side(lanes), 0
    record = trajectory.travel(block, source.direction, starts, recorded=True).record
    assert record is not None
    record = leading(record, trajectory.settings.count)
    if width == 1:
        return [record]
    return [Record(*(array[i, None] for array in record[:-1])) for i in range(len(group))]


def _in_advance(tasks: Sequence[Callable[[], list[Record]]]) -> Iterator[list[Record]]:
    pending = deque[Future[list[Record]]]()
    with ThreadPoolExecutor(AHEAD) as pool:
        for task in tasks:
            done = pending.popleft().result() if len(pending) == AHEAD else []
            pending.append(pool.submit(copy_context().run, task))
            yield done
        while pending:
            yield pending.popleft().result()
