"""Cuts the pages' math font out of DejaVu Math TeX Gyre. It needs fonttools and brotli.

python tools/math_font.py DejaVuMathTeXGyre.ttf
"""

import sys
from pathlib import Path

from fontTools import subset
from fontTools.ttLib import TTFont

TARGET = Path(__file__).parents[1] / "ccviz" / "app" / "static" / "math.woff2"
SIGNS = "−·×≤≥≠≈∼∈∀∑Σ√∞‖⌈⌉′…ℙ𝔼ℎ𝜖ΓΔΦ"
ASCII, LATIN_ITALIC, GREEK_ITALIC = (
    range(0x20, 0x7F),
    range(0x1D434, 0x1D468),
    range(0x1D6FC, 0x1D715),
)
NAME = "ccviz math"  # the licence asks that a changed font be renamed


def main(source: str) -> None:
    font = TTFont(source, recalcTimestamp=False)
    cutter = subset.Subsetter(
        subset.Options(hinting=False, layout_features=[], name_IDs=[0, 1, 2, 4])
    )
    cutter.populate(unicodes=[*ASCII, *LATIN_ITALIC, *GREEK_ITALIC, *map(ord, SIGNS)])
    cutter.subset(font)
    for record in font["name"].names:
        if record.nameID in (1, 4):
            record.string = NAME
    font.flavor = "woff2"
    font.save(TARGET)


if __name__ == "__main__":
    main(sys.argv[1])
