"""The shortcuts that make a large network quick, against sums that take none."""

import numpy as np
import pytest
import shapely
from scipy import stats

from truesurv.spatial.kernels.families import LogF
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.kernels.specs import known_kernel
from truesurv.spatial.networks.cdf_table import cdf_table
from truesurv.spatial.networks.channels import join_lines
from truesurv.spatial.networks.network import NetworkPieces
from truesurv.spatial.networks.river import River
from truesurv.spatial.networks.river_rings import from_a_section
from truesurv.spatial.networks.sites import SiteNetwork

SPECS = (
    "gaussian:sigma=70",
    "exponential:mean=0.3",
    "cauchy:scale=80",
    "lognormal:mu=5,sigma=2",
    "lognormal:mu=5,sigma=0.02",
    "cauchy:scale=80,cutoff=0.9",
)
KERNELS = {spec: known_kernel(spec) for spec in SPECS} | {
    "flexible": Kernel(LogF("logf", 90.0, 0.8, 0.7, 0.4)),
    "uniform on 30 to 333 m": Kernel(stats.uniform(30, 303)),
}
FORKS, LINK, ARM = 200, 100.0, 150.0


@pytest.fixture(scope="module")
def comb():
    """A stem along the x axis, which an arm joins at every 100 m."""
    forks = LINK * np.arange(1, FORKS + 1)
    arms = [shapely.LineString([(x, ARM), (x, 0)]) for x in forks]
    return River(join_lines([shapely.LineString([(0, 0), (forks[-1] + LINK, 0)]), *arms])[0])


def each_link(river):
    low, high = river.mapped.T
    return NetworkPieces(low, high, np.ones(len(low)), np.arange(len(low)), len(low))


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("section", [0.0, 20.0])
def test_the_table_is_the_cdf_at_every_distance_even_at_a_corner_and_in_the_tail(name, section):
    kernel = KERNELS[name]
    corners = np.add.outer([30.0, 333.0, 80 * np.tan(0.45 * np.pi)], np.linspace(-12, 12, 999))
    distance = np.r_[0, np.geomspace(1e-3, 1e9, 20_001), corners.ravel(), np.inf]
    table, exact = cdf_table(kernel, section), from_a_section(kernel, distance, section)
    allowed = 1e-9 * np.minimum(exact, 1 - exact) + 1e-13
    assert (np.abs(table(distance) - exact) <= allowed).all()
    assert exact[distance >= table.reach] == pytest.approx(exact[-1], abs=1e-15)


@pytest.mark.parametrize("name", KERNELS)
def test_every_link_of_a_long_river_gets_its_own_mass_however_far_it_is(comb, name):
    kernel, pieces, at = KERNELS[name], each_link(comb), 530.0
    (x0, y0), (x1, _) = (comb.on_map(end).T for end in (pieces.low, pieces.high))
    near = np.minimum(np.abs(x0 - at), np.abs(x1 - at))
    expected = (kernel.cdf(near + np.where(y0 > 0, ARM, LINK)) - kernel.cdf(near)) / 2
    expected[(x0 < at) & (at < x1)] = (kernel.cdf(30.0) + kernel.cdf(70.0)) / 2
    x = comb.nearest(np.array([[at, 0]]), comb.mapped)[0]
    assert comb.masses(x, pieces, kernel)[0] == pytest.approx(expected, rel=1e-6, abs=1e-13)


def test_an_animal_with_no_water_in_reach_stays(comb):
    pieces = each_link(comb)
    along = comb.on_map(pieces.middle)[:, 0]
    x, far = pieces.middle[[along.argmin()]], pieces.take(along > 10_000)
    kernel = KERNELS["gaussian:sigma=70"]
    assert not comb.masses(x, far, kernel).any()
    assert (comb.moves(x, far, kernel, np.full((1, 3), 0.5)) == x).all()


@pytest.mark.parametrize("kind", ["river", "sites"])
def test_animals_that_share_a_place_move_as_each_would_alone(comb, kind):
    rng = np.random.default_rng(1)
    network = comb if kind == "river" else SiteNetwork(rng.uniform(0, 2e3, (60, 2)), np.ones(60))
    pieces, kernel = each_link(network), KERNELS["cauchy:scale=80"]
    x, luck = pieces.middle[rng.integers(8, size=40)], rng.random((40, 3))
    alone = [network.moves(x[[i]], pieces, kernel, luck[[i]])[0] for i in range(len(x))]
    assert network.moves(x, pieces, kernel, luck) == pytest.approx(np.array(alone), abs=1e-6)
