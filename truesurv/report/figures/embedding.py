"""A figure as an image inside a page."""

import base64
import io
import warnings
from typing import Any

import matplotlib

from .lettering import add_fonts

_DPI = 130
_TEXT_AS_TEXT: Any = {"svg.fonttype": "none", "svg.hashsalt": "truesurv"}  # and ids that repeat
_NO_SVG_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


def embedded(figure: Any) -> str:
    """The data URL of a PNG or, if no font here has some of the figure's letters, of an SVG.

    The reader's browser draws the text of an SVG, with the fonts that it uses for the tables.
    """
    buffer = io.BytesIO()
    if add_fonts(figure):
        kind = "svg+xml"
        for ax in figure.axes:
            for dots in ax.collections:  # there may be one for each capture
                dots.set_rasterized(True)
        with matplotlib.rc_context(_TEXT_AS_TEXT), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            figure.savefig(buffer, format="svg", dpi=_DPI, metadata=_NO_SVG_METADATA)
    else:
        kind = "png"
        figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
    return f"data:image/{kind};base64,{base64.b64encode(buffer.getvalue()).decode()}"
