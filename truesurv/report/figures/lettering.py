"""Fonts for names in scripts that Matplotlib's own font lacks, such as Chinese and Japanese."""

from functools import cache
from typing import Any

from matplotlib import font_manager, ft2font
from matplotlib.axis import Axis
from matplotlib.text import Text

from truesurv.messages import listing, warn

_NO_LETTER = 0x10FFFF  # a font that has a glyph for this has only boxes, as Last Resort does


def _lacking(text: Text) -> set[str]:
    """The letters of a text that its first font does not have."""
    font = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
    letters = set(text.get_text()) - {"\n"}
    return {letter for letter in letters if not font.get_char_index(ord(letter))}


@cache
def _installed(letters: frozenset[str]) -> dict[str, set[str]]:
    """The machine's families that have some of the letters, and which: those with most first.

    The files are searched, as Matplotlib's own list lacks the fonts that were installed after it.
    """
    found: dict[str, set[str]] = {}
    for path in sorted(font_manager.findSystemFonts()):
        try:
            font = ft2font.FT2Font(path)
            own = {letter for letter in letters if font.get_char_index(ord(letter))}
            if own and not font.get_char_index(_NO_LETTER):
                font_manager.fontManager.addfont(path)
                found.setdefault(font.family_name, set()).update(own)
        except (OSError, RuntimeError, ValueError):  # a font that Matplotlib cannot use
            continue
    order = sorted(found, key=lambda family: (-len(found[family]), "Sans" not in family))
    return {family: found[family] for family in order}


def add_fonts(drawing: Any) -> set[str]:
    """Give each text of a figure or an axis the fonts it needs. Returns the letters none has."""
    needs = {text: _lacking(text) for text in drawing.findobj(Text) if text.get_text()}
    lacking, families = set[str]().union(*needs.values()), []
    for family, letters in _installed(frozenset(lacking)).items() if lacking else ():
        if letters & lacking:
            families.append(family)
            lacking -= letters
    for text, letters in needs.items():
        if letters:
            text.set_fontfamily([*text.get_fontfamily(), *families])
    return lacking


def letter_for_screen(drawing: Any) -> None:
    """For a figure that the caller will show. A letter that no font has becomes its number."""
    if not (lacking := add_fonts(drawing)):
        return
    warn(
        f"No font on this computer has the letters {listing(sorted(lacking))}, so the figure shows "
        "their Unicode numbers. Install a font that has them, such as one of the Noto family, and "
        "start Python again."
    )
    numbers = {ord(letter): f"<{ord(letter):04X}>" for letter in lacking}
    for text in drawing.findobj(Text):
        text.set_text(text.get_text().translate(numbers))
    for axis in drawing.findobj(Axis):
        _number_ticks(axis, numbers)


def _number_ticks(axis: Axis, numbers: dict[int, str]) -> None:
    """The labels of ticks are made anew at each drawing, so those that are names are set anew."""
    labels = [label.get_text() for label in axis.get_majorticklabels()]
    if (numbered := [label.translate(numbers) for label in labels]) != labels:
        axis.set_ticks(axis.get_majorticklocs(), numbered)
