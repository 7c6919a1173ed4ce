"""r along water, against closed forms and against counts that share no code with it."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import sparse, stats
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

import truesurv
from truesurv.spatial.kernels.specs import known_kernel
from truesurv.spatial.networks.channels import join_lines
from truesurv.spatial.networks.network import NetworkPieces
from truesurv.spatial.networks.river import River

LENGTH, AT = 600.0, np.array([0, 0.5, 40, 300, 512.3, 600])
DISTANCES = {
    "exponential:mean=40": stats.expon(scale=40),
    "lognormal:mu=4,sigma=1.5": stats.lognorm(1.5, scale=np.exp(4)),
    "cauchy:scale=80": stats.halfcauchy(scale=80),
    "weibull:scale=90,shape=0.4": stats.weibull_min(0.4, scale=90),
}


def r_at(xy, kernel, **maps):
    captures = pd.DataFrame(np.reshape(xy, (-1, 2)), columns=["x", "y"])
    found = truesurv.residence(captures=captures, kernel=kernel, crs="local", **maps)
    return found["r_independent"].to_numpy()


def on_axis(x):
    return np.column_stack([x, np.zeros(len(x))])


@pytest.mark.parametrize("spec", DISTANCES)
@pytest.mark.parametrize("downstream", [0.5, 0.8])
def test_r_on_a_straight_stream_is_a_sum_of_two_cdfs(spec, downstream):
    cdf, kernel = DISTANCES[spec].cdf, f"{spec},downstream={downstream},stay=0.2"
    expected = 0.2 + 0.8 * ((1 - downstream) * cdf(AT) + downstream * cdf(LENGTH - AT))
    line = shapely.LineString([(0, 0), (LENGTH, 0)])
    assert r_at(on_axis(AT), kernel, plots=line) == pytest.approx(expected, abs=1e-6)
    assert r_at(on_axis(AT), kernel, reach=(0, LENGTH)) == pytest.approx(expected, abs=1e-6)
    backward = r_at(on_axis(LENGTH - AT), kernel, reach=(LENGTH, 0))
    assert backward == pytest.approx(expected, abs=1e-6)


def test_bends_change_nothing():
    bent = shapely.LineString([(0, 0), (200, 0), (200, 10), (0, 10), (0, 200)])
    xy = shapely.get_coordinates(shapely.line_interpolate_point(bent, AT))
    expected = 1 - (np.exp(-AT / 40) + np.exp((AT - LENGTH) / 40)) / 2
    assert r_at(xy, "exponential:mean=40", plots=bent) == pytest.approx(expected, abs=1e-6)


def test_past_a_barrier_there_is_no_water_to_settle_in():
    up, down = stats.expon(scale=200).cdf([AT, LENGTH - AT])
    found = r_at(on_axis(AT), "exponential:mean=200", reach=(0, LENGTH), within=(0, 1e6))
    assert found == pytest.approx((up + down) / (up + 1), abs=1e-6)
    assert (r_at(on_axis(AT), "exponential:mean=200", reach=(0, LENGTH), within="plots") == 1).all()


def test_a_section_has_the_mean_r_of_its_water():
    captures = pd.DataFrame({"section": [1, 2, 15, 30]})
    found = truesurv.residence(
        None, captures, "exponential:mean=15", reach=(0, LENGTH), section_length=20
    )
    x = 20 * (captures[["section"]].to_numpy() - (np.arange(2000) + 0.5) / 2000)
    expected = 1 - (np.exp(-x / 15) + np.exp((x - LENGTH) / 15)).mean(axis=1) / 2
    assert found["r_independent"].to_numpy() == pytest.approx(expected, abs=1e-6)


def test_on_a_lake_shore_the_way_is_the_shorter_one_round():
    lake, searched = shapely.box(0, 0, 300, 200), shapely.LineString([(0, 0), (300, 0)])
    cdf, x = stats.expon(scale=400).cdf, np.array([0.0, 100, 250])
    found = r_at(on_axis(x), "exponential:mean=400", plots=searched, within=lake, space="river")
    assert found == pytest.approx((cdf(x) + cdf(300 - x)) / (2 * cdf(500)), abs=1e-6)


def test_habitat_weighs_the_water():
    pools = geopandas.GeoSeries([shapely.box(-1e3, -5, 100, 5), shapely.box(400, -5, 1e3, 5)])
    river, reach = (shapely.LineString([(a, 0), (b, 0)]) for a, b in ((-1e3, 1e3), (0, LENGTH)))
    captures = pd.DataFrame({"x": [50.0, 450.0], "y": 0.0})
    found = truesurv.residence(
        reach, captures, "exponential:mean=150", pools, within=river, crs="local"
    )
    below = stats.laplace(captures[["x"]], 150).cdf([-1e3, 0, 100, 400, LENGTH, 1e3])
    mass = np.diff(below)
    expected = (mass[:, 1] + mass[:, 3]) / (mass.sum(axis=1) - mass[:, 2])
    assert found["r_dependent"].to_numpy() == pytest.approx(expected, abs=2e-3)


def test_a_fish_with_no_habitat_in_reach_stays_where_it_is():
    pool, captures = (
        geopandas.GeoSeries([shapely.box(0, -5, 50, 5)]),
        pd.DataFrame({"x": [400], "y": 0}),
    )
    line, maps = shapely.LineString([(0, 0), (LENGTH, 0)]), {"within": "plots", "crs": "local"}
    assert (
        truesurv.residence(line, captures, "gaussian:sigma=2", pool, **maps)["r_dependent"][0] == 1
    )


def counted(lines, searched, starts, mean, step, rng, walkers=400_000):
    """Walkers are dropped evenly on a chain of beads, and kept as the kernel's density says."""
    xy, line = shapely.get_coordinates(shapely.segmentize(lines, step), return_index=True)
    beads, bead = np.unique(xy.round(3), axis=0, return_inverse=True)
    joined = np.flatnonzero(np.diff(line) == 0)
    a, b = bead.ravel()[joined], bead.ravel()[joined + 1]
    length = np.hypot(*(beads[a] - beads[b]).T)
    graph = sparse.csr_matrix((length, (a, b)), (len(beads),) * 2)
    origin = KDTree(beads).query(starts)[1]
    shares, errors = [], []
    for away in dijkstra(graph, directed=False, indices=origin):
        near = np.flatnonzero(away[a] < 12 * mean)
        piece, along = (
            rng.choice(near, walkers, p=length[near] / length[near].sum()),
            rng.random(walkers),
        )
        distance = np.minimum(
            away[a[piece]] + along * length[piece], away[b[piece]] + (1 - along) * length[piece]
        )
        kept = piece[rng.random(walkers) < np.exp(-distance / mean)]
        shares.append(share := searched[line[joined[kept]]].mean())
        errors.append(np.sqrt(max(share * (1 - share), 1e-4) / len(kept)))
    return beads[origin], np.array(shares), np.array(errors)


def test_r_on_a_real_branched_river_matches_counted_walkers(data):
    rng, river = np.random.default_rng(1), data / "silverstream" / "silverstream.shp"
    lines = np.array(geopandas.read_file(river).geometry.array)
    searched = rng.random(len(lines)) < 0.4
    starts = shapely.line_interpolate_point(lines[searched][:12], rng.random(12), normalized=True)
    xy, shares, errors = counted(lines, searched, shapely.get_coordinates(starts), 600, 10, rng)
    found = r_at(xy, "exponential:mean=600", plots=list(lines[searched]), within=river)
    assert np.abs((found - shares) / errors).max() < 5
    assert errors.max() < 0.006 and np.ptp(shares) > 0.1


BRAID = shapely.linestrings(
    [
        [(-900, 0), (-450, 0), (0, 0)],
        [(0, 0), (100, 30), (200, 0)],
        [(0, 0), (100, -150), (200, 0)],
        [(200, 0), (600, 0), (1100, 0)],
        [(300, 700), (250, 300), (200, 0)],
    ]
)


def test_r_round_a_loop_matches_counted_walkers():
    searched, starts = np.array([0, 1, 1, 0, 0], bool), [(20, 6), (100, 30), (60, -90), (190, -15)]
    xy, shares, errors = counted(BRAID, searched, starts, 150, 2, np.random.default_rng(1))
    found = r_at(xy, "exponential:mean=150", plots=list(BRAID[searched]), within=list(BRAID))
    assert np.abs((found - shares) / errors).max() < 5


@pytest.mark.parametrize("spec", [*DISTANCES, "gaussian:sigma=70,downstream=0.9"])
@pytest.mark.parametrize("section", [0.0, 20.0])
def test_ring_profiles_give_the_exact_masses(spec, section):
    river, kernel = River(join_lines(BRAID)[0], section), known_kernel(spec)
    low, high = river.cut(np.array([110.0, 1000.0]))
    pieces = NetworkPieces(low, high, np.ones(len(low)), np.arange(len(low)) % 3, 3)
    x, rings = (river.mapped @ [[0.5, 0.1, 0.8], [0.5, 0.9, 0.2]]).ravel(), river.rings(200)
    by_rings = river.profiles(x, pieces, rings) @ rings.masses(kernel)[0]
    assert by_rings == pytest.approx(river.masses(x, pieces, kernel), abs=2e-3)


def test_drawn_moves_end_where_the_masses_say():
    river, kernel = (
        River(join_lines(BRAID)[0]),
        known_kernel("gamma:scale=90,shape=2,downstream=0.7"),
    )
    low, high = river.cut(np.arange(0, river.mapped.max(), 130.0))
    pieces = NetworkPieces(low, high, 1.0 + np.arange(len(low)) % 2, np.arange(len(low)), len(low))
    x = river.mapped.mean(axis=1)
    ends = river.moves(x, pieces, kernel, np.tile((np.arange(5000) + 0.5) / 5000, (len(x), 1)))
    seen = [np.bincount(np.searchsorted(low, row, "right") - 1, minlength=len(low)) for row in ends]
    mass = river.masses(x, pieces, kernel)
    assert np.array(seen) / 5000 == pytest.approx(mass / mass.sum(axis=1)[:, None], abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_slips_of_the_pen_leave_the_same_river(seed):
    """Lines are cut, shuffled and repeated. A tributary falls short of the stem, or crosses it."""
    rng = np.random.default_rng(seed)
    cut, miss = rng.uniform(50, 250), rng.uniform(-3, 8)
    lines = shapely.linestrings(
        [[(0, 0), (cut, 0)], [(cut + rng.uniform(0, 10), 0), (900, 0)], [(400, 500), (400, miss)]]
    )
    channels, _ = join_lines(rng.permutation([*lines, lines[0]]))
    assert sorted(shapely.length(channels.links)) == pytest.approx([400, 500, 500])
    assert len(channels.loose) == 3 and not len(channels.against_the_flow())


def test_the_tip_of_a_short_arm_is_not_tied_to_the_arm_beside_it():
    lines = [[(0, 0), (500, 0)], [(-500, 2), (-4, 2), (0, 0)], [(-200, -2), (-4, -2), (0, 0)]]
    channels, gaps = join_lines([shapely.LineString(line) for line in lines])
    assert len(channels.links) == 3 and not len(gaps)
