"""What a single run has measured, with the checks that only it can afford."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from covlyap.analysis.attractor import resolution
from covlyap.analysis.averages import Average
from covlyap.arrays import Array
from covlyap.engine.base import Grid
from covlyap.engine.start import start_engine
from covlyap.exponents.benettin import Run
from covlyap.exponents.estimate import Estimate, Measurement, estimate
from covlyap.exponents.motion import Motion
from covlyap.integration.batch import Batch
from covlyap.integration.second_opinion import require_carried, second_opinion
from covlyap.model import geometry
from covlyap.model.forcing import forcing_period
from covlyap.model.history import is_delayed
from covlyap.model.inputs.queries import exponent_count, has_inputs

_PATH_STEPS, _HARMONICS = 2000, 8
SKIPPED = 0.01  # of doubt in a step, which only a mode that was skipped has


class Outcome(NamedTuple):
    found: Estimate  # of one orbit, for which all replicas stand
    average: Average  # in the order of the frame, with the divergence last
    divergence: float
    sum_error: float


def outcome(run: Run) -> Outcome:
    plan, model, engine, settings = run.plan, run.model, run.engine, run.settings
    average = run.series.average(settings.interval)
    exponents = average.mean[:-1]
    opinion = second_opinion(engine, engine.done, exponents.max())
    require_carried(model, exponents, opinion, settings.count)
    divergence, sum_error = _volume_check(run, float(exponents.sum()), float(average.mean[-1]))
    if model.kind == "flow" and np.isinf(exponents).any():
        divergence, sum_error = -np.inf, np.nan
    is_exact = model.kind == "map" and not geometry.black_box(model)
    limit = 1e-9 if is_exact else resolution(average.stderr[-1], settings.time)
    measured = Measurement(
        rates=average.mean[None],
        of_chance=np.hypot(average.stderr, _stroboscopic_error(run))[None],
        of_steps=_step_error(run)[None],
        trends=np.atleast_2d(average.trends),
        opinion=opinion,
        leading_rows=run.series.sums[None, :, 0, 0],
        wanders=np.array([average.wanders]),
        is_sound=np.array([average.replicas_agree]),
        is_conservative=np.array([abs(divergence) <= limit]),
    )
    rate = plan.turning_rate(run.step_rate) if settings.adaptive else run.monitor.rate
    batch = Batch(plan, model, engine.states[:1])
    motion = Motion(batch, engine.frames[:1], run.series, np.array([rate or 1 / settings.time]))
    return Outcome(estimate(measured, motion), average, divergence, sum_error)


def _stroboscopic_error(run: Run) -> float:
    """Rows that nearly keep step with the forcing turn an oscillating growth into a trend."""
    if not (geometry.is_forced(run.model) and (period := forcing_period(run.model))):
        return 0.0
    spans, interval, errors = run.series.spans, run.planned.interval, [0.0]
    for order in range(1, _HARMONICS + 1):
        turns = order * spans.item(0) * interval / period
        if (slip := abs(turns - round(turns)) * len(spans)) < 1:  # over the whole run
            errors.append(min(2 * np.pi * slip, 1) / order**2)
    return max(errors) / (run.series.length * interval)


def _step_error(run: Run) -> Array:
    """(k), in the order of the frame: the error if the steps' own all have one sign."""
    share = (run.planned.accuracy or 0) * run.step_rate + run.monitor.exponent_error
    doubt = run.series.doubt / (run.series.length * run.planned.interval)
    skipped = doubt > SKIPPED * run.step_rate
    if skipped.any() and not geometry.black_box(run.model):
        doubt = doubt + skipped * _sorting_error(run)[: len(doubt)]
    return share + doubt


def _sorting_error(run: Run) -> Array:
    """(D). Fast modes are ranked anew at each step, which is wrong if uncoupled ones cross."""
    from scipy.sparse.csgraph import connected_components

    engine, model = run.engine, run.model
    grid = Grid(run.planned.interval, done=engine.done)
    reference = start_engine(
        model, replace(engine.stepping, when_slow=None), grid, engine.states[:1]
    )
    times, states, _ = reference.path(run.series.length, _PATH_STEPS)
    matrices = np.nan_to_num(geometry.jacobians(model, times[1:], states[1:]))
    count, parts = connected_components(matrices.any(axis=0), connection="strong")
    blocks = (matrices[:, parts == part][:, :, parts == part] for part in range(count))
    rates = np.hstack([np.sort(np.linalg.eigvals(block).real) for block in blocks])
    followed, ranked = (
        np.average(x, axis=0, weights=np.diff(times)) for x in (rates, np.sort(rates))
    )
    return np.abs(np.sort(followed) - ranked)[::-1]


def _volume_check(run: Run, exponent_sum: float, divergence: float) -> tuple[float, float]:
    model, is_whole = run.model, run.planned.count == run.model.dimension
    if exponent_count(model) < model.dimension:  # the loop's determinants include the drive
        is_smooth = model.kind == "flow" and not geometry.has_jumps(model)
        is_whole = run.planned.count == exponent_count(model)
        miss = exponent_sum - divergence if is_smooth and is_whole else np.nan
        return divergence if is_smooth else np.nan, miss
    # A box's Jacobian would come from the same differences, and NumPy sees no inputs.
    if geometry.black_box(model) or (model.kind == "map" and has_inputs(model)):
        return exponent_sum if is_whole else np.nan, np.nan
    if is_delayed(model) or (model.kind == "map" and model.dimension > geometry.LARGEST_JACOBIAN):
        return np.nan, np.nan
    if model.kind == "map":
        # The main loop takes no determinants, so compare on a further stretch.
        first = run.engine.steps
        steps = max(1, min(1000, 10**6 // model.dimension**2))
        start, frame = run.engine.states[:1], run.engine.frames[:1]
        engine = start_engine(model, run.plan.stepping, Grid(1.0, done=first), start, frame)
        states = engine.path(steps).states[:-1]
        with np.errstate(all="ignore"):
            jacobians = geometry.jacobians(model, first + np.arange(steps, dtype=float), states)
            divergence = float(np.linalg.slogdet(jacobians)[1].mean())
        exponent_sum = float(engine.take_growth().logs.sum() / steps)
    return divergence, exponent_sum - divergence if is_whole else np.nan
