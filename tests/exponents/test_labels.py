import re
import warnings

import numpy as np
import pytest

from covlyap import CovlyapError, CovlyapWarning, Model, load_model, spectrum, sweep, vectors

CIRCLE = {"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)"}
MATHIEU = {"x": "v", "v": "-(a - 0.4*cos(2*t))*x"}
HALVES = {"m": "(x + y)/2", "d": "(x - y)/4"}
ANGLES = {"a": "2*pi", "b": "2*pi"}


def flow(equations, *initial, **more):
    return Model.flow(equations, initial=initial, **more)


LABELS = {
    "a deep crash": (flow({"n": "n*(1 - p)", "p": "p*(n - 1)"}, 1e-20, 1), 1e4, "cycle"),
    "rare pulses": (
        flow({"x": "1 - x + exp(-(3000*cos(pi*t/1000))^2)"}, 1),
        1e4,
        "forced response",
    ),
    "a tiny force": (flow({"x": "1e-12*cos(t) - x"}, 1), 1e3, "forced response"),
    "a slow force": (flow({"x": "x - x^3 + 0.6*sin(t/1000)"}, 1), 5e4, "forced response"),
    "an undeclared invariant": (
        flow(CIRCLE | {"a": "b - a*(2 + x)", "b": "a*(2 + x) - b"}, 1, 0, 1, 0),
        3000,
        "cycle",
    ),
    "two frequencies": (
        flow({"x": "v", "v": "(1 - x^2)*v/2 - x + cos(1.7*t)/5"}, 1, 0),
        2e4,
        "torus",
    ),
    "two rotors": (flow({"a": "1", "b": "sqrt(2)"}, 0, 0, periodic=ANGLES), 2e4, "torus"),
    "rest where an angle wraps": (
        flow({"a": "v", "v": "-sin(a) - v/10"}, 2, 0, periodic={"a": "2*pi"}),
        1e3,
        "fixed point",
    ),
    "a line of fixed points": (
        flow({"s": "-2*s*i", "i": "2*s*i - i"}, 0.99, 0.01),
        300,
        "fixed point",
    ),
    "friction that ends at the origin": (
        flow({"x": "v", "v": "-x - 0.3*sign(v)"}, 3, 0),  # each swing loses 0.6
        300,
        "fixed point",
    ),
    "a relay that outweighs its forcing": (
        flow({"x": "sin(t)/2 - sign(x)"}, 1),
        300,
        "fixed point",
    ),
    "resonance": (flow({"x": "v", "v": "cos(t) - x"}, 1, 1), 1e4, "unbounded"),
    "growth short of overflow": (flow(MATHIEU, 1, 0, parameters={"a": 1}), 500, "unbounded"),
    "growth driven by a phase": (
        flow({"c": "2", "x": "v", "v": "-(1 - 0.4*cos(c))*x"}, 0, 1, 0),
        2000,
        "unbounded",
    ),
    "a linear map of the torus": (
        Model.map({"a": "2*a + b", "b": "a + b"}, initial=[0.1234, 0.5321], periodic=ANGLES),
        5000,
        "chaos",
    ),
    "chaos in stable synchrony": (
        Model.map(
            {"x": "4*m*(1 - m) + d", "y": "4*m*(1 - m) - d"}, initial=[0.1, 0.1], define=HALVES
        ),
        5000,
        "chaos",
    ),
}


@pytest.mark.parametrize("name", LABELS)
def test_label(name):
    model, time, attractor = LABELS[name]
    assert spectrum(model, time=time).attractor == attractor


@pytest.mark.parametrize(
    ("model", "attractor"),
    [
        (flow(CIRCLE | {"z": "z*(0.2 + x) - z^3"}, 1, 0, 0), "unstable cycle"),
        (flow({"x": "cos(t) - x", "z": "z*(0.2 + x) - z^3"}, 1, 0), "unstable cycle"),
        (
            Model.map({"x": "mod(2*x + y, 1)", "y": "mod(x + y, 1)"}, initial=[0.25, 0.5]),
            "unstable cycle",
        ),
        (
            flow({"x": "cos(t) + cos(sqrt(2)*t) - x", "z": "z*(0.2 + x) - z^3"}, 1, 0),
            "undetermined",
        ),
    ],
)
def test_a_trapped_start_is_not_chaos(model, attractor):
    with pytest.warns(CovlyapWarning, match="trapped.*Move the initial state"):
        result = spectrum(model, time=2000)
    assert result.attractor == attractor
    assert np.isnan(result.kaplan_yorke)


@pytest.mark.filterwarnings("ignore::covlyap.CovlyapWarning")
@pytest.mark.parametrize(
    ("model", "time"),
    [
        (load_model("rossler", parameters={"c": 2.832}), 3000),
        (load_model("logistic_map", parameters={"r": 3}), 2000),
        (load_model("van_der_pol", parameters={"mu": 1000}), 500),
        (flow({"x": "-x^3"}, 1), 1000),
        (load_model("lorenz", initial=[0, 0, 5]), 1),  # which slides down the axis
    ],
)
def test_what_cannot_be_told_has_no_dimension(model, time):
    result = spectrum(model, time=time)
    assert result.attractor == "undetermined"
    assert np.isnan(result.kaplan_yorke)


def test_a_linear_model_needs_no_state():
    model = flow(MATHIEU | {"v": MATHIEU["v"] + " + sin(t)"}, 1, 0, parameters={"a": 1})
    with pytest.warns(CovlyapWarning, match="state is NaN"):
        chart = sweep(model, vary="a=0.5,1", time=20_000)
        window = vectors(model, time=np.pi, interval=np.pi / 8, transient=8000)
    assert chart.attractor == ("torus", "unbounded")
    np.testing.assert_allclose(chart.exponents[:, 0], [0, 0.0995364], atol=1e-6)
    np.testing.assert_allclose(
        window.cov_exponents.mean(axis=0), [0.0995364, -0.0995364], atol=1e-7
    )
    assert np.isnan(window.state).all()


GOLDEN = "(sqrt(5) - 1)/2"
MAY_LEONARD = {
    "a": "a*(1 - a - 0.8*b - 1.3*c)",
    "b": "b*(1 - b - 0.8*c - 1.3*a)",
    "c": "c*(1 - c - 0.8*a - 1.3*b)",
}
LOOP = {"x": "y", "y": "x - x^3 - y*(y^2/2 - x^2/2 + x^4/4)"}
KICK = {"kick": {"when": "mod(t, 2*pi) < pi", "set": {"v": "v + 1"}}}


def driven_map(rate):
    equations = {"x": rate, "a": f"a + {GOLDEN}"}
    return Model.map(equations, periodic={"a": 1}, initial=[0.5, 0.1])


@pytest.mark.parametrize(
    ("model", "attractor"),
    [
        (flow({"x": "v", "v": "-x"}, 1, 0, events=KICK), "unbounded"),
        (flow(CIRCLE | {"work": "x^2"}, 1, 0, 0), "unbounded"),
        (driven_map("x + 1 + 0.3*cos(2*pi*a)"), "unbounded"),
        (flow({"a": "1 + 0.1*sin(b - a)", "b": "sqrt(2) + 0.1*sin(a)"}, 0, 0), "torus"),
        # Grebogi, Ott, Pelikan and Yorke, Physica D 13, 261 (1984)
        (driven_map("3*tanh(x)*cos(2*pi*a)"), "undetermined"),
        (driven_map("0.5*tanh(x) + cos(2*pi*a)"), "torus"),
    ],
)
def test_steady_growth_and_strange_attractors_are_no_tori(model, attractor):
    assert spectrum(model).attractor == attractor


@pytest.mark.filterwarnings("ignore::covlyap.CovlyapWarning")
@pytest.mark.parametrize(
    "model", [flow(LOOP | {"z": "x - z"}, 0.5, 0, 0), flow(MAY_LEONARD, 0.5, 0.3, 0.1)]
)
def test_the_approach_to_a_loop_of_saddles_is_not_chaos(model):
    assert spectrum(model, time=20_000).attractor in ("undetermined", "unstable fixed point")


def test_a_synchronous_chaotic_orbit_that_is_unstable_gets_a_warning():
    lattice = Model.map(
        {"x[i]": "0.9*f[i] + 0.05*(f[i-1] + f[i+1])"},
        indices={"i": 10},
        define={"f[i]": "3.9*x[i]*(1 - x[i])"},
        initial={"x[i]": 0.3},
    )
    lorenz = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}
    extinct = flow(lorenz | {"n": "n*(z - 23.3 - n)"}, 1, 1, 20, 0)
    for model in (lattice, extinct):
        with pytest.warns(CovlyapWarning, match="trapped, as by a symmetry, on a synchronous"):
            assert spectrum(model, time=4000).attractor == "chaos"


@pytest.mark.filterwarnings("ignore:.*singular")
@pytest.mark.parametrize("time", [4000, 4001])
def test_variables_that_are_equal_at_every_other_step_are_no_symmetry(time):
    cobweb = Model.map({"x": "y", "y": "if(mod(t, 2) < 0.5, 3.95*x*(1 - x), y)"}, initial=[0.1, 0])
    result = spectrum(cobweb, time=time)
    assert result.attractor == "chaos"
    assert not any("trapped" in text for text in result.warnings)


@pytest.mark.filterwarnings("ignore::covlyap.CovlyapWarning")
def test_a_short_rest_on_a_saddle_is_unstable():
    saddle = flow({"x": "v", "v": "x - x^3 - v/10"}, 0, 0)
    assert spectrum(saddle, time=10, transient=0).attractor == "unstable fixed point"


def test_chaos_that_ends_gives_the_final_attractor_and_the_time():
    """Which starts end within the run depends on rounding, so try many."""
    ended = 0
    for x in range(1, 13):
        model = load_model("lorenz", parameters={"rho": 23.2}, initial=[x, 1, 2.5])
        with warnings.catch_warnings(action="ignore"):
            result = spectrum(model, time=1500, transient=10)
        assert result.attractor in ("chaos", "fixed point")
        if result.attractor == "fixed point":
            roots = np.roots([1, 41 / 3, 8 / 3 * 33.2, 160 / 3 * 22.2]).real
            np.testing.assert_allclose(result.exponents, np.sort(roots)[::-1], atol=0.01)
            assert result.kaplan_yorke == 0
        if result.attractor == "fixed point" and result.settings.transient > 10:
            time = re.search(r"transient chaos ended near t = (\S+),", result.warnings[0])[1]
            ended += 10 < float(time) < result.settings.transient
    assert ended >= 3


def test_an_exponential_escape_is_refused_by_name():
    prey = {x: f"{x}*(2.5*(1 - {x}) - {n}*b/D)" for x, n in (("a", 2.5), ("b", 5), ("c", 7.5))}
    predators = {
        "y": "y*((2.5*a + 5*b + 7.5*c)/D - z/(1 + 2*y) - 0.1)",
        "z": "z*(y/(1 + 2*y) - 0.1)",
    }
    with pytest.raises(CovlyapError, match=r"diverges\. y grows to"):
        spectrum(flow(prey | predators, *[0.5] * 5, define={"D": "1 + 5*(a + b + c)"}))
