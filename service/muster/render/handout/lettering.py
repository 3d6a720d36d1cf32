"""Text on a PDF page, in whichever fonts have its characters."""

import re
import unicodedata
from functools import cache
from itertools import groupby

from matplotlib import font_manager
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFError, TTFont
from reportlab.pdfgen.canvas import Canvas

from muster.render.fonts import BASE_FONT, fonts_for

INK = "#222222"
_STAND_IN = "?"
# A line may break after a space, or after any Chinese or Japanese character.
_WORD = re.compile(r"[^\s\u3000-\u9fff]*(?:\s+|[\u3000-\u9fff]|$)")


class Lettering:
    """`missing` holds the characters that cannot be printed. Each shows as a question mark."""

    def __init__(self, text: str) -> None:
        """Find fonts for all that will be written, besides what the base font has."""
        text = _tidy(text)
        families, _ = fonts_for(text)
        self._fonts = [font for family in families if (font := _load(family, "normal"))]
        self._bold = _load(BASE_FONT, "bold")
        self.missing = {character for character in text if not self._font_of(character, bold=False)}

    def width(self, text: str, size: float, *, bold: bool = False) -> float:
        return float(sum(font.stringWidth(run, size) for font, run in self._runs(text, bold)))

    def write(
        self,
        canvas: Canvas,
        text: str,
        at: tuple[float, float],
        *,
        size: float,
        colour: str = INK,
        bold: bool = False,
        align: float = 0.0,
        halo: bool = False,
    ) -> None:
        """Write one line with its baseline at a point. `align` is 0 for its left end there, and 1 for its right."""
        x = at[0] - align * self.width(text, size, bold=bold)
        canvas.saveState()
        canvas.setFillColor(colour)
        canvas.setStrokeColor("white")
        canvas.setLineWidth(size / 3.5)
        canvas.setLineJoin(1)
        for mode in (1, 0) if halo else (0,):  # 1 strokes the letters, and 0 fills them
            line = canvas.beginText(x, at[1])
            line.setTextRenderMode(mode)
            for font, run in self._runs(text, bold):
                line.setFont(font.fontName, size)
                line.textOut(run)
            line.setTextRenderMode(0)
            canvas.drawText(line)
        canvas.restoreState()

    def wrap(self, text: str, size: float, width: float, *, bold: bool = False) -> list[str]:
        """Lines no wider than `width`. A word that is wider by itself is cut short."""
        lines = [""]
        for word in _WORD.findall(_tidy(text)):
            if lines[-1] and self.width((lines[-1] + word).rstrip(), size, bold=bold) > width:
                lines.append("")
            lines[-1] += word
        return [self.shorten(line.rstrip(), size, width, bold=bold) for line in lines]

    def shorten(self, text: str, size: float, width: float, *, bold: bool = False) -> str:
        """The text, cut and ended with an ellipsis if it is wider than `width`."""
        while len(text) > 1 and (excess := self.width(text, size, bold=bold) - width) > 0:
            text = text[: max(len(text) - 2 - int(excess / size / 2), 0)] + "…"
        return text

    def _runs(self, text: str, bold: bool) -> list[tuple[TTFont, str]]:
        shown = (_STAND_IN if character in self.missing else character for character in _tidy(text))
        runs = groupby(shown, lambda character: self._font_of(character, bold=bold) or self._fonts[0])
        return [(font, "".join(run)) for font, run in runs]

    def _font_of(self, character: str, *, bold: bool) -> TTFont | None:
        # Letters are set one by one from left to right, which would garble Arabic and Hebrew.
        if unicodedata.bidirectional(character) in ("R", "AL"):
            return None
        fonts = [self._bold, *self._fonts] if bold and self._bold else self._fonts
        return next((font for font in fonts if ord(character) in font.face.charToGlyph), None)


def _tidy(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in unicodedata.normalize("NFC", text))


@cache
def _load(family: str, weight: str) -> TTFont | None:
    """None for a font that cannot be embedded, as one with PostScript outlines cannot."""
    path = font_manager.findfont(font_manager.FontProperties(family=[family], weight=weight))
    try:
        font = TTFont(f"{family} {weight}", str(path))
    except TTFError:
        return None
    pdfmetrics.registerFont(font)
    return font
