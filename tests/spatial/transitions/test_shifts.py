"""The kernel as a chain over cells, and the simulated animals that test it."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.spatial.distance import cdist

from truesurv.spatial.kernels.families import FAMILIES, Distance
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.transitions.mask import Mask
from truesurv.spatial.transitions.shifts import Shift, cell_masses
from truesurv.validation.simulation.ranging import Ranging, trap_captures


def kernel_of(family, median=12.0, stay=0.0):
    return Kernel(Distance.with_median(family, median), stay)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_cell_holds_the_integral_of_the_kernels_density(family):
    kernel = kernel_of(family)
    masses = cell_masses(kernel, 10.0, 12, 12)

    def density(y, x):
        return float(kernel.distance.pdf(np.hypot(x, y))) / (2 * np.pi * np.hypot(x, y))

    for i, j in ((0, 1), (1, 1), (3, 2), (0, 7), (9, 4)):
        edges = 10 * i - 5, 10 * i + 5, 10 * j - 5, 10 * j + 5
        exact = integrate.dblquad(density, *edges, epsabs=0, epsrel=1e-8)[0]
        assert masses[i, j] == pytest.approx(exact, rel=1e-3 if exact < 1e-9 else 1e-6, abs=0)


@pytest.mark.parametrize("family", ["gaussian", "lognormal", "2dt"])
def test_what_leaves_the_mask_is_what_simulated_moves_carry_out_of_it(family):
    mask, kernel = Mask((0, 0), 10.0, 7, 5), kernel_of(family, 25.0)
    start = np.eye(mask.size)[[8]]
    ends = mask.centres()[8] + kernel.sample_moves(400_000, np.random.default_rng(0))
    counts = np.histogram2d(*ends.T[::-1], [np.arange(-25, 26, 10), np.arange(-35, 36, 10)])[0]
    assert np.abs(Shift(mask, kernel).forward(start)[0] - counts.ravel() / 400_000).max() < 2e-3


@pytest.mark.parametrize("family", ["gaussian", "weibull"])
def test_habitat_keeps_every_centre_on_it_and_backward_is_the_transpose(family):
    island = Mask((0, 0), 10.0, 9, 6).with_habitat(
        lambda xy: (np.abs(xy) < 20).all(axis=1) * (1 + (xy[:, 0] > 0))
    )
    shift, cells = Shift(island, kernel_of(family, stay=0.3)), np.eye(island.size)
    matrix = shift.forward(cells)
    assert island.beyond == 0
    assert np.allclose(matrix[island.weight > 0][:, island.weight > 0].sum(axis=1), 1)
    assert np.allclose(shift.backward(cells), matrix.T, atol=1e-6)
    assert np.allclose(shift.forward(cells, careful=True), matrix, atol=1e-6)


@pytest.mark.parametrize("shape", [(2, 9), (30, 21), (37, 50), (41, 5)])
def test_transforms_of_any_size_agree_with_direct_sums(shape):
    mask = Mask((0, 0), 10.0, *shape)
    shift, fields = (
        Shift(mask, kernel_of("cauchy")),
        np.random.default_rng(0).random((20, mask.size)),
    )
    assert np.abs(shift.forward(fields) - shift.forward(fields, careful=True)).max() < 1e-13


def test_uniform_habitat_changes_nothing():
    mask, fields = Mask((0, 0), 10.0, 8, 6), np.random.default_rng(0).random((3, 48))
    even, kernel = mask.with_habitat(lambda xy: np.full(len(xy), 0.4)), kernel_of("cauchy")
    assert np.allclose(Shift(even, kernel).forward(fields), Shift(mask, kernel).forward(fields))


@pytest.mark.parametrize("detector", ["multi", "single", "proximity"])
def test_simulated_detectors_catch_as_their_kind_does(detector):
    traps = np.array([[0.0, 0], [15, 0]])
    truth = Ranging(np.zeros(199), 0.5, 10.0, None, 0.01, detector)
    rows = trap_captures(truth, traps, np.ones((200, 1, 2)), np.random.default_rng(0))
    assert rows.duplicated(["animal", "time"]).any() == (detector == "proximity")
    assert rows.duplicated(["trap", "time"]).any() == (detector != "single")
    if detector != "single":
        hazard = 0.5 * np.exp(
            -cdist(traps, Mask((0, 0), 1.0, 150, 150).centres(), "sqeuclidean") / 200
        )
        caught = -np.expm1(-hazard if detector == "proximity" else -hazard.sum(axis=0))
        assert stats.norm.sf(abs(len(rows) - 2 * caught.sum()), 0, np.sqrt(2 * len(rows))) > 1e-3
