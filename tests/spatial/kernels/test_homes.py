"""A kernel's move, divided between a home's drift and excursions, against sums of real moves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate

import truesurv
from truesurv import InputError
from truesurv.spatial.kernels.homes import DRIFT, EXCURSION, Span, exponents_of, over_span

SHARES = np.array([0.25, 0.5, 0.75, 0.9])


def part(spec, span, dimensions=2):
    kernel = truesurv.kernel(spec)
    return over_span(kernel, span, exponents_of(kernel, dimensions))


def lengths(kernels, dimensions, rng, size=200_000):
    """Of one move by each of the kernels, added up."""
    total = np.zeros(size, complex)
    for kernel in kernels:
        turn = rng.random(size) if dimensions == 2 else rng.integers(2, size=size) / 2
        moves = kernel.distance.ppf(rng.random(size)) * (rng.random(size) >= kernel.stay)
        total += moves * np.exp(2j * np.pi * turn)
    return np.abs(total)


def share_within(kernel, distance):
    return kernel.stay + (1 - kernel.stay) * kernel.cdf(distance)


@pytest.mark.parametrize("fidelity", [0.2, 0.5, 0.9])
def test_gaussian_variances_add_up(fidelity):
    spec = f"gaussian:sigma=100,fidelity={fidelity}"
    variances = {EXCURSION: fidelity / 2, DRIFT: 1 - fidelity, Span(2, 4): 4 - 3 * fidelity}
    for span, variance in variances.items():
        expected = 100 * np.sqrt(-2 * variance * np.log1p(-SHARES))
        assert part(spec, span).distance.ppf(SHARES) == pytest.approx(expected, rel=0.02)


KERNELS = [
    "exponential:mean=100",
    "lognormal:median=100,sigma=1",
    "lognormal:median=100,sigma=1.8",
    "cauchy:scale=100",
    "exponential:mean=100,stay=0.6",
]


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize("spec", KERNELS)
def test_a_walk_is_the_sum_of_its_moves(spec, dimensions):
    summed = lengths([truesurv.kernel(spec)] * 3, dimensions, np.random.default_rng(0))
    at = np.quantile(summed, SHARES)
    found = share_within(part(spec, Span(2, 3), dimensions), at)
    assert found == pytest.approx(SHARES, abs=0.03)


@pytest.mark.parametrize("fidelity", [0.5, 1])
@pytest.mark.parametrize("spec", KERNELS)
def test_two_excursions_and_a_drift_are_one_move(spec, fidelity):
    parts = [part(f"{spec},fidelity={fidelity}", span) for span in (EXCURSION, DRIFT, EXCURSION)]
    summed, whole = lengths(parts, 2, np.random.default_rng(0)), truesurv.kernel(spec)
    at = whole.distance.ppf(SHARES)
    assert (summed < at[:, None]).mean(axis=1) == pytest.approx(share_within(whole, at), abs=0.05)


def test_a_sum_is_a_distribution_even_of_a_kernel_that_is_cut_off():
    summed = part("lognormal:median=100,sigma=1,cutoff=0.95,fidelity=0.3", Span(2, 3)).distance
    assert summed.cdf(summed.ppf(SHARES)) == pytest.approx(SHARES)
    assert integrate.quad(summed.pdf, 0, summed.ppf(0.9))[0] == pytest.approx(0.9, abs=1e-5)


def test_only_the_home_drifts_with_the_flow():
    fish = truesurv.kernel("exponential:mean=50,downstream=0.7,fidelity=0.5")
    exponents = exponents_of(fish, 1)
    assert over_span(fish, EXCURSION, exponents).downstream == 0.5
    assert over_span(fish, DRIFT, exponents).downstream > 0.7
    assert over_span(replace(fish, fidelity=0), DRIFT, exponents).downstream == pytest.approx(0.7)


def test_a_fidelity_is_part_of_the_spec_and_is_checked():
    assert str(truesurv.kernel("gaussian:sigma=9,fidelity=0.8")) == "gaussian:sigma=9,fidelity=0.8"
    with pytest.raises(InputError, match="a random walk"):
        truesurv.kernel("gaussian:sigma=9,fidelity=80")
    with pytest.raises(InputError, match="no preferred direction"):
        truesurv.kernel("gaussian:sigma=9,fidelity=0.8,bearing=0,concentration=1")
