"""The user's own names in figures, in any script and with any signs."""

import base64
import io
import re
import warnings
from xml.etree import ElementTree

import matplotlib
import pandas as pd
import pytest
import shapely
from matplotlib import font_manager
from matplotlib.figure import Figure

import truesurv
from truesurv.report.figures import charts, lettering

TOKYO = "東京"
NOT_IN_DEJAVU_SANS = "\N{SCRIPT SMALL G}\N{CIRCLED LATIN CAPITAL LETTER A}"  # STIX has them
STIX = f"{matplotlib.get_data_path()}/fonts/ttf/STIXGeneral.ttf"


@pytest.fixture(autouse=True)
def installed(monkeypatch):
    """The files of the machine's fonts: none, unless a test adds some."""
    files = []
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    lettering._installed.cache_clear()
    yield files
    lettering._installed.cache_clear()


def fitted(name, survival="~group+time"):
    captures = truesurv.simulate(shapely.box(0, 0, 800, 800), "gaussian:sigma=200").captures
    captures["g"] = [(name, "plain")[i % 2] for i in pd.factorize(captures["id"])[0]]
    table = pd.DataFrame(captures[["id", "occasion", "g"]])
    return truesurv.fit(table, group="g", survival=survival, mle=True)


def drawn(figure):
    """The texts of a figure as they are shown. A letter with no glyph is an error."""
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        figure.savefig(buffer := io.BytesIO(), format="svg")
    return texts_of(buffer.getvalue())


def texts_of(svg):
    texts = ElementTree.fromstring(svg).iterfind(".//{*}text")
    return [(text.text or "").strip("\N{ZERO WIDTH SPACE}") for text in texts]


@pytest.mark.parametrize("name", ["_hid", "$5 or $^", r"a\$b", NOT_IN_DEJAVU_SANS])
def test_a_groups_name_is_in_the_legend_as_it_was_written(installed, name):
    installed.append(STIX)
    ax = fitted(name).plot("survival", Figure().add_subplot())
    assert {name, "plain"} <= set(drawn(ax.figure))


def test_the_names_of_kernels_are_in_the_legend_as_they_were_written():
    class Kernels:
        kernel = pd.DataFrame({"kernel": ["_a", "$5 or $^"], "distance": 9.0, "share_within": 0.5})

    charts.kernel(Kernels, ax := Figure().add_subplot())
    assert {"_a", "$5 or $^"} <= set(drawn(ax.figure))


@pytest.mark.parametrize("survival", ["~group+time", "~group"], ids=["legend", "axis"])
def test_letters_that_no_font_has_are_numbered_and_the_way_out_is_given(survival):
    result = fitted(TOKYO, survival)
    with pytest.warns(truesurv.TruesurvWarning, match="No font on this computer.*Install a font"):
        ax = result.plot("survival", Figure().add_subplot())
    assert "<6771><4EAC>" in drawn(ax.figure)


def test_the_report_leaves_such_letters_for_the_browser_to_draw(tmp_path, recwarn):
    page = (fitted(TOKYO).save(tmp_path) / "report.html").read_text("utf-8")
    (svg,) = re.findall(r'data:image/svg\+xml;base64,([^"]+)', page)
    assert TOKYO in texts_of(base64.b64decode(svg))
    assert not [one for one in recwarn if "Glyph" in str(one.message)]
