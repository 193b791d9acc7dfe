"""Spectra along a line, or over a plane, of parameters and initial values."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from dataclasses import replace
from itertools import product

import numpy as np

from covlyap.arrays import Array, require_memory
from covlyap.errors import CovlyapError, warn
from covlyap.exponents.alignment import checked_count
from covlyap.files.atomic import PathLike
from covlyap.files.results import Metadata, origin
from covlyap.files.resume import Checkpoint
from covlyap.files.tables import from_plain_arrays, plain_arrays
from covlyap.integration.crossings import MOST_CROSSINGS
from covlyap.integration.delays import enough_exponents
from covlyap.integration.settings import checked_request, positive, thread_count
from covlyap.jit.blas import on_one_thread
from covlyap.model import geometry
from covlyap.model.forcing import forcing_period
from covlyap.model.history import is_delayed, require_no_delays
from covlyap.model.loading import ModelLike, load_model
from covlyap.model.model import Model
from covlyap.model.points import varied
from covlyap.progress import Progress, progress_bar
from covlyap.sweeps.grid import Vary, checked_points
from covlyap.sweeps.lanes import Table
from covlyap.sweeps.result import Sweep
from covlyap.sweeps.solver import PointSolver

_TILE, _FLOATS_OF_A_TILE = 256, 4096  # points, and entries of their frames


def sweep(
    model: ModelLike,
    *,
    vary: Vary,
    time: float | None = None,
    tolerance: float | None = None,
    transient: float | None = None,
    method: str | None = None,
    dt: float | None = None,
    accuracy: float | None = None,
    interval: float | None = None,
    count: int | None = None,
    replicas: int = 1,
    seed: int = 0,
    threads: int | None = None,
    surface: str | None = None,
    carry: bool = False,
    alignment: int | None = None,
    checkpoint: PathLike | None = None,
) -> Sweep:
    """The spectrum at every combination of the values of one or two names.

    Parameters
    ----------
    vary
        Parameters or variables with their values: {"rho": [24, 28]}, or texts such as
        "rho=20:30:11" and "mu=0.1:10:5:log". Of a variable, the initial value varies.
    surface
        A formula. Each point keeps up to 200 states at which it rises through zero.
    carry
        Start each point where the one before it ended, along the last name.
    alignment
        K, to add SALI and GALI_2 to GALI_K at the end of `time`.
    model, time, tolerance, transient, method, dt, accuracy, interval, count, replicas, seed
        As for `spectrum`. The default time is about 10,000 steps.
    threads, checkpoint
        Likewise.

    Examples
    --------
    >>> covlyap.sweep("logistic_map", vary="r=2.5,3.2,3.9", time=5000).attractor
    ('fixed point', 'cycle', 'chaos')
    """
    model = load_model(model)
    geometry.require_no_black_box(model, "sweeps are")
    numerics = {"method": method, "dt": dt, "accuracy": accuracy, "interval": interval}
    request = checked_request(
        model, time=time, transient=transient, count=count, replicas=replicas, seed=seed, **numerics
    )
    points = checked_points(model, vary)
    if count is None and is_delayed(model):  # enough for the corners too
        for corner in product(*(axis[[0, -1]] for axis in points.axes.values())):
            with suppress(CovlyapError):
                own = enough_exponents(varied(model, dict(zip(points.axes, corner, strict=True))))[
                    0
                ]
                request = replace(request, count=max(request.count, own))
    solver = PointSolver(
        model,
        points,
        request,
        positive(tolerance, "tolerance"),
        surface,
        None if alignment is None else checked_count(model, alignment, "alignment"),
    )
    _check(solver, carry)
    source = record_of(solver) | {"carry": bool(carry)}
    asked = source | {"axes": solver.points.axes, "tolerance": solver.tolerance}
    saver = Checkpoint(checkpoint, asked if checkpoint else None)
    rows = np.arange(solver.points.size)
    with progress_bar("sweep") as progress:
        table = solved(solver, rows, thread_count(threads), progress, saver, carry)
    saver.discard()
    result = Sweep._of(model, solver.points.at(rows), table, source)
    is_out_of_phase = carry and geometry.is_forced(model) and not forcing_period(model)
    notes = [f"{model.name}: the forcing's period is unknown, so each point starts it anew."]
    warn(geometry.caveats(model) + notes * is_out_of_phase + summary_notes(result.varied, table))
    return result


def record_of(solver: PointSolver) -> Metadata:
    grid = {"varied": list(solver.points.axes), "shape": solver.points.shape}
    extras = {"surface": solver.surface, "alignment": solver.alignment}
    return origin(solver.model, solver.request, solver.request.seed) | grid | extras


def solved(
    solver: PointSolver,
    rows: Array,
    threads: int,
    progress: Progress,
    checkpoint: Checkpoint,
    carry: bool = False,
) -> Table:
    """Stage by stage. A stage's tiles share the threads, and with `carry` it needs the last one."""
    model, length = solver.model, solver.points.shape[-1]
    order = rows.reshape(-1, length).T.ravel() if carry else rows
    size = _FLOATS_OF_A_TILE // (model.dimension * (solver.request.count + 1))
    size = max(4, min(_TILE, size, -(-len(rows) // threads // 8)) // 4 * 4) if solver.plan else 1
    size = solver.bands.tile(-(-len(rows) // threads)) if solver.bands else size
    stage, stop = len(rows) // length if carry else 16 * size * threads, Progress()
    saved = checkpoint.load()
    ends = saved.pop("ends") if saved else np.full((stage * carry, model.dimension), np.nan)
    parts = [from_plain_arrays(saved)] if saved else []

    def solve(tile: Array) -> tuple[Table, Array]:
        table, last = solver.solve(order[tile], stop, ends[tile % stage] if carry else None)
        return table, solver.in_phase(order[tile], table, last) if carry else last[:0]

    def snapshot() -> Table:
        return plain_arrays(joined(parts)) | {"ends": ends}

    done = sum(len(part["status"]) for part in parts)
    progress.expect(len(rows) - done)
    setting = nullcontext() if solver.plan else on_one_thread(with_scipy=False)
    with ThreadPoolExecutor(threads) as pool, setting:
        try:
            for first in range(done, len(rows), stage):
                places, lasts = np.arange(first, min(first + stage, len(rows))), []
                for table, last in pool.map(
                    solve, np.split(places, range(size, len(places), size))
                ):
                    parts.append(table)
                    lasts.append(last)
                    progress.advance(len(table["status"]))
                    if not carry or sum(map(len, lasts)) == stage:
                        ends = np.concatenate(lasts)
                        checkpoint.save_if_due(snapshot)
        finally:
            stop.stopped = True
    return {key: x[np.argsort(order)] if carry else x for key, x in joined(parts).items()}


def joined(tables: list[Table]) -> Table:
    return {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}


def summary_notes(varied: dict[str, Array], table: Table) -> list[str]:
    """One for all failures, and one for all caveats."""
    has_failed, notes = table["status"] != "ok", []
    kinds = ", ".join(f"{n} {kind}" for kind, n in Counter(table["status"][has_failed]).items())
    for is_meant, what in (
        (has_failed, f"failed ({kinds})"),
        (~has_failed & (table["message"] != ""), "have a caveat"),
    ):
        for first in np.flatnonzero(is_meant)[:1]:
            place = ", ".join(f"{name} = {values[first]:g}" for name, values in varied.items())
            notes.append(
                f"{is_meant.sum()} of {len(is_meant)} points {what}; see the table's `message`. "
                f"The first is {place}: {table['message'][first]}"
            )
    return notes


def _check(solver: PointSolver, carry: bool) -> None:
    model: Model = solver.model
    if solver.surface is not None and model.kind == "flow":
        geometry.formula(model, solver.surface, "surface")
    if carry:
        require_no_delays(model, "carry is")
    if carry and not set(solver.points.axes) <= set(model.parameters):
        raise CovlyapError("carry gives each point its start, so no initial value can vary.")
    floats = (
        50
        + 6 * solver.request.count
        + solver.keeps_crossings * MOST_CROSSINGS * model.dimension * 5
    )
    require_memory(solver.points.size * floats, "Use fewer points, or the workflow's `plane`.")
