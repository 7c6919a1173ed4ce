"""r among sites, against the formula written out."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial import distance_matrix

import truesurv
from truesurv.spatial.kernels.specs import known_kernel
from truesurv.spatial.networks.network import NetworkPieces
from truesurv.spatial.networks.sites import SiteNetwork, laid_out

KERNEL = "gamma:scale=90,shape=1.5,stay=0.4"


def ponds(seed, size=14):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, 700, (2, size))
    return pd.DataFrame({"site": np.arange(size) + 1, "x": x, "y": y})


def by_the_formula(table, searched, weight=1.0):
    apart = distance_matrix(*[table[["x", "y"]]] * 2) + np.diag(np.full(len(table), 1e9))
    appeal = weight * stats.gamma(1.5, scale=90).pdf(apart) / apart
    return (0.4 + 0.6 * appeal[:, :searched].sum(axis=1) / appeal.sum(axis=1))[:searched]


def r_of(sites, kernel=KERNEL, **maps):
    found = truesurv.residence(captures=pd.DataFrame({"site": sites}), kernel=kernel, **maps)
    return found["r_independent"].to_numpy()


@pytest.mark.parametrize("seed", range(4))
def test_r_is_the_share_of_the_planes_density_at_searched_sites(seed):
    table = ponds(seed)
    watched, expected = table[:6], by_the_formula(table, 6)
    for within in (table, table[6:], table.sample(frac=1, random_state=seed)[["x", "y"]]):
        assert r_of(watched["site"], plots=watched, within=within) == pytest.approx(expected)
    distances = distance_matrix(*[table[["x", "y"]]] * 2)
    found = r_of(watched["site"], plots=watched[["site"]], distances=distances)
    assert found == pytest.approx(expected)


def test_weights_draw_settlers():
    table = ponds(0).assign(weight=np.arange(14.0) + 1)
    sites, expected = table["site"][:6], by_the_formula(table, 6, table["weight"].to_numpy())
    for plots in (table[:6], table[:6].drop(columns="weight")):
        assert r_of(sites, plots=plots, within=table) == pytest.approx(expected)
    listed = table[["site", "weight"]].assign(years=[""] * 6 + ["none"] * 8)
    maps = {"distances": distance_matrix(*[table[["x", "y"]]] * 2), "plot_occasions": "years"}
    captures = pd.DataFrame({"site": sites, "occasion": 1})
    found = truesurv.residence(listed, captures, KERNEL, within="plots", **maps)
    assert found["r_independent"].to_numpy() == pytest.approx(expected)


def test_where_all_are_searched_and_none_can_leave_r_is_one():
    assert r_of(ponds(0)["site"], plots=ponds(0), within="plots") == pytest.approx(1)


@pytest.mark.parametrize("spec", ["exponential:mean=150", "lognormal:median=300,sigma=1"])
def test_more_sites_at_the_same_density_are_like_a_lattice_that_goes_on(spec):
    column, row = np.indices((41, 41)).reshape(2, -1) - 20
    lattice = pd.DataFrame({"site": np.arange(len(row)), "x": 100.0 * column, "y": 100.0 * row})
    watched = lattice[(abs(column) <= 2) & (abs(row) <= 2)]
    apart = distance_matrix(watched[["x", "y"]], lattice[["x", "y"]])
    distance = known_kernel(spec).distance
    appeal = distance.pdf(np.where(apart > 0, apart, 1e9)) / np.maximum(apart, 1) * (apart <= 1800)
    beyond = 2 * np.pi * distance.sf(1800) / 100**2
    expected = appeal[:, watched.index].sum(axis=1) / (appeal.sum(axis=1) + beyond)
    assert r_of(watched["site"], spec, plots=watched) == pytest.approx(expected, abs=0.02)


def test_tabulated_chances_are_near_the_exact_ones_and_add_up_to_one():
    network, kernel = (
        SiteNetwork(ponds(1)[["x", "y"]].to_numpy(), np.ones(14)),
        known_kernel(KERNEL),
    )
    (low, high), rings = network.mapped.T, network.rings(100)
    pieces = NetworkPieces(low, high, np.ones(14), np.arange(14), 14)
    tabulated = network.profiles(pieces.middle, pieces, rings) @ rings.masses(kernel)[0]
    exact = network.masses(pieces.middle, pieces, kernel)
    shares = [values / values.sum(axis=1)[:, None] for values in (tabulated, exact)]
    assert shares[0] == pytest.approx(shares[1], abs=2e-3)
    apart = network.separation(pieces.middle[0], pieces.middle[1:])
    each = np.exp(rings.log_density(kernel, apart, apart < 0))
    assert each.sum() == pytest.approx(tabulated[0].sum(), rel=1e-12)


def test_sites_are_drawn_at_the_distances_that_were_given():
    distances = distance_matrix(*[ponds(2)[["x", "y"]]] * 2)
    assert distance_matrix(*[laid_out(distances)] * 2) == pytest.approx(distances, abs=0.1)
