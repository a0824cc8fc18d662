"""The Latin letters of Matplotlib's font, as a font of their own.

A PDF holds only the letters that it uses. Picking them out of the whole font takes longer than
drawing the figure, and is done again for every figure. From this font it takes almost no time.
"""

import io
import tempfile
from functools import cache
from pathlib import Path

import matplotlib as mpl
from matplotlib.font_manager import fontManager

FAMILY = "DejaVu Sans Latin"
# Latin-1, dashes and quotation marks, the ellipsis, and the minus sign.
_CHARACTERS = {*range(0x20, 0x7F), *range(0xA0, 0x100), *range(0x2010, 0x201F), 0x2026, 0x2212}
_FAMILY_RECORDS = (1, 16)


def covers(text: str) -> bool:
    return _CHARACTERS.issuperset(map(ord, text.replace("\n", "")))


def write_font() -> Path:
    """The font's file, which lasts as long as this process."""
    path = Path(_folder().name, "latin.ttf")
    # The system may clear temporary files while a notebook stays open.
    if not path.is_file():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(_font())
    return path


def add_font(path: Path) -> None:
    """Let Matplotlib find the font as FAMILY, in this process only."""
    if FAMILY not in fontManager.get_font_names():
        fontManager.addfont(path)


@cache
def _folder() -> tempfile.TemporaryDirectory[str]:
    # Windows cannot delete a font that is open.
    return tempfile.TemporaryDirectory(prefix="assess-font-", ignore_cleanup_errors=True)


def _font() -> bytes:
    from fontTools import subset

    options = subset.Options(notdef_outline=True, name_IDs=["*"], legacy_kern=True)
    # These take longest to read. Kerning is also in a table of its own, which stays.
    options.drop_tables += ["GPOS", "GSUB", "GDEF", "MATH", "FFTM"]
    whole = Path(mpl.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    with subset.load_font(str(whole), options, dontLoadGlyphNames=True) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(unicodes=_CHARACTERS)
        subsetter.subset(font)
        for record in font["name"].names:
            if record.nameID in _FAMILY_RECORDS:
                record.string = FAMILY
        font.save(file := io.BytesIO())
    return file.getvalue()
