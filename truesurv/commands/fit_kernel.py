from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ..calls import calling
from ..evidence import kernel_evidence
from ..messages import InputError, listing, note, progress, warn
from ..modelling import read_animals
from ..models.maximum_likelihood import Z95
from ..models.selection import aicc, with_weights
from ..options import Maps, Modelling, Reading, comma_list
from ..positions import checked_positions
from ..releases import Releases
from ..result import Result
from ..spatial.families import FAMILIES
from ..spatial.kernel_fit import KernelFit, Moves, expected_share, fit_family
from ..spatial.kernels import Kernel, UnknownKernel
from ..terrain import read_terrain

FEWEST_MOVES = 5


def fit_kernel(
    plots: Any,
    captures: Any,
    habitat: Any = None,
    *,
    age: str | None = None,
    families: Any = None,
    resolution: float | None = None,
    **options: Any,
) -> Result:
    """Kernels fitted to observed moves, allowing for where a recapture was possible.

    `age` is "juvenile" (the default where there are ages), "adult" or "all". The result has the
    tables `kernels` (ranked by AICc), `kernel_estimates` (with the naive fits) and `distances`.
    """
    inputs = {"plots": plots, "captures": captures, "habitat": habitat}
    settings = {"age": age, "families": families, "resolution": resolution}
    with calling("fit-kernel", inputs, settings, options, Reading, Maps) as call:
        names, maps = (
            [name.lower() for name in comma_list(families)] or list(FAMILIES),
            call.options[Maps],
        )
        if unknown := set(names) - set(FAMILIES):
            raise InputError(
                f"There is no kernel family {listing(unknown)}. Choose from {', '.join(FAMILIES)}."
            )
        rows, animals = read_animals(captures, call.options[Reading], Modelling())
        terrain = read_terrain(plots, habitat, maps, rows.crs)
        releases = Releases(
            terrain, rows, checked_positions(rows, terrain, maps.far, strict=True), animals
        )
        age = age or ("juvenile" if releases.aged else "all")
        progress(0.1, "Profiling the plots around each release")
        moves = observed_moves(releases, age, resolution)
        progress(0.5, "Fitting kernels")
        fits = {name: fit_family(moves, name, conditional=True) for name in names}
        naive = {name: fit_family(moves, name, conditional=False) for name in names}

        table = pd.DataFrame(
            {
                "family": names,
                "parameters": [len(fit.point) for fit in fits.values()],
                "neg2loglik": [fit.neg2loglik for fit in fits.values()],
            }
        )
        table["aicc"] = aicc(
            table["neg2loglik"].to_numpy(), table["parameters"].to_numpy(), len(moves.distance)
        )
        table = with_weights(table, "aicc").assign(
            median=[fit.values()["median"] if _bounded(fit) else np.nan for fit in fits.values()],
            naive_median=[fit.values()["median"] for fit in naive.values()],
            kernel=[str(Kernel(*fit.kernel())) if _bounded(fit) else "" for fit in fits.values()],
        )
        table = table.sort_values("delta", kind="stable", ignore_index=True)
        if loose := [name for name in table["family"] if not _bounded(fits[name])]:
            (warn if loose[0] == table["family"][0] else note)(
                f"The moves do not bound the kernel for {listing(loose)}: much wider or "
                "differently shaped ones fit as well, so there is no estimate. A far plot would "
                "help."
            )
        estimates = [
            row | {"family": name, "fit": label}
            for name in table["family"]
            for label, fit in (("conditional", fits[name]), ("naive", naive[name]))
            for row in _intervals(fit)
        ]
        columns = ["family", "fit", "parameter", "estimate", "sd", "lower", "upper"]
        tables = {
            "kernels": table,
            "kernel_estimates": pd.DataFrame(estimates)[columns],
            "distances": _distances(moves, fits[table["family"][0]], naive[table["family"][0]]),
        }
        return call.result(
            tables, {"age": age, "moves": len(moves.distance), "resolution": moves.resolution}
        )


def observed_moves(releases: Releases, age: str, resolution: float | None) -> Moves:
    """Juveniles' moves to their first recapture; others' between successive occasions."""
    f = releases.histories.fragments
    if age not in ("juvenile", "adult", "all") or (age != "all" and not releases.aged):
        raise InputError(
            f"--age is '{age}'. Choose all or, if the captures have ages, juvenile or adult."
        )
    chosen = f.recaptured & ((f.juvenile == (age == "juvenile")) | (age == "all"))
    usable = chosen & (f.juvenile | (f.next_time == f.time + 1))
    usable &= (
        releases.places.located
        & np.roll(releases.places.located, -1)
        & (np.roll(releases.places.containing(), -1) >= 0)
    )
    if usable.sum() < FEWEST_MOVES:
        raise InputError(
            f"Only {usable.sum()} usable moves were seen ({age}); a kernel needs {FEWEST_MOVES} "
            "at the very least. Use a published one."
        )
    if left := int((chosen & ~usable).sum()):
        note(
            f"{left:,} of {chosen.sum():,} recaptures were not used: a position is missing or "
            "outside the plots, or an adult's move spans several intervals."
        )
    e = kernel_evidence(
        releases, UnknownKernel("lognormal"), usable, bool(releases.terrain.habitat), resolution
    )
    # An animal could have been found in any zone that was surveyed when it was found.
    zones, site = releases.sites.zone_open[:, f.next_time[usable]].T, e.site[usable]
    return Moves(
        e.distance[usable],
        e.resolution,
        e.ring_edges,
        np.einsum("mz,mzr->mr", zones, e.inside[site[:, :-1]]),
        None if e.habitat is None else e.habitat[site[:, -1]],
        (zones * e.home[site[:, :-1]]).sum(axis=1),
        e.weight_here[site[:, -1]],
    )


def _bounded(fit: KernelFit) -> bool:
    return bool(np.isfinite(fit.covariance).all())


def _intervals(fit: KernelFit) -> list[dict[str, Any]]:
    """Wald intervals on the scale on which each parameter is unbounded."""
    rows = []
    for name, value in fit.values().items():
        link, back = {"mu": (np.positive, np.positive), "stay": (logit, expit)}.get(
            name, (np.log, np.exp)
        )
        slopes = (
            np.array(
                [
                    link(fit.values(fit.point + step)[name]) - link(value)
                    for step in 1e-6 * np.eye(len(fit.point))
                ]
            )
            / 1e-6
        )
        sd = np.sqrt(slopes @ fit.covariance @ slopes)
        lower, nudged, upper = back(link(value) + sd * np.array([-Z95, 1e-6, Z95]))
        estimate = value if _bounded(fit) else np.nan
        rows.append(
            {
                "parameter": name,
                "estimate": estimate,
                "sd": (nudged - value) / 1e-6,
                "lower": lower,
                "upper": upper,
            }
        )
    return rows


def _distances(moves: Moves, best: KernelFit, naive: KernelFit) -> pd.DataFrame:
    """The share within each distance: seen, expected to be seen, and of all survivors."""

    def of_all(fit: KernelFit) -> Any:
        return fit.kernel()[1] + (1 - fit.kernel()[1]) * fit.kernel()[0].cdf(moves.edges)

    table = pd.DataFrame(
        {
            "distance": moves.edges,
            "observed": (moves.distance[:, None] <= moves.edges).mean(axis=0),
            "expected": expected_share(moves, best),
            "kernel": of_all(best) if _bounded(best) else np.nan,
            "naive": of_all(naive),
        }
    )
    return table[moves.edges < 10 * max(moves.distance.max(), moves.edges[5])]
