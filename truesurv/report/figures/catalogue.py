"""The figures that each result has, drawn for a report or on a caller's axis."""

from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from truesurv.messages import InputError
from truesurv.results.names import SURVIVAL_MAP
from truesurv.results.outcome import Outcome

from . import charts, elsewhere, emigration, lags, maps, outside, panels, recaptures
from . import ranges as home_range_map
from .lettering import letter_for_screen

Drawing = Callable[[Outcome, Any], None]
_ON_AN_AXIS: dict[str, Drawing] = {
    "survival": charts.survival,
    "map": maps.study_map,
    "places": maps.places,
    "ranges": home_range_map.ranges,
    "kernel": charts.kernel,
    "moves": charts.moves,
    "lags": lags.distances,
    "evidence": elsewhere.evidence,
    "emigration": emigration.draw,
    "edge": outside.edge,
    "sides": outside.sides,
    "sensitivity": charts.sensitivity,
    "recaptures": recaptures.one_class,
    "curves": charts.curves,
    "predictive": charts.predictive,
    "closed_form": charts.closed_form,
    "distances": charts.distances,
    "destinations": charts.destinations,
    "buffers": charts.buffers,
    "surface": maps.surface,
}
_ON_A_FIGURE: dict[str, Drawing] = {
    "survival": panels.survival,
    "design": panels.design,
    "curves": panels.curves,
    "moves": panels.moves,
    "sensitivity": panels.sensitivity,
    "recaptures": recaptures.every_class,
    "study": panels.study,
    "survival_map": maps.survival_map,
}
# The tables that a figure needs, where that is not just the one of its name.
_NEEDS = {
    "survival": {"estimates"},
    "map": {"map_plots"},
    "study": {"replicates"},
    "survival_map": {SURVIVAL_MAP},
    "sensitivity": {"sensitivity", "residence"},
}
_SIZES = {
    "map": (8.5, 6.5),
    "places": (8.5, 6.0),
    "ranges": (8.5, 6.5),
    "surface": (7.5, 6.0),
    "kernel": (8.5, 2.8),
    "evidence": (8.5, 3.0),
    "emigration": (8.5, 4.4),
    "lags": (8.5, 3.0),
    "edge": (8.5, 3.0),
    "sides": (8.5, 3.0),
}


def kinds(result: Outcome) -> list[str]:
    if result.command == "surface":
        return ["surface"]
    return [
        kind
        for kind in {**_ON_AN_AXIS, **_ON_A_FIGURE}
        if _NEEDS.get(kind, {kind}) <= {*result.tables, *result.rasters}
    ]


def render(result: Outcome, kind: str, new: Callable[..., Any] = Figure) -> Any:
    figure = new(figsize=_SIZES.get(kind, (8.5, 3.8)), layout="constrained")
    if kind in _ON_A_FIGURE:
        _ON_A_FIGURE[kind](result, figure)
    else:
        _ON_AN_AXIS[kind](result, figure.add_subplot())
    return figure


def draw(result: Outcome, kind: str | None, ax: Any) -> Any:
    available = kinds(result)
    if (kind := kind or next(iter(available), "")) not in available:
        raise InputError(
            f"This result has no figure '{kind}'. It has {', '.join(available) or 'none'}."
        )
    if ax is None:
        from matplotlib import pyplot

        figure = render(result, kind, pyplot.figure)
        letter_for_screen(figure)
        return figure.axes[0]
    if kind not in _ON_AN_AXIS:
        raise InputError(
            f"The figure '{kind}' has several panels, so it cannot go on one axis. Leave out ax."
        )
    _ON_AN_AXIS[kind](result, ax)
    letter_for_screen(ax)
    return ax
