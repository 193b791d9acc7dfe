"""The spectra of a batch of points, with no Python for each."""

import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from covlyap.analysis.attractor import resolution
from covlyap.analysis.averages import pooled
from covlyap.analysis.smooth_average import smooth_rates, weighted_time
from covlyap.arrays import Array, any_in_row
from covlyap.engine.base import Engine, Grid
from covlyap.exponents.cautions import cautions
from covlyap.exponents.estimate import Measurement, estimate
from covlyap.exponents.labels import UNDETERMINED, labels
from covlyap.exponents.measurement import SKIPPED
from covlyap.exponents.motion import Motion
from covlyap.exponents.series import PARTS, Series
from covlyap.integration.batch import Batch
from covlyap.integration.second_opinion import in_the_noise, second_opinion
from covlyap.integration.starts import first_frames, replicas_of
from covlyap.kernel.interface import Failure
from covlyap.model import geometry
from covlyap.model.history import is_delayed
from covlyap.model.stimulus import autonomous_since
from covlyap.progress import Progress

Table = dict[str, Array]  # columns

_ROWS, _STEPS_PER_CALL = 256, 20_000
_LOWEST_HEALTH, _OUTGROWN = 1e-9, 1e6


class Found(NamedTuple):
    table: Table
    states: Array  # (n, replicas, D), at the end
    frames: Array  # (n, replicas, D, k)
    is_lost: Array  # the shared plan did not suit the point
    end_of_chaos: Array

    @property
    def ends(self) -> Array:
        return self.states[:, 0]

    @property
    def is_undetermined(self) -> Array:
        is_ok = (self.table["status"] == "ok") & ~self.is_lost
        return is_ok & (self.table["attractor"] == UNDETERMINED)

    def put(self, rows: Array, other: "Found") -> None:
        for own, new in zip(
            [*self.table.values(), *self[1:]], [*other.table.values(), *other[1:]], strict=True
        ):
            own[rows] = new


@np.errstate(all="ignore")
def spectra(batch: Batch, progress: Progress, runs_on: bool = False) -> Found:
    """With `runs_on`, what is undetermined is averaged anew, with all so far as its transient."""
    settings, points = batch.plan.settings, len(batch.starts)
    replicas, seed, units = settings.replicas, settings.seed, batch.plan.stepping.units
    starts = replicas_of(batch.model, batch.starts, replicas, seed, units)
    frames = first_frames(batch.model, replicas, settings.count, seed).repeat(points, axis=0)
    engine = batch.with_replicas(starts).engine(Grid(settings.interval), frames)
    skipped = round(settings.transient / settings.interval)
    while engine.done < skipped:
        engine.advance(min(_intervals_per_call(batch), skipped - engine.done))
        progress.advance(0)
    found = _averaged(batch, engine, progress, np.full(points, np.nan))
    if runs_on and len(rows := np.flatnonzero(found.is_undetermined)):
        later = batch.taking(rows, found.ends[rows])
        starts, frames = (x[rows].swapaxes(0, 1) for x in (found.states, found.frames))
        grid = Grid(settings.interval, done=engine.done)
        engine = later.with_replicas(starts).engine(grid, np.concatenate(frames))
        longer = _averaged(later, engine, progress, found.end_of_chaos[rows])
        longer.table["steps"] += found.table["steps"][rows]
        found.put(rows, longer)
    return found


def _intervals_per_call(batch: Batch) -> int:
    return max(1, int(_STEPS_PER_CALL * batch.plan.stepping.dt / batch.plan.settings.interval))


def _filled(batch: Batch, engine: Engine, progress: Progress) -> tuple[Series, Array, Array]:
    """And the lowest health of each frame, and the doubt in its growth."""
    settings, health = batch.plan.settings, np.ones(engine.replicas)
    length, shape = (
        round(settings.time / settings.interval),
        (engine.replicas, batch.model.dimension, settings.count),
    )
    series = Series(engine.done, length, shape, PARTS, _ROWS)
    doubt = 0 * engine.take_growth().doubt
    while not series.is_full:
        rows, stride = series.next_rows(engine.done, _intervals_per_call(batch))
        progress.advance(0)
        if not rows:
            engine.advance(stride)
            continue
        samples, growth = engine.sample(rows, stride), engine.take_growth()
        series.add(samples.sums, growth)
        health, doubt = np.minimum(health, growth.health.min(axis=1)), doubt + growth.doubt
    return series, health, doubt


def _averaged(batch: Batch, engine: Engine, progress: Progress, ended: Array) -> Found:
    plan, model, settings, firings = batch.plan, batch.model, batch.plan.settings, engine.firings
    steps, (series, health, doubt) = engine.steps_by_replica, _filled(batch, engine, progress)
    points, replicas, (rows, _, columns) = len(batch.starts), settings.replicas, series.sums.shape

    def by_point(values: Array) -> Array:
        """(points, replicas, ...)."""
        return values.reshape(replicas, points, *values.shape[1:]).swapaxes(0, 1)

    states, frames, failures = map(by_point, (engine.states, engine.frames, engine.failures))
    ends, doubt = states[:, 0], by_point(doubt).mean(axis=1) / settings.time
    has_diverged = (failures == Failure.DIVERGED).any(axis=1) | ~np.isfinite(states).all(
        axis=(1, 2)
    )
    is_sound = ~has_diverged & ~failures.any(axis=1)
    sums = np.where(is_sound[:, None], series.sums.reshape(rows, replicas, points, columns), 0.0)
    durations = series.spans * settings.interval
    by_replica, within, *slow = smooth_rates(sums.reshape(rows, replicas, -1), durations)
    averages = *pooled(by_replica, within, weighted_time(durations)), *slow
    rates, of_chance, agrees, trends, wanders = (np.reshape(x, (points, -1)) for x in averages)
    is_whole = settings.count == model.dimension
    step_rate = by_point(engine.steps_by_replica - steps).mean(axis=1) / settings.time
    divergence, total = rates[:, -1], rates[:, :-1].sum(axis=1)
    miss = (total - divergence) * (model.kind == "flow" and is_whole)
    is_conservative = np.abs(divergence) <= resolution(of_chance[:, -1], settings.time)
    if is_delayed(model):  # whose volumes shrink without bound
        divergence, is_conservative = np.full(points, np.nan), np.zeros(points, dtype=bool)
    if model.kind == "map":
        divergence = total * (1 if is_whole else np.nan)
        jacobians = np.nan_to_num(geometry.jacobians(model, engine.done * settings.interval, ends))
        is_conservative = np.abs(np.linalg.slogdet(jacobians)[1]) <= 1e-9
    of_steps = settings.accuracy * step_rate if settings.accuracy else np.abs(miss)
    measured = Measurement(
        rates=rates,
        of_chance=of_chance,
        of_steps=of_steps[:, None] + doubt,
        trends=trends,
        opinion=second_opinion(engine, series.length, are_replicas=False),
        leading_rows=sums[:, 0, :, 0].T.copy(),
        wanders=any_in_row(wanders),
        is_sound=is_sound & agrees.all(axis=1),
        is_conservative=is_conservative,
    )
    rate = plan.turning_rate(step_rate) if model.kind == "flow" else step_rate
    if not settings.adaptive:  # the pilot run measures none if all is given
        rate = np.fmin(rate, plan.pilot.rate)
    found = estimate(measured, Motion(replace(batch, starts=ends), frames[:, 0], series, rate))
    names = labels(found)
    notes = cautions(found, names, miss, ended)
    shortest = by_point(engine.shortest_steps).min(axis=1)
    shortest = np.fmax(shortest, is_delayed(model) / (3 * step_rate))  # as in a single run
    dt = settings.interval / np.ceil(settings.interval / shortest - 1e-9)
    shared = {name: getattr(settings, name) for name in ("interval", "time", "method")}
    shared |= {
        "accuracy": settings.accuracy or np.nan,
        "dt": dt if settings.adaptive else settings.dt,
    }
    shared |= {"transient": float(f"{found.motion.transient:.15g}")}
    table = {
        "exponents": found.exponents,
        "stderr": found.stderr,
        "kaplan_yorke": names.dimension,
        "attractor": names.attractor,
        "divergence": divergence,
        "replicas_agree": agrees.all(axis=1),
        "steps": by_point(engine.steps_by_replica).mean(axis=1).round(),
        "status": np.where(has_diverged, "diverged", "ok"),
        "message": np.array([sys.intern(" ".join(text.splitlines())) for text in notes], object),
    } | {name: np.full(points, value) for name, value in shared.items()}
    fired = by_point(engine.firings - firings).mean(axis=1).T
    table |= {f"fired_{x}": n for x, n in zip(geometry.event_names(model), fired, strict=True)}
    units = 1.0 if plan.stepping.units is None else plan.stepping.units
    is_lost = ~is_sound | ~(by_point(health).min(axis=1) > _LOWEST_HEALTH)
    is_lost |= ~np.isfinite(found.exponents).all(axis=1)
    is_lost |= (np.abs(ends / units).max(axis=1) > _OUTGROWN) & (names.attractor != "unbounded")
    is_lost |= np.abs(miss) > 1e-4 * rate + 3 * found.stderr.sum(axis=1) * (
        "dt" in settings.chosen or settings.adaptive
    )
    is_lost |= found.needs_finer_steps & plan.may_tighten_accuracy
    is_lost |= in_the_noise(model, rates[:, :-1], measured.opinion).any(axis=1)
    if "transient" in settings.chosen:  # a stimulus may last longer than the plan has foreseen
        end = found.motion.stimulus_end
        is_lost |= np.isfinite(end) & (end != autonomous_since(plan.model))
    if (has_skipped := any_in_row(doubt > SKIPPED * step_rate[:, None])).any():
        # Only a run of its own checks whether the fast modes of uncoupled parts cross.
        is_lost |= has_skipped & ~_is_one_part(geometry.jacobians(model, found.motion.now, ends))
    return Found(table, states, frames, is_lost & ~has_diverged, found.end_of_chaos)


def _is_one_part(jacobians: Array) -> Array:
    """Whether each variable acts on every other, at least by way of others."""
    reaches = (jacobians != 0) | np.eye(size := jacobians.shape[1], dtype=bool)
    for _ in range(size.bit_length()):
        reaches = reaches.astype(np.float32) @ reaches > 0
    return np.asarray(reaches.all(axis=(1, 2)))
