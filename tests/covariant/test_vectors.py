import sys
from functools import cache

import numpy as np
import pytest
import reference
from scipy.linalg import subspace_angles

from covlyap import CovlyapError, CovlyapWarning, Model, Vectors, load_model, spectrum, vectors
from covlyap.analysis.angles import rebuilt_gram_schmidt
from covlyap.covariant.continuous import continuous_exponents

OSCILLATOR = "thermostated_oscillator"
# Steps this small err by less than 1e-12 in an interval, which bounds all residuals below.
NUMERICS = {
    OSCILLATOR: {"method": "rk4", "dt": 0.001, "interval": 0.01, "transient": 1500},
    "duffing": {"dt": 0.02, "interval": 0.1},
    "henon_map": {},
}


@cache
def window(name, reverse=False, count=None):
    return vectors(name, time=20, reverse=reverse, count=count, **NUMERICS[name])


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(
    ("name", "system"), [(OSCILLATOR, reference.oscillator), ("duffing", reference.duffing)]
)
def test_covariance_against_scipy(name, system, reverse):
    found = window(name, reverse)
    early, late = 30, 130
    start, end = (late, early) if reverse else (early, late)
    for kind in ("cov", "gs"):
        unit, exponents = getattr(found, f"{kind}_vectors"), getattr(found, f"{kind}_exponents")
        state, pushed = reference.propagated(
            system, found.state[start], unit[start], found.t[start], found.t[end]
        )
        growth = np.exp(exponents[early + 1 : late + 1].sum(axis=0) * found.settings.interval)
        np.testing.assert_allclose(state, found.state[end], atol=1e-9)
        if kind == "cov":
            np.testing.assert_allclose(pushed / growth, unit[end], atol=1e-8)
        else:
            np.testing.assert_allclose(np.tril(unit[end].T @ pushed), np.diag(growth), atol=1e-8)


def test_covariance_of_a_map():
    found = window("henon_map")
    jacobians = np.array([[[-2.8 * x, 1], [0.3, 0]] for x in found.state[:-1, 0]])
    stretched = found.cov_vectors[1:] * np.exp(found.cov_exponents[1:, None])
    np.testing.assert_allclose(jacobians @ found.cov_vectors[:-1], stretched, atol=1e-13)


@pytest.mark.parametrize("name", NUMERICS)
def test_time_reversal_holds_for_covariant_exponents_alone(name):
    forward, backward = window(name), window(name, True)
    np.testing.assert_array_equal(forward.t, backward.t)
    np.testing.assert_array_equal(forward.state, backward.state)
    np.testing.assert_allclose(forward.cov_exponents, -backward.cov_exponents[:, ::-1], atol=1e-7)
    assert np.abs(forward.gs_exponents + backward.gs_exponents[:, ::-1]).max() > 0.1


def test_beta_relation_and_the_flow_direction():
    found = window(OSCILLATOR)
    rebuilt = rebuilt_gram_schmidt(found.cov_exponents, found.gs_vectors, found.cov_vectors, 0.01)
    np.testing.assert_allclose(rebuilt, found.gs_exponents[1:], atol=1e-9)
    np.testing.assert_allclose(
        np.cos(found.beta()),
        np.einsum("ndk,ndk->nk", found.gs_vectors, found.cov_vectors),
        atol=1e-12,
    )
    flow = np.array([reference.oscillator(0, state)[0] for state in found.state])
    cosines = np.einsum("nd,nd->n", flow, found.cov_vectors[..., 1]) / np.linalg.norm(flow, axis=1)
    np.testing.assert_allclose(np.abs(cosines), 1, atol=1e-12)


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("name", [OSCILLATOR, "duffing"])
def test_continuous_orthonormalisation_agrees(name, reverse):
    found = window(name, reverse)
    np.testing.assert_allclose(
        continuous_exponents(found), found.instantaneous_exponents("gs"), atol=1e-7
    )


@pytest.mark.parametrize("reverse", [False, True])
def test_instantaneous_exponents_average_to_the_local_ones(reverse):
    found = window(OSCILLATOR, reverse)
    rates = found.instantaneous_exponents()
    trapezoid_error = np.abs(np.diff(rates, 2, axis=0)).max() / 12
    np.testing.assert_allclose(
        (rates[1:] + rates[:-1]) / 2, found.cov_exponents[1:], atol=1.1 * trapezoid_error
    )


def test_leading_vectors_are_those_of_the_full_set():
    leading, full = window(OSCILLATOR, count=2), window(OSCILLATOR)
    np.testing.assert_allclose(leading.cov_exponents, full.cov_exponents[:, :2], atol=1e-9)
    with pytest.raises(CovlyapError, match="need all"):
        leading.adjoint_vectors()


def test_adjoint_vectors_follow_the_adjoint_flow():
    found = window(OSCILLATOR)
    adjoint = found.adjoint_vectors()
    _, propagator = reference.propagated(reference.oscillator, found.state[0], np.eye(4), 0, 1)
    pulled = propagator.T @ adjoint[100]
    np.testing.assert_allclose(pulled / np.linalg.norm(pulled, axis=0), adjoint[0], atol=1e-8)


def test_angles_and_finite_time_exponents():
    found = window(OSCILLATOR)
    row = found.cov_vectors[7]
    np.testing.assert_allclose(np.cos(found.alpha()[7]), row.T @ row, atol=1e-14)
    for split in (1, 2, 3):
        expected = subspace_angles(row[:, :split], row[:, split:])[::-1]
        np.testing.assert_allclose(found.principal_angles(split)[7], expected, atol=1e-10)
    np.testing.assert_allclose(
        found.finite_time_exponents(5)[-1], found.cov_exponents[-500:].mean(axis=0)
    )


def test_vectors_at_a_chosen_point():
    point = [0.5, 1, 0.3, -0.2]
    with pytest.warns(CovlyapWarning, match="2, 3 have not converged"):
        found = vectors(load_model(OSCILLATOR, parameters={"epsilon": 0}), time=1, at=point)
    assert (found.t[0], found.state[0].tolist()) == (0, point)
    np.testing.assert_allclose(
        found.instantaneous_exponents()[0, [0, 3]], [-0.142017, -0.082827], atol=1e-6
    )
    with pytest.raises(CovlyapError, match=r"contracts.*equilibrium"):
        vectors(OSCILLATOR, time=1, at=point)


def test_the_central_pair_of_the_equilibrium_oscillator_is_never_resolved():
    model = load_model(OSCILLATOR, parameters={"epsilon": 0})
    with pytest.warns(CovlyapWarning, match="2, 3 have not converged"):
        vectors(model, time=1, transient=60_000, dt=0.05, interval=0.1)
    assert spectrum(model, time=30_000, replicas=16).resolved.tolist() == [True, False, False, True]


def test_convergence_does_not_depend_on_the_unit_of_time():
    slow = Model.flow({"x": "1e-9*(y - x)", "y": "-3e-9*y"})
    assert vectors(slow, time=1e10).resolved.all()


@pytest.mark.filterwarnings("ignore:.*have not converged")
@pytest.mark.parametrize(
    "options",
    [
        {"model": "henon_map", "reverse": True, "transient": 200_000},
        {"model": "henon_heiles", "at": [0, -0.1, 0.49, 0], "reverse": True, "transient": 3000},
        {"model": "henon_heiles", "at": [0, -0.1, 0.49, 0], "transient": 1000},
    ],
)
def test_blocks_give_the_same_vectors_if_kept_or_recomputed_in_any_way(monkeypatch, options):
    kept = vectors(time=10, **options).cov_vectors
    monkeypatch.setattr(sys.modules[vectors.__module__], "_ROOM", 0)
    for threads in (1, 2):
        assert np.array_equal(vectors(time=10, threads=threads, **options).cov_vectors, kept)
    monkeypatch.setattr("covlyap.integration.checkpointed.STEPS_WORTH_LANES", 0)
    in_lanes = vectors(time=10, **options).cov_vectors
    np.testing.assert_allclose(in_lanes[..., -1], kept[..., -1], atol=1e-10)


def test_too_short_a_relaxation_is_reported():
    with pytest.warns(CovlyapWarning, match="not converged"):
        assert not vectors("duffing", time=5, transient=2).resolved.any()


def test_a_singular_map_has_only_its_leading_vectors():
    model = Model.map({"x": "1 - 1.9*x^2 + y", "y": "0*x"})
    with pytest.raises(CovlyapError, match="leading 1 with count"):
        vectors(model, time=10)
    np.testing.assert_allclose(np.abs(vectors(model, time=10, count=1).cov_vectors[:, 0]), 1)


def test_a_window_that_cannot_fit_is_refused():
    with pytest.raises(CovlyapError, match=r"GB of memory.*Shorten the time"):
        vectors(OSCILLATOR, time=1e10, **NUMERICS[OSCILLATOR])


def test_saving_and_loading(tmp_path):
    found = window("duffing", True)
    found.save(tmp_path / "v.npz")
    again = Vectors.load(tmp_path / "v.npz")
    assert (again.settings, again.reverse) == (found.settings, True)
    np.testing.assert_array_equal(again.instantaneous_exponents(), found.instantaneous_exponents())
