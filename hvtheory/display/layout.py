"""Lays out LaTeX with ziamath, in time that does not double with each level of nesting."""

import re
import xml.etree.ElementTree as ET
from typing import Any

import ziamath
from ziamath.nodes.mrow import Mrow
from ziamath.tex import tex2mml

_ROW = "hvtheory-row"
# TeX puts a thin space between a factor and these names, and ziamath does not.
_CRAMPED = re.compile(r"(?<=[\w})']) ?(?=\\(min|max)\b)")


class _Row(Mrow, tag=_ROW):  # type: ignore[misc, call-arg]
    """ziamath lays a row out twice: first with no brackets, to learn how tall they must be.

    A row inside such a trial needs no trial of its own. The new tag leaves other users alone.
    """

    def _get_height_nostretch(self, line: list[ET.Element], **options: Any) -> Any:
        if options.get("nostretch"):
            return 0.0, 1.0
        return super()._get_height_nostretch(line, **options)


_Row.mtag = "mrow"


def laid_out(latex: str, size: float, inline: bool) -> ET.Element:
    """The formula as SVG, in the colour of the text around it."""
    tree = ET.fromstring(tex2mml(_CRAMPED.sub(r"\\,", latex), inline=inline))
    tree.set("mathcolor", "currentColor")
    for element in tree.iter():
        if element.tag.endswith("mrow"):
            element.tag = _ROW
    svg: ET.Element = ziamath.Math(ET.tostring(tree, encoding="unicode"), size).svgxml()
    return svg
