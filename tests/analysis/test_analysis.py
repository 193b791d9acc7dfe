import numpy as np
import pytest

from covlyap.analysis.attractor import kaplan_yorke
from covlyap.analysis.averages import time_average
from covlyap.analysis.fluctuations import asymmetry, window_sums
from covlyap.analysis.ordering import decay_fits, disorder
from covlyap.analysis.statistics import CovariantStatistics


@pytest.mark.parametrize(
    ("exponents", "dimension", "expected"),
    [
        ([1, 0, -4], 3, 2.25), ([1e-5, -0.001, -1], 3, 1), ([-1e-5, -0.001, -1], 3, 1),
        ([-1, -2], 2, 0), ([1, -1], 2, 2), ([1, -np.inf], 2, 1), ([1, 0], 3, np.nan),
    ],
)  # fmt: skip
def test_kaplan_yorke(exponents, dimension, expected):
    found = kaplan_yorke(np.array(exponents, dtype=float), np.full(len(exponents), 1e-4), dimension)
    np.testing.assert_equal(found, expected)


def test_error_bars_of_white_noise_in_unequal_blocks():
    rng = np.random.default_rng(0)
    durations = rng.uniform(1, 5, 500)
    sums = rng.normal(size=(500, 1, 400)) * np.sqrt(durations)[:, None, None]
    variance = np.mean(time_average(sums, durations).stderr ** 2)
    assert variance == pytest.approx(1 / durations.sum(), rel=3 * np.sqrt(2 / 31 / 400))


def test_out_of_order():
    rows = np.array([[3, 2, 1, 0], [2, 3, 1, 0], [1, 3, 2, 0], [0, 1, 2, 3]])
    each = [disorder(row[None]).out_of_order.tolist() for row in rows]
    assert each == [[0, 0, 0, 0], [1, 1, 0, 0], [1, 1, 1, 0], [1, 1, 1, 1]]
    found = disorder(np.tile(rows, (100, 1)))
    assert found.out_of_order.tolist() == [300, 300, 200, 100]
    assert (found.violations / 100).tolist() == [[0, 3, 2, 1], [0, 0, 1, 1], [0, 0, 0, 1], [0] * 4]


@pytest.mark.parametrize("span", [1, 7, 30, 44])
def test_windows_reach_across_blocks(span):
    exponents = np.random.default_rng(0).normal(size=(2000, 3)) + np.array([0.2, 0, -0.2])
    statistics = CovariantStatistics(3, [2, span, 5], 2000)
    for i, block in enumerate(np.array_split(exponents, 77)):
        statistics.add(np.tile(np.eye(3), (len(block), 1, 1)), block, i / 77)
    starts = range(0, 2001 - span, span // np.gcd(span, 10))
    windows = np.array([exponents[i : i + span].sum(axis=0) for i in starts])
    expected = disorder(windows).out_of_order / len(windows)
    np.testing.assert_allclose(statistics.summary(1.0)["out_of_order"][1], expected)


def test_the_fits_tell_a_power_from_an_exponential():
    delta = np.geomspace(1, 100, 12)
    for law, other, probability in (
        ("power", "exponential", delta**-1.5),
        ("exponential", "power", np.exp(-delta / 20)),
    ):
        fits = decay_fits(delta, probability, 0.01 * probability)
        assert fits[law].reduced_chi_square < 1e-12 < 10 < fits[other].reduced_chi_square


@pytest.mark.parametrize(("variance", "slope"), [(0.2, 1), (0.4, 0.5)])
def test_gaussian_fluctuations_have_the_slope_twice_mean_over_variance(variance, slope):
    series = np.random.default_rng(0).normal(0.1, np.sqrt(variance), (2, 200_000))
    found = asymmetry(window_sums(series, 10))
    assert found.slope == pytest.approx(slope, abs=4 * found.slope_stderr)
    assert found.slope_stderr < 0.02
