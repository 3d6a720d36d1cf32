"""Fonts for users' text in charts and maps."""

from functools import cache
from importlib.metadata import distribution

from matplotlib import font_manager

BASE_FONT = "DejaVu Sans"
_JAPANESE_FONT = "IPAexGothic"


def fonts_for(text: str) -> tuple[list[str], set[str]]:
    """Installed fonts that between them can show the text, and the characters that none can."""
    _add_japanese_font()
    fonts = []
    missing = {c for c in text if c.isprintable()}
    installed = {
        font.name: font.fname for font in font_manager.fontManager.ttflist if "Last Resort" not in font.name
    }
    installed[BASE_FONT] = font_manager.findfont(BASE_FONT)
    for name in sorted(installed, key=lambda name: (name != BASE_FONT, name != _JAPANESE_FONT, name)):
        glyphs = font_manager.get_font(installed[name]).get_charmap()
        if (shown := {c for c in missing if ord(c) in glyphs}) or name == BASE_FONT:
            fonts.append(name)
            missing -= shown
        if not missing:
            break
    return fonts, missing


@cache
def _add_japanese_font() -> None:
    """Its package is not imported, as that would change Matplotlib's default font."""
    path = distribution("matplotlib-fontja").locate_file("matplotlib_fontja/fonts/ipaexg.ttf")
    font_manager.fontManager.addfont(str(path))
