"""Finding fonts for a document's characters, and cutting them down to those characters.

The Noto fonts are variable and some are huge. HarfBuzz fixes the weight and drops the unused
glyphs in milliseconds, so that fpdf2 only ever reads a small static font.
"""

import unicodedata
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import uharfbuzz as hb

_NOTO = Path(str(files("manimgx_fonts")))
_NOTO_CJK = Path(str(files("manimgx_fonts_cjk"))) / "NotoSansCJK-VF.otf.ttc"
# The collection's faces differ in how they draw the characters that the languages share.
_JAPANESE, _KOREAN, _CHINESE = range(3)
SYSTEM_FOLDERS = [
    Path("/usr/share/fonts"),
    Path("/usr/local/share/fonts"),
    Path("/System/Library/Fonts"),
    Path("C:/Windows/Fonts"),
]


class Font(NamedTuple):
    path: Path
    face_number: int = 0

    def face(self) -> hb.Face:
        return hb.Face(hb.Blob.from_file_path(str(self.path)), self.face_number)

    def cut(self, characters: set[str], weight: int) -> bytes:
        face, wanted = self.face(), hb.SubsetInput()
        # Shaping may draw a character from its parts, or several as one.
        parts = (unicodedata.normalize("NFD", character) for character in characters)
        wanted.unicode_set.update({ord(character) for character in chain(characters, *parts)})
        wanted.flags = hb.SubsetFlags.DOWNGRADE_CFF2 | hb.SubsetFlags.NOTDEF_OUTLINE
        wanted.pin_all_axes_to_default(face)
        wanted.pin_axis_location(face, "wght", weight)
        return bytes(hb.subset(face, wanted).blob.data)


MAIN_FONT = Font(_NOTO / "NotoSans[wght].ttf")


def choose_fonts(characters: set[str]) -> dict[Font, set[str]]:
    """The characters that each font is to draw, the main font first. Some may find no font."""
    chosen = {}
    # What a font draws for a control or private-use character, if anything, says nothing.
    left = {letter for letter in characters if unicodedata.category(letter) not in ("Cc", "Co")}
    for font in _candidates(characters):
        coverage = _coverage(font)
        if found := {character for character in left if ord(character) in coverage}:
            chosen[font] = found
            left -= found
        if not left:
            break
    return chosen


def _candidates(characters: set[str]) -> Iterator[Font]:
    yield MAIN_FONT
    yield from (Font(path) for path in sorted(_NOTO.glob("NotoSans[A-Z]*.ttf")))
    scripts = {unicodedata.name(character, "").partition(" ")[0] for character in characters}
    if scripts & {"HIRAGANA", "KATAKANA"}:
        yield Font(_NOTO_CJK, _JAPANESE)
    else:
        yield Font(_NOTO_CJK, _KOREAN if "HANGUL" in scripts else _CHINESE)
    yield Font(_NOTO / "NotoEmoji[wght].ttf")
    for folder in SYSTEM_FOLDERS:
        yield from map(Font, sorted(folder.rglob("*.[ot]t[fc]"), key=_plainest_first))


def _plainest_first(path: Path) -> tuple[bool, str]:
    return any(word in path.name for word in ("Bold", "Italic", "Oblique")), str(path)


@cache
def _coverage(font: Font) -> hb.Set:
    try:
        face = font.face()
    except hb.HarfBuzzError:  # a system font that we may not read
        return hb.Set()
    has_outlines = {"glyf", "CFF ", "CFF2"}.intersection(face.table_tags)
    # macOS has a font that answers for every character with a placeholder.
    return face.unicodes if has_outlines and "LastResort" not in font.path.name else hb.Set()
