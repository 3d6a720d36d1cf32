"""Fonts for users' text in charts and maps."""

from matplotlib import font_manager

_BASE_FONT = "DejaVu Sans"


def fonts_for(text: str) -> tuple[list[str], set[str]]:
    """Installed fonts that between them can show the text, and the characters that none can."""
    fonts, missing = [], {c for c in text if c.isprintable()}
    installed = {
        font.name: font.fname for font in font_manager.fontManager.ttflist if "Last Resort" not in font.name
    }
    installed[_BASE_FONT] = font_manager.findfont(_BASE_FONT)
    for name in sorted(installed, key=lambda name: (name != _BASE_FONT, name)):
        glyphs = font_manager.get_font(installed[name]).get_charmap()
        if (shown := {c for c in missing if ord(c) in glyphs}) or name == _BASE_FONT:
            fonts.append(name)
            missing -= shown
        if not missing:
            break
    return fonts, missing
