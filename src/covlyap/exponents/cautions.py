"""What a user must know about the spectra of n orbits before trusting them."""

from collections.abc import Iterator

import numpy as np

from covlyap.arrays import Array, any_in_row
from covlyap.exponents.estimate import Estimate
from covlyap.exponents.growth_history import has_lulls
from covlyap.exponents.labels import UNDETERMINED, Labels
from covlyap.integration.plan import Plan
from covlyap.integration.settings import CountRule
from covlyap.model.geometry import has_jumps
from covlyap.model.inputs.queries import (
    has_clipped_root,
    has_inputs,
    has_white_noise,
    is_response,
)

_FEWEST_TURNS = 32  # radians: one for each mode behind the error bars
_FEWEST_E_FOLDINGS = 10


def cautions(found: Estimate, labels: Labels, sum_error: Array, ended: Array) -> Array:
    """(n) texts, with a line for each. `ended` is when chaos ended before the average began."""
    notes = np.full(len(sum_error), "", object)
    for text, applies, *values in _findings(found, labels, sum_error, ended):
        if not applies.any():
            continue
        if values:
            notes[applies] += np.array([text.format(x) + "\n" for x in values[0][applies]], object)
        else:
            notes[applies] += text + "\n"
    return notes


def _findings(
    found: Estimate, labels: Labels, sum_error: Array, ended: Array
) -> Iterator[tuple[str, Array] | tuple[str, Array, Array]]:
    motion, exponents, names = found.motion, found.exponents, labels.attractor
    rate, time, plan = motion.rate, motion.time, motion.batch.plan
    scale = np.maximum(np.abs(exponents), rate[:, None])
    has_ended = np.isfinite(found.end_of_chaos)
    growth, scatter = exponents[:, 0] * time, found.stderr[:, 0] * time
    is_chaotic, needs_finer_steps = names == "chaos", found.needs_finer_steps
    is_short = (time * rate < _FEWEST_TURNS) & (found.stderr.max(axis=1) > 1e-6 * scale[:, 0])
    is_short &= ~((names == "fixed point") & (growth < -_FEWEST_E_FOLDINGS))
    is_short |= is_chaotic & (growth < _FEWEST_E_FOLDINGS) & (scatter > 0.1)
    # A few bursts make up the growth, so the run has seen too little of the attractor.
    is_explained = has_ended | found.wanders | needs_finer_steps | ~found.is_sound
    is_explained |= has_inputs(motion.model) or is_response(motion.model)  # whose λ1 passes zero
    is_short |= (names == UNDETERMINED) & (scatter > 5) & (growth < 4 * scatter) & ~is_explained
    yield (
        "the run is too short for its error bars to be trusted. Use a longer time.",
        is_short,
    )
    yield (
        "the equations change until t = {:.4g}, after the average has begun. For the exponents "
        "after the stimulus, give a longer transient.",
        np.isfinite(motion.stimulus_end),
        motion.stimulus_end,
    )
    yield (
        "the run is shorter than one period of the forcing. Use a longer time.",
        ~motion.is_autonomous & motion.misses_forcing,
    )
    yield (
        "the replicas disagree. They may sit on several attractors, or need a longer transient.",
        ~found.is_sound,
    )
    yield (
        "transient chaos ended near t = {:.4g}, so the transient was lengthened. These are the "
        "exponents of the final attractor.",
        np.isfinite(ended) & ~has_ended & ~is_chaotic,
        ended,
    )
    yield (
        "transient chaos seems to end near t = {:.4g}, and these exponents mix it with what "
        "follows. Use a longer transient.",
        has_ended,
        found.end_of_chaos,
    )
    yield (
        "the exponents still drift during the run, so their error bars may be too small. Use a "
        "longer transient or time, and compare replicas.",
        found.wanders & ~has_ended,
    )
    yield (
        "a conservative system's orbit can stick to regular ones for long. One run cannot tell how "
        "often it will linger, so its error bars may be far too small. Use replicas.",
        _may_stick(found, names) & (plan.request.replicas == 1),
    )
    yield (
        "the Jacobian is singular to double precision on the orbit, so an exponent is -inf.",
        any_in_row(np.isinf(exponents)) & (motion.model.kind == "map"),
    )
    yield (
        "the orbit rests on an unstable fixed point, so these are that point's exponents.",
        names == "unstable fixed point",
    )
    for kind, applies in (
        ("a synchronous or symmetric chaotic", is_chaotic),
        ("a regular", ~is_chaotic),
    ):
        yield (
            f"the start is trapped, as by a symmetry, on {kind} orbit that any disturbance would "
            "leave. These are that orbit's exponents. Move the initial state off it, or use "
            "replicas.",
            labels.is_trapped & applies,
        )
    remedy, lingers = _remedy_for_steps(plan), _lingers_at_a_root(found)
    yield (
        "the noise carries the orbit to the zero of a root, where the Jacobian is infinite. Finer "
        "steps gain little there, so an exponent may lie far below its error bar.",
        lingers,
    )
    yield (
        "the exponent along the flow misses zero by {:.1g}, which the error bars include. The "
        f"transient may be too short. {remedy}",
        found.zero_error > 0,
        found.zero_error,
    )
    yield (
        f"the steps are too coarse for exponent {{}}, which the error bars include. {remedy}",
        any_in_row(found.depends_on_steps) & ~(found.zero_error > 0) & ~lingers,
        found.depends_on_steps.argmax(axis=1) + 1,
    )
    yield (
        "exponent {} changes with the grid, which the error bars include. Use more points.",
        any_in_row(found.depends_on_grid),
        found.depends_on_grid.argmax(axis=1) + 1,
    )
    yield (
        "the dimension needs the next exponent, which is too negative to be had.",
        is_chaotic
        & np.isnan(labels.dimension)
        & (plan.request.count_rule == CountRule.ALL_CARRIED),
    )
    is_explained = needs_finer_steps | lingers | any_in_row(found.depends_on_grid)
    yield (
        "the numerics could not resolve some exponents, as their error bars show.",
        any_in_row(found.of_numerics > 0.02 * scale) & ~is_explained,
    )
    yield (
        "the exponents' sum misses the mean divergence by {:.1g}.",
        (1e-3 * rate + found.stderr.sum(axis=1) < np.abs(sum_error)) & np.isfinite(sum_error),
        sum_error,
    )


def _remedy_for_steps(plan: Plan) -> str:
    if "accuracy" in plan.settings.chosen:
        return "Even the finest steps do not settle it, as on the approach to a homoclinic loop."
    if not has_white_noise(plan.model) or plan.request.dt:
        return "Use finer steps, or leave them to be chosen."
    if has_jumps(plan.model):
        return (
            "Where white noise meets a reset or a jump, finer steps gain little, and the exponent "
            "may even be infinite. Colour the noise, as in u: (w - u)/tau."
        )
    return "Give a smaller dt."


def _lingers_at_a_root(found: Estimate) -> Array:
    """The longer it does, the lower the order of the steps' bias, down to 0 at Feller's limit."""
    if not has_clipped_root(found.motion.model):
        return np.zeros(len(found.exponents), dtype=bool)
    least = np.maximum(0.02 * np.abs(found.exponents), 0.9 * found.stderr)
    return any_in_row(found.of_numerics > least)


def _may_stick(found: Estimate, names: Array) -> Array:
    if not found.is_conservative.any():
        return found.is_conservative
    growth, scatter = (x[:, 0] * found.motion.time for x in (found.exponents, found.stderr))
    # With a scatter below 1, the stretching is the same everywhere.
    is_uneven = found.is_conservative & (names == "chaos") & (scatter >= 1)
    is_uneven[is_uneven] = has_lulls(found.leading_rows[is_uneven])
    return is_uneven | (found.is_conservative & (names == UNDETERMINED) & (growth > 5))
