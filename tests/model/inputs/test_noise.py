"""Exponents under noise against exact values, and what is refused."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import digamma, lambertw

from covlyap import (
    CovlyapError,
    CovlyapWarning,
    load_model,
    periodic_orbit,
    poincare_section,
    spectrum,
    trajectory,
    vectors,
)

pytestmark = pytest.mark.xdist_group("noise")
OVERFLOWS = pytest.mark.filterwarnings("ignore:.*grows beyond the range")


def flow(equations, initial, reading="ito", sources="w", **sections):
    noise = dict.fromkeys(sources.split(), reading)
    return {"noise": noise, "equations": equations, "initial": initial} | sections


def double_well_exponent(sigma=0.5):
    """The mean of f' over the stationary density."""

    def density(x):
        return np.exp((x**2 - x**4 / 2) / sigma**2)

    return 1 - 3 * quad(lambda x: x**2 * density(x), 0, 5)[0] / quad(density, 0, 5)[0]


GEOMETRIC = {"x": "0.1*x + 0.8*x*w"}
FIBONACCI = {"kind": "map", "noise": {"r": "normal"}, "initial": [1, 1]} | {
    "equations": {"x": "y", "y": "y + sign(r)*x"}
}
PHASE = flow({"p": "1 + 0.5*(sin(p)*a + cos(p)*b)"}, [0], sources="a b")
SITES = flow({"x[i]": "x[i]*(1 + i - x[i] + 0.5*w[i])"}, [1, 1, 1], "ito", "w[i]", indices={"i": 3})
GINIBRE = flow(
    {"x[i]": "sum(j, g[i,j]*x[j])"}, [1, 1, 1], "normal", "g[i,j]", indices={"i": 3, "j": 3}
) | {"kind": "map"}
FED_BACK = flow({"u": "x*w - u", "x": "1 - x + 0.5*sin(u)*w"}, [0, 1], drive=["u"])
EXACT = {
    "Itô's geometric motion": (flow(GEOMETRIC, [1]), 1e5, [-0.22], 0.01, "fixed point"),
    "Stratonovich's": (flow(GEOMETRIC, [1], "stratonovich"), 1e5, [0.1], 0.01, "unbounded"),
    "double well": ("noisy_double_well", None, [double_well_exponent()], 0.02, "synchronising"),
    "random stiffness": (
        flow({"x": "v", "v": "-v + 3*x*w"}, [1, 0]),
        1e5,
        [0.14361, -1.14361],
        0.012,
        "unbounded",
    ),
    # Viswanath, Math. Comp. 69, 1131, 2000
    "random Fibonacci": (FIBONACCI, 4e6, np.log(1.13198824) * np.r_[1, -1], 0.001, "unbounded"),
    "two sources on a circle": (PHASE, 3e4, [-0.125], 0.01, "synchronising"),
    # Each side's weight is its width, 1 : 1/√3.
    "kink": (flow({"x": "w - x - 2*max(x, 0)"}, [0]), 2e4, [-np.sqrt(3)], 0.03, "synchronising"),
    "a source for each site": (SITES, 1e4, -np.arange(3) - 0.875, 0.03, "synchronising"),
    # Newman, Commun. Math. Phys. 103, 121, 1986
    "Gaussian matrices": (
        GINIBRE,
        1e5,
        (np.log(2) + digamma([1.5, 1, 0.5])) / 2,
        0.015,
        "unbounded",
    ),
    # A copy feels the drive's u, so its noise is additive, whatever x does to that u.
    "a drive with Itô's noise": (FED_BACK, 1e4, [-1], 0.001, "synchronising"),
    "uniform draws": (
        {"kind": "map", "noise": {"r": "uniform"}, "equations": {"x": "r*x + 1"}},
        1e6,
        [-1],
        0.004,
        "synchronising",
    ),
}


@OVERFLOWS
@pytest.mark.parametrize("name", EXACT)
def test_exact_exponents(name):
    model, time, exact, within, label = EXACT[name]
    result = spectrum(model, time=time, threads=1)
    assert np.all(np.abs(result.exponents - exact) < np.minimum(within, 4 * result.stderr))
    assert result.attractor == label


@pytest.mark.parametrize(
    ("shear", "leading", "label"), [(8, 0.187, "chaos"), (1, -0.293, "synchronising")]
)
def test_shear_turns_noise_into_chaos(shear, leading, label):
    result = spectrum(load_model("shear_induced_chaos", parameters={"shear": shear}), time=3e4)
    assert result.exponents[0] == pytest.approx(leading, abs=0.035)
    assert result.attractor == label


def test_faint_noise_leaves_no_cycle_and_none_leaves_one():
    models = [load_model("shear_induced_chaos", parameters={"sigma": x}) for x in (1e-4, 0)]
    assert [spectrum(x, time=1000).attractor for x in models] == ["undetermined", "cycle"]


def test_the_floor_of_a_noisy_history_is_no_exponent():
    """Nothing feels the follower, so its delay adds only exponents of minus infinity."""
    lorenz = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z + 0.1*z*w"}
    model = flow(lorenz | {"follower": "x(t - 0.5) - 0.5*follower"}, [4, 2, 24, 0])
    with pytest.warns(CovlyapWarning, match="exponent 5 and all after it are left out"):
        result = spectrum(model, time=200)
    assert abs(result.exponents[2] + 0.5) < 4 * result.stderr[2]
    with pytest.raises(CovlyapError, match="Ask for 4"):
        spectrum(model, time=200, count=5)


def test_additive_noise_leaves_a_linear_delay_equation_its_roots():
    result = spectrum(flow({"x": "w - x(t - 1)"}, [1]), time=1000, count=2)
    assert np.all(np.abs(result.exponents - lambertw(-1).real) < 4 * result.stderr)
    assert result.stderr.max() < 1e-3


def test_seeds_scatter_as_their_error_bars_say():
    model, exact = load_model("noisy_double_well"), double_well_exponent()
    runs = [spectrum(model, time=4000, seed=seed, threads=1) for seed in range(40)]
    misses = np.array([(x.exponents[0] - exact) / x.stderr[0] for x in runs])
    assert 0.6 < np.sqrt(np.mean(misses**2)) < 1.4


def test_the_step_follows_an_angle():
    """Noise acts at the angle's frequency, although no tangent vector turns with it."""
    model = flow({"p": "1 + 0.1*sin(p)*w"}, [0], "stratonovich")
    result = spectrum(model, time=2e5)
    assert result.settings.dt <= 0.5
    assert result.exponents[0] == pytest.approx(-(0.1**2) / 4, abs=4 * result.stderr[0])


def test_a_tolerance_below_a_negligible_bias_halves_the_step():
    """A bias under a thousandth of its exponent is otherwise left alone."""
    model = flow({"x": "w/10 - x"}, [0])
    result, usual = spectrum(model, tolerance=1e-7), spectrum(model, time=1000)
    assert result.settings.dt < usual.settings.dt
    assert abs(result.exponents[0] + 1) < 4 * result.stderr[0] <= 4e-7


@pytest.mark.filterwarnings("ignore:.*misses the mean divergence")
def test_the_bias_of_a_coarse_step_stands_in_the_error_bar():
    with pytest.warns(CovlyapWarning, match="too coarse"):
        result = spectrum("noisy_double_well", time=4e6, dt=0.5)
    miss = abs(result.exponents[0] - double_well_exponent())
    assert result.stderr[0] / 10 < miss < 2 * result.stderr[0]
    assert miss > 4 * 1.9 / np.sqrt(4e6)  # which chance could not explain


def test_a_step_is_refined_if_the_model_stiffens_later():
    """Steps of twice its length are unstable by then, and give no opinion."""
    model = flow({"x": "w - x*(1 + 100*y^2)", "y": "0.001*(1 - y)"}, [0, 0])
    result = spectrum(model, time=2000, transient=12_000)
    assert abs(result.exponents[1] + 101) < 4 * result.stderr[1] < 1
    with pytest.warns(CovlyapWarning, match="vector 2 changes with the steps"):
        vectors(model, time=1, transient=12_000)


@pytest.mark.filterwarnings("ignore:.*misses the mean divergence")
@pytest.mark.filterwarnings("ignore:.*too coarse|.*zero of a root")
def test_the_error_bar_allows_for_a_root_that_the_noise_touches():
    """Cox, Ingersoll and Ross. The mean of 1/x comes from their gamma distribution."""
    result = spectrum(flow({"x": "1 - x + 1.15*sqrt(max(x, 0))*w"}, [1]), time=5000)
    exact = -1 - 1.15**2 / 4 / (2 - 1.15**2)
    assert abs(result.exponents[0] - exact) < 4 * result.stderr[0] < 0.25


@pytest.mark.filterwarnings("ignore:.*misses the mean divergence")
def test_near_fellers_limit_the_error_bar_is_disowned():
    """The exact exponent is -2.36, and the steps' bias falls only like dt^0.18."""
    model = flow({"x": "1 - x + s*sqrt(max(x, 0))*w"}, [1], parameters={"s": 1.3})
    for seed in range(3):
        with pytest.warns(CovlyapWarning, match="zero of a root.*far below its error bar"):
            spectrum(model, time=5000, seed=seed)
    assert not spectrum(model | {"parameters": {"s": 0.5}}, time=5000).warnings


def test_a_reset_under_white_noise_names_its_remedy():
    """The noise outweighs the drift on both sides, so in the limit a reset stretches nothing."""
    events = {"spike": {"when": "v > 1", "set": {"v": 0}}}
    with pytest.warns(CovlyapWarning, match="Colour the noise"):
        result = spectrum(flow({"v": "1.2 - v + 0.3*w"}, [0], events=events), time=4000)
    assert abs(result.exponents[0] + 1) < 2 * result.stderr[0] < 0.5


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (flow({"x": "w^2 - x"}, [0]), "equation for x: it is not linear in its white noise"),
        (flow({"x": "sin(w)"}, [0]), "not linear"),
        (flow({"x": "a*b"}, [0], sources="a b"), "not linear"),
        (flow({"x": "w - x"}, [0], None), "must say how it is read"),
        (flow({"x": "w - x"}, [0], "normal"), "w: ito"),
        (flow({"x": "w - x"}, [0], kind="map"), "must name its distribution"),
        (flow({"x": "w - sign(x)"}, [1]), "jumps with a variable that has white noise"),
        (flow({"x": "w(t - 1) - x"}, [0]), "cannot be delayed"),
        (flow({"x": "-x"}, [0], events={"e": {"when": "w > 1", "set": {"x": 0}}}), "only in the"),
    ],
)
def test_what_has_no_meaning_is_refused(model, words):
    with pytest.raises(CovlyapError, match=words):
        load_model(model)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: vectors(x, time=1, reverse=True), "noise, for which time reversal"),
        (lambda x: periodic_orbit(x, period=1), "periodic orbits are not supported"),
        (lambda x: poincare_section(x, surface="x", time=9), "sections are not supported"),
        (lambda x: spectrum(x, accuracy=1e-8), "Leave out accuracy"),
        (lambda x: trajectory(x, method="stiff"), "Leave out the method"),
        (lambda x: spectrum(x, dt=0.5), "too coarse|diverges"),
    ],
)
def test_what_is_not_supported_is_refused(call, words):
    with pytest.raises(CovlyapError, match=words):
        call("shear_induced_chaos")


def test_a_wall_that_reverses_the_noise_gives_no_confident_exponent():
    """Neighbours part like the root of their distance, so it grows as the step shrinks."""
    events = {"hit": {"when": "x > 0", "set": {"v": "-v"}}}
    with pytest.warns(CovlyapWarning, match="may even be infinite"):
        result = spectrum(flow({"x": "v", "v": "w - x - 0.1*v"}, [-1, 0], events=events), time=1e4)
    assert result.attractor == "undetermined"


def test_a_wall_on_which_noise_holds_the_orbit_is_refused():
    events = {"hit": {"when": "x > 0", "set": {"v": "-0.5*v"}}}
    with pytest.raises(CovlyapError, match=r"event hit: .* stiff spring"):
        spectrum(flow({"x": "v", "v": "w - x"}, [-1, 0], events=events), time=1e5)


def test_only_additive_noise_has_instantaneous_exponents():
    window = vectors("noisy_double_well", time=4)
    np.testing.assert_allclose(window.instantaneous_exponents(), 1 - 3 * window.state**2)
    with pytest.raises(CovlyapError, match="depends on noise"):
        vectors(PHASE, time=4).instantaneous_exponents()
