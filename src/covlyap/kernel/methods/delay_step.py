"""A step of a delay equation, by collocation at Lobatto's points, solved by Picard's iteration.

Its polynomial is also the history, so that has the method's order. A delay that is shorter than
the step looks into the step's own polynomial, and converges with it.
"""

from functools import reduce
from operator import add

import numpy as np
from numpy.polynomial import legendre

from covlyap.arrays import Array
from covlyap.jit.emitter import DOUBLE, INDEX, VECTOR
from covlyap.jit.lanes import lane_of
from covlyap.jit.machine import WIDTH
from covlyap.jit.statements import as_long_as, call, each, local, table, when
from covlyap.jit.tracing import Index, Number, Pointer, larger, smaller, typed, where
from covlyap.kernel.frames.orthonormal import orthonormalise
from covlyap.kernel.group import Group
from covlyap.kernel.interface import ELAPSED, IDEAL, SINCE_QR, Failure
from covlyap.kernel.loops import control
from covlyap.kernel.loops.control import Step
from covlyap.kernel.methods import ring
from covlyap.kernel.methods.method import NOISE, TINY, Method, noise_floor
from covlyap.kernel.methods.past import Past, interpolated
from covlyap.kernel.methods.ring import CURSORS, LEAN, LOBATTO, NEW_KINK, NEXT, PACE, RETURNS, START
from covlyap.kernel.right_side import pulses
from covlyap.model.delays import NODES
from covlyap.model.equations import Equations

_TO_SERIES = np.linalg.inv(legendre.legvander(2 * LOBATTO - 1, NODES - 1))
_INTEGRALS = legendre.legval(2 * LOBATTO - 1, legendre.legint(_TO_SERIES, lbnd=-1, scl=0.5)).T
# The nodes are symmetric, so sums and differences of mirrored slopes halve the multiplications.
_HALF, _CENTRED = NODES // 2, _INTEGRALS - _INTEGRALS[-1] / 2
_OF_SUMS, _OF_DIFFERENCES = ((_CENTRED + x * _CENTRED[:, ::-1])[:, :_HALF] / 2 for x in (1, -1))
# The slope's last two Legendre terms tell what the polynomial of the values lacks.
_TAILS = _TO_SERIES[-2:, :_HALF] * np.array([[0.1], [1.0]]) / (2 * NODES - 1)
_USUAL_ITERATIONS, _MOST_ITERATIONS, _CONVERGED = 13, 40, 0.3
_WIDE, _NARROW = 1e3, 20.0  # the spread of R's diagonal, beyond which QR comes sooner or later
# The kink at the start returns through each of many links. Following all would take a thousand
# steps, which neither exponents nor vectors need, since both forget the start.
_ROUGH = 1e-5
_HASTE = 1.5  # times the pace at which the past was stepped


class CollocationMethod(Method):
    """An attempt fills the ring's next step."""

    def __init__(self, group: Group) -> None:
        self.group, self.clock, self.past = group, group.memory.clock, Past(group)
        delays = self.past.at.delays
        points = 2 * self.past.arguments - self.past.size + 1
        self.state, self.new_state = (group.scratch(DOUBLE, points) for _ in range(2))
        # For each node and each delay: the step that it looks into, and the weights of its nodes.
        self.places = group.scratch(DOUBLE, NODES * delays).of(INDEX).rows(delays)
        self.recent = local(INDEX, NODES)  # beyond so many links, none looks into the step itself
        self.weights = group.scratch(DOUBLE, delays * NODES * NODES)
        self.saved = group.scratch(DOUBLE, NODES * group.field.coefficients)
        self.bounds = group.scratch(DOUBLE, group.field.size)
        assert group.history
        self._returns, self._is_paced = ring.returns(group.history), group.history.delayed_modes
        # The features of an array model are those of its forcing, which do not look back.
        has_features = pulses.has_features(group) and isinstance(group.equations, Equations)
        self._is_watched = bool(group.switching or has_features)

    @property
    def steps_per_qr(self) -> Number:
        return self.past.header[ring.STEPS_PER_QR]

    def prepare(self, active: Number) -> Number:
        past, header = self.past, self.past.header
        is_full = header[NEXT] - header[ring.OLDEST] >= header[ring.CAPACITY]
        control.fail(self.clock, is_full, Failure.NEEDS_MORE)
        for i in past.variables():
            self.state[i] = past.head(i)[0]
        if self._is_watched:
            lean = LEAN * self.clock[IDEAL]
            past.look_back(self.state, self.clock[ELAPSED], past.number(NEXT) - 1, lean)
        return super().prepare(active & ~is_full)

    def pass_kink(self, nudge: Number) -> None:
        """The delayed values can be nudged only by letting time pass."""
        self.clock[ELAPSED] += nudge
        self.past.header[NEW_KINK] = self._returns
        for i in self.past.variables():
            self.past.head(i)[0] = self.state[i]

    def shortened(self, step: Step) -> Step:
        """So that it ends where a kink of the past returns.

        And a switch must see the past as finely as it was stepped, since between its surfaces the
        equations may feel nothing of a spike.
        """
        step = super().shortened(step)
        past, now, own = self.past, self.clock[ELAPSED], self.past.step(self.past.number(NEXT))
        size, number, near = local(DOUBLE), local(INDEX), 0.1 * LEAN * self.clock[IDEAL]
        size[0], own[START], own[RETURNS] = step.dt, now, past.header[NEW_KINK]
        own[PACE] = self.clock[IDEAL]
        for j in each(past.at.delays if self._returns or self._is_paced else 0):
            number[0] = past.number(CURSORS + j)

            def ahead(j: Index = j) -> Number:
                return past.step(number[0])[START] + past.delays[j] - now

            with as_long_as(lambda: (number[0] <= past.number(NEXT)) & (ahead() < size[0] - near)):
                returns, wait = past.step(number[0])[RETURNS], ahead()
                is_here = (abs(wait) <= near) & (number[0] < past.number(NEXT))
                own[RETURNS] = larger(own[RETURNS], where(is_here, returns - 1.0, 0.0))
                size[0] = where((returns > 0.0) & (wait > near), smaller(size[0], wait), size[0])
                if self._is_paced:
                    size[0] = smaller(size[0], larger(wait, _HASTE * past.step(number[0])[PACE]))
                number[0] += 1
        return Step(step.time, size[0], step.lands & size[0].equals(step.dt))

    def attempt(self, time: Number, dt: Number, accuracy: Number) -> Number:
        past, now, cursor, worst = self.past, self.clock[ELAPSED], local(INDEX), local(DOUBLE)
        if past.at.packs and past.at.delays > ring.FEW_DELAYS:
            accuracy = larger(accuracy, where(time < past.header[ring.ROUGH_UNTIL], _ROUGH, 0.0))
        self.time, self.dt, self.accuracy, self.own = time, dt, accuracy, past.number(NEXT)
        past.step(self.own)[ring.SIZE] = dt
        self.recent.store(range(NODES), [0] * NODES)
        for j in each(past.at.delays):
            cursor[0] = past.number(CURSORS + j)
            for n in each(NODES):
                share = table(LOBATTO)[n]
                then, lean = now + share * dt - past.delays[j], (0.5 - share) * dt * LEAN
                found = past.seek(cursor, self.own, then, lean)
                self._weights(n, j).store(range(NODES), found)
                self.places[n, j] = cursor[0]
                is_recent = cursor[0].equals(self.own) & (typed(j, INDEX) >= past.copies)
                self.recent[n] = where(
                    is_recent, typed(j + (1 - past.copies), INDEX), self.recent[n]
                )
            past.header[CURSORS + j] = self.places[0, j]
        worst[0], rounds = self._solve(None, typed(1, INDEX))
        for pack in each(past.at.packs):
            with when(worst[0] < 1e300):
                # As many rounds as the state's: a vector may dip with it, far below its length.
                errors = self._solve(pack, rounds)[0]
                for error in (lane_of(errors, lane) for lane in range(WIDTH)):
                    worst[0] = larger(worst[0], error) + 0.0 * error
        if self._is_watched:
            for i in past.variables():
                self.new_state[i] = past.values(self.own)[NODES - 1, i]
            past.look_back(self.new_state, now + dt, self.own, -0.5 * LEAN * dt)
        return worst[0] * worst[0]

    def take(self, step: Step, taken: Number, moves_frame: Number) -> None:
        past, now = self.past, self.clock[ELAPSED]
        past.append(now)
        past.header[NEW_KINK] = 0.0
        with when(step.lands):
            for number in past.kept():
                past.step(number)[START] -= now + step.dt

    def update_memory(self) -> None:
        self.past.sample(self.clock[ELAPSED])

    def orthonormalise(self, r: Pointer, due: Number) -> None:
        """The samples decide, and the ring follows."""
        group, layout, job, header = self.group, self.group.layout, self.group.job, self.past.header
        group.job = job._replace(logs_frames=typed(1, INDEX))  # which leaves R behind
        orthonormalise(group, r)
        group.job = job
        self.past.divide(r)
        entries, high, low = r.of(DOUBLE).rows(layout.columns), local(DOUBLE), local(DOUBLE)
        high[0], low[0] = 1.0, 1.0
        for j in each(layout.count):
            high[0], low[0] = larger(high[0], entries[j, j]), smaller(low[0], entries[j, j])
            with when(~(entries[j, j] > 0.0)):  # a flat stretch of the feedback has erased it
                i = j - j // self.past.size * self.past.size
                units = group.memory.units + i * self.past.lag_count
                is_perturbed = units[group.size] > 0.0  # which a drive is not
                self.past.head(i, 0).of(DOUBLE)[j] = where(is_perturbed, units[0], 0.0)
        steps, usual = self.clock[SINCE_QR], self.steps_per_qr
        usual = where(high[0] < _NARROW * low[0], larger(2.0 * steps, usual), usual)
        header[ring.STEPS_PER_QR] = where(high[0] > _WIDE * low[0], larger(0.5 * steps, 1.0), usual)

    def _solve(self, pack: Index | None, fewest: Number) -> tuple[Number, Number]:
        """For the state or a pack. It returns the error over what is allowed, and the rounds."""
        past, group, element = self.past, self.group, DOUBLE if pack is None else VECTOR
        width = group.field.size + group.field.spare + 1
        points = group.scratch(element, NODES * width).rows(width)
        # The zero rates of a node's delayed values spill into the rows that are still to come.
        slopes = group.scratch(element, NODES * past.size + width).rows(past.size)
        values, rounds = past.values(self.own, pack), local(INDEX)
        change, error, reach = (local(element) for _ in range(3))
        for i in past.variables():
            values[0, i] = past.head(i, pack)[0]

        oldest = past.values(past.number(ring.OLDEST), pack)

        def goes_on() -> Number:
            limit = where(rounds[0] < _MOST_ITERATIONS, _CONVERGED, np.inf)
            return change[0] > where(rounds[0] < fewest, -1.0, limit)

        rounds[0], change[0], reach[0] = 0, 1.0, 0.0
        with as_long_as(goes_on):
            for n in each(NODES, where(rounds[0] > 0, 1, 0)):
                for i in past.variables():
                    points[n, i] = values[n, i]
                self._find_slope(n, pack, points + n * width, slopes + n * past.size, rounds[0] < 1)
                with when(n < 1):  # Euler's guess stays on the side of a kink that it sets out for
                    for i in past.variables():
                        guess = [
                            values[0, i] + self.dt * float(x) * slopes[0, i] for x in LOBATTO[1:]
                        ]
                        values.store([(m, i) for m in range(1, NODES)], guess)
            change[0], error[0], before, reach[0] = 0.0, 0.0, reach[0], 0.0
            for i in past.variables():
                moved, lacking, size = self._integrate(values, slopes, i)
                unit = group.memory.units[i * past.lag_count]
                if pack is None:
                    noise = where(self.bounds[i] < 1 / TINY, NOISE * self.dt * self.bounds[i], 0.0)
                    allowed = self.accuracy * size + noise + noise_floor(group, i * past.lag_count)
                else:  # a vector's recent part may be far smaller than its older one
                    reach[0], older = larger(reach[0], size / unit), typed(unit, VECTOR)
                    older = larger(
                        older, abs(points[0, past.size + i] if past.copies else oldest[0, i])
                    )
                    allowed = self.accuracy * larger(size, before * unit) + NOISE * older
                change[0] = larger(change[0], moved * (weight := 1.0 / allowed))
                error[0] = larger(error[0], lacking * weight) + 0.0 * values[NODES - 1, i]
            rounds[0] += 1
        effort = rounds[0] * (1 / _USUAL_ITERATIONS)
        effort = where(effort > 0.7, effort * effort * effort, 0.0)  # shorter steps converge faster
        unconverged = where(change[0] > _CONVERGED, 1e308 * change[0], 0.0)
        return larger(error[0], effort) + unconverged, rounds[0]

    def _find_slope(
        self, n: Number, pack: Index | None, point: Pointer, slope: Pointer, is_first: Number
    ) -> None:
        past, group, saved = self.past, self.group, self.saved + n * self.group.field.coefficients
        for j, pairs in past.lookups(where(is_first, past.links, self.recent[n])):
            with when(is_first | self.places[n, j].equals(self.own)):
                values, weights = past.values(self.places[n, j], pack), self._weights(n, j)
                for argument, i in pairs:
                    point[argument] = interpolated(values, i, weights)
        if pack is not None:
            call(group.routine("tangent"), saved, point, slope)
            return
        at = self.time + self.dt * table(LOBATTO)[n], point, group.memory.parameters
        call(group.routine("state"), *at, slope, saved)
        with when(n < 1):
            call(group.routine("rounding"), *at, saved, self.bounds)

    def _weights(self, n: Index, j: Index) -> Pointer:
        return self.weights + (n * self.past.at.delays + j) * NODES

    def _integrate(
        self, values: Pointer, slopes: Pointer, i: Index
    ) -> tuple[Number, Number, Number]:
        """One variable. It returns how far that has moved, its error, and its size."""
        pairs = [(slopes[n, i], slopes[NODES - 1 - n, i]) for n in range(_HALF)]
        sums, differences = [a + b for a, b in pairs], [a - b for a, b in pairs]

        def weighted(row: Array, terms: list[Number]) -> Number:
            return reduce(
                add, (float(x) * term for x, term in zip(row, terms, strict=True))
            ).rounded()

        half = weighted(-_OF_SUMS[0], sums)
        rises = {NODES - 1: half + half}
        for n in range(1, _HALF):
            middle, apart = (
                half + weighted(_OF_DIFFERENCES[n], differences),
                weighted(_OF_SUMS[n], sums),
            )
            rises |= {n: middle + apart, NODES - 1 - n: middle - apart}
        news = {n: values[0, i] + self.dt * rise for n, rise in rises.items()}
        watched = _HALF, NODES - 1
        moved = larger(*(abs(news[n] - values[n, i]) for n in watched))
        values.store([(n, i) for n in news], list(news.values()))
        size = reduce(larger, [abs(values[0, i]), *(abs(news[n]) for n in (2, *watched))])
        lacking = abs(weighted(_TAILS[0], sums)) + abs(weighted(_TAILS[1], differences))
        return moved, abs(self.dt) * lacking, size
