"""Stiff and array models, and replicas, share a batch as plain flows do."""

import numpy as np
import pytest

from covlyap import CovlyapWarning, load_model, spectrum, sweep
from covlyap.integration.starts import replicas_of
from covlyap.model.geometry import invariants
from covlyap.model.points import at_points, varied
from covlyap.sweeps import solver

RING = {
    "parameters": {"a": 1, "g": 0.5, "width": 1, "N": 4},
    "indices": {"i": "N", "j": "N"},
    "equations": {"x[i]": "1 - (a + g*i)*x[i] + sum(j, exp(-abs(i - j)/width)*tanh(x[j]))/N"},
    "initial": {"x[i]": "a + i"},
}
WELLS = {"parameters": {"side": 1}, "indices": {"i": 2}, "initial": {"x[i]": "side*(1 + i/9)"}} | {
    "equations": {"x[i]": "-x[i]*(x[i] + 1)*(x[i] - 2)"}
}
NEURONS = {
    "parameters": {"current": 1.5},
    "indices": {"i": 2},
    "noise": {"w[i]": "ito"},
    "equations": {"v[i]": "current*(1 + i) - v[i] + u[i]", "u[i]": "0.5*w[i] - 2*u[i]"},
    "events": {"spike[i]": {"when": "v[i] > 1", "set": {"v[i]": 0}}},
    "initial": [0, 0, 0, 0],
}
RELAXING = load_model("van_der_pol", parameters={"mu": 1000})


@pytest.fixture
def alone(monkeypatch):
    """The points that get a run of their own."""
    seen, measure = [], solver.measure_point

    def noting(model, values, *rest, **options):
        seen.append(values)
        return measure(model, values, *rest, **options)

    monkeypatch.setattr(solver, "measure_point", noting)
    return seen


@pytest.mark.parametrize(
    ("model", "vary", "options", "is_batched"),
    [
        (RELAXING, ["mu=500,2000"], {"time": 5e4}, True),
        (RING, ["a=1,2", "g=0,1"], {"time": 200}, True),
        (NEURONS, ["current=1.2,1.3,1.4"], {"time": 2000, "replicas": 2}, True),
        (RING, ["width=0.5,2"], {"time": 200}, False),  # it decides which weights are zero
        (RING, ["N=3,4"], {"time": 200, "count": 1}, False),
        ("lorenz", ["rho=10,28,45"], {"time": 300, "replicas": 3}, True),
        ("noisy_double_well", ["sigma=0.5,0.6"], {"time": 2000, "replicas": 5}, True),
    ],
    ids=["stiff", "array", "events", "weights", "size", "replicas", "noise"],
)
def test_each_point_agrees_with_a_single_run(model, vary, options, is_batched, alone):
    grid = sweep(model, vary=vary, threads=1, **options)
    assert len(alone) == (0 if is_batched else len(grid.values))
    for n, (exponents, stderr) in enumerate(zip(grid.exponents, grid.stderr, strict=True)):
        point = varied(load_model(model), {name: x[n] for name, x in grid.varied.items()})
        single = spectrum(point, **options)
        assert np.all(np.abs(exponents - single.exponents) < 4 * np.hypot(stderr, single.stderr))
        assert grid.attractor[n] == single.attractor
    np.testing.assert_array_equal(
        sweep(model, vary=vary, threads=2, **options).exponents, grid.exponents
    )


def test_an_arrays_start_follows_what_varies(alone):
    """The well at -1 has the exponent -3, and the one at 2 has -6."""
    plane = sweep(WELLS, vary=["side=-1.5,1", "x[1]=-1.2,1.5"], time=100)
    np.testing.assert_allclose(plane.exponents, [[-3, -3], [-3, -6], [-3, -6], [-6, -6]], atol=1e-4)
    assert not alone


def test_replicas_shrink_the_error_bars_of_each_point():
    one, many = (sweep("lorenz", vary="rho=28:40:8", time=200, replicas=n) for n in (1, 16))
    assert np.mean(one.stderr[:, 0] / many.stderr[:, 0]) == pytest.approx(4, rel=0.3)


def test_replicas_that_disagree_mark_their_own_point_only():
    model = {"parameters": {"a": 1}, "equations": {"x": "-a*x*(x + 1)*(x - 2)"}, "initial": [0]}
    with pytest.warns(CovlyapWarning, match="disagree"):
        plane = sweep(model, vary=["a=1,2", "x=0,1"], time=50, replicas=6)
    assert plane.to_frame()["replicas_agree"].tolist() == [False, True] * 2


def test_replicas_keep_each_points_invariants():

    points, starts = at_points(load_model("henon_heiles"), {"energy": np.array([0.1, 0.12])})
    for states in replicas_of(points, starts, 3, 0, None)[1:]:
        assert np.abs(states - starts).max() > 1e-5
        np.testing.assert_allclose(*invariants(points, 0.0, states).values(), [0.1, 0.12])


def test_a_point_whose_pilot_run_sees_only_a_fast_start_is_lengthened():
    line = sweep("van_der_pol", vary={"mu": [1e4]})
    assert line.attractor == ("cycle",)
    # The mean of mu·(1 - x²) along the slow branches, from x = 2 to 1.
    divergence = -1e4 * (3 / 4 + np.log(2)) / (3 / 2 - np.log(2))
    assert line.exponents[0, 1] == pytest.approx(divergence, rel=1e4 ** (-2 / 3))
