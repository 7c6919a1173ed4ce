"""A study's sites: those that were searched, and any others that animals can go to."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from truesurv import limits
from truesurv.arrays import FloatArray, IntArray
from truesurv.messages import InputError, count, listing, note, warn
from truesurv.spatial.ground.plots import Plots
from truesurv.spatial.networks.network import strips
from truesurv.spatial.networks.sites import SiteNetwork, laid_out

from .reaches import OFF_THE_WATER
from .terrain import Unrolled

_SAME_SITE = 0.5  # metres
_REMEASURED = 10.0  # metres between two GPS readings of one site, unless all the sites pair up


@dataclass(frozen=True, eq=False)
class SiteList:
    """Rows of a layer, in ground metres. Unless they are `named`, their names are row numbers."""

    source: str
    names: Any
    xy: FloatArray
    weight: FloatArray  # NaN where none is given
    named: bool

    def distinct(self) -> tuple["SiteList", IntArray]:
        """With one row a site, and each row's site. A site may have a row for each year."""
        site = pd.factorize(self.names)[0]
        first = np.unique(site, return_index=True)[1]
        if (moved := np.hypot(*(self.xy - self.xy[first][site]).T) > _SAME_SITE).any():
            raise InputError(
                f"{self.source} has site {listing(pd.unique(self.names[moved]), 5)} at several "
                "positions. Give each site one point and a name of its own (--plot-field names "
                "the field). The outline of a plot must be a polygon in a GIS layer."
            )
        found = replace(self, names=self.names[first], xy=self.xy[first], weight=self.weight[first])
        if pairs := sorted(KDTree(found.xy).query_pairs(1e-3)):
            raise InputError(
                f"{self.source} has sites {' and '.join(found.names[list(pairs[0])])} at one "
                "position. Make them one site, or correct the position."
            )
        return found, site


@dataclass(frozen=True, eq=False)
class NamedSites(Unrolled):
    network: SiteNetwork
    names: Any  # of every listed site
    named: bool
    by_distance: bool  # so that their positions are only a drawing
    weighted: bool  # whether the user gave their weights


def mapped_sites(searched: SiteList, others: SiteList | None) -> NamedSites:
    """`others` are the sites of --within, among which the searched ones may be, or not."""
    sites, site = searched.distinct()
    if others:
        others = others.distinct()[0]
        twin = _twins(others, sites)
        extra = ~np.isin(np.arange(len(others.xy)), twin)
        listed = np.append(others.weight, np.nan)[twin]
        weight = np.where(np.isnan(sites.weight), listed, sites.weight)
        if (differ := ~np.isnan(listed) & ~np.isclose(weight, listed)).any():
            warn(
                f"{sites.source} and {others.source} give site {listing(sites.names[differ], 5)} "
                "different weights. The first were used. Give all the weights on one scale."
            )
        names = (
            others.names if others.named else np.char.add("unsearched ", others.names.astype(str))
        )
        sites = replace(
            sites,
            names=np.append(sites.names, names[extra]),
            xy=np.vstack([sites.xy, others.xy[extra]]),
            weight=np.append(weight, others.weight[extra]),
        )
    return _unrolled(sites, site, None)


def _twins(others: SiteList, searched: SiteList) -> IntArray:
    """Each searched site's place among the others, or −1: by its name, or else by where it lies.

    Two sites pair up if they have one name, or each is the other's nearest, and they lie close.
    If most do, the list is of all the sites, surveyed once more. If few do, it is of further sites,
    and a near one is a neighbour unless its name or its very position is the same.
    """

    def metres(twin: IntArray) -> FloatArray:
        return np.where(twin >= 0, np.hypot(*(others.xy[twin] - searched.xy).T), np.inf)

    namesake = np.full(len(searched.xy), -1)
    if others.named and searched.named:
        namesake = pd.Index(others.names).get_indexer(searched.names)
    by_name = metres(namesake) <= OFF_THE_WATER
    nearest = KDTree(others.xy).query(searched.xy)[1]
    mutual = KDTree(searched.xy).query(others.xy[nearest])[1] == np.arange(len(nearest))
    near = mutual & (metres(nearest) <= OFF_THE_WATER) & ~np.isin(nearest, namesake[by_name])
    remeasured = near & ((by_name | near).all() | (metres(nearest) <= _REMEASURED))
    whole = (by_name | remeasured).mean() > 0.5
    by_place = remeasured & (whole | (metres(nearest) <= _SAME_SITE))
    twin = np.select([by_name, by_place], [namesake, nearest], -1)
    if whole and (absent := (twin < 0) & ~near).any():
        warn(
            f"{others.source} has most sites of {searched.source}, but nothing within "
            f"{OFF_THE_WATER:.0f} m of {listing(searched.names[absent], 5)}. Those were added to "
            "it. If it has them at other positions, they count twice: correct those."
        )
    if (close := near & (twin < 0)).any():
        warn(
            f"{others.source} has a site within {OFF_THE_WATER:.0f} m of "
            f"{listing(searched.names[close], 5)} in {searched.source}, which was taken as "
            "another. If they are one site, give both the same name."
        )
    return twin


def sites_by_distance(
    source: str, names: list[str], distances: FloatArray, listed: Plots | None, weight: Any
) -> tuple[Plots, NamedSites]:
    """`listed` names the sites that were searched, and when. Without it, all were, always.

    `weight` is that of each of its rows.
    """
    xy, every = laid_out(distances), np.array(names, object)
    plots = listed or Plots(source, every, None, None, (None,) * len(names))
    site = pd.Index(every).get_indexer(plots.names)
    if (site < 0).any():
        raise InputError(
            f"{plots.source} has the site {listing(plots.names[site < 0], 5)}, and {source} has "
            f"not: its sites are {listing(names)}. Spell them alike."
        )
    weights = np.full(len(xy), np.nan)
    weights[site] = weight
    found = _unrolled(SiteList(source, every, xy, weights, True), site, distances)
    return replace(plots, geometries=shapely.points(xy[site]), crs=None), found


def _unrolled(sites: SiteList, site: IntArray, distances: FloatArray | None) -> NamedSites:
    """`site` is that of each plot."""
    size = len(sites.xy)
    limits.enforce(size, limits.SITES, f"Sites in {sites.source}", "Draw plots round them.")
    if size < 2:
        raise InputError(
            f"{sites.source} has one site, so no move can be seen. Give any others in --within, or "
            "use `truesurv fit` for apparent survival."
        )
    if (blank := np.isnan(sites.weight)).any() and not blank.all():
        raise InputError(
            f"Some sites have a weight, and {listing(sites.names[blank], 5)} none. Give one to "
            "every site, or to no site. With --distances, a site that was never searched can have "
            "a row in --plots, with 'none' for its --plot-occasions."
        )
    searched = len(np.unique(site))
    note(
        f"Animals move among {count(size, 'site')}, of which "
        f"{'all' if searched == size else searched} are plots."
    )
    network = SiteNetwork(sites.xy, np.nan_to_num(sites.weight, nan=1.0), distances)
    found = np.array([strips(span[None]) for span in network.spans[site]], object)
    return NamedSites(
        network, found, sites.names, sites.named, distances is not None, not blank.all()
    )
