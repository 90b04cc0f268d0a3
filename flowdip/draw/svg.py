"""The SVG itself. It is built as a tree, so whatever a graph file says stays text."""

import base64
import textwrap
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from flowdip.draw.diagram import (
    CHARACTER_WIDTH,
    LINE_HEIGHT,
    PADDING,
    PICTURE_SIDE,
    Arrow,
    Box,
    diagram_of,
    lay_out,
)
from flowdip.draw.inline import inlined
from flowdip.draw.thumbnails import thumbnails
from flowdip.engine.job import check
from flowdip.graph.model import Model
from flowdip.io.meaning.xml_text import xml_text

_MARGIN = 12
_INK = "#56606e"
# As attributes, since a style sheet would leak into the notebook that shows the picture.
_STYLES: dict[str, dict[str, Any]] = {
    "node": {"fill": "#f4f7fb", "stroke": "#8fa3bf", "rx": 5},
    "end": {"fill": "#fdf6e7", "stroke": "#cfae63", "rx": 12},
    "frame": {"fill": "none", "stroke": "#8fa3bf", "stroke_dasharray": "5 3", "rx": 8},
    "title": {"fill": "#14213d", "font_weight": "bold"},
    "id": {"fill": "#6f7a88"},
    "setting": {"fill": "#14213d"},
    "port": {"fill": _INK, "text_anchor": "middle", "font_size": 9},
    "type": {"fill": "#1b7060", "font_style": "italic"},
}


def draw(
    model: Model,
    inputs: Mapping[str, Any] | None,
    params: Mapping[str, Any],
    options: Mapping[str, Any],
) -> str:
    """Given inputs, it has exact types, and a thumbnail at each node."""
    check(model, inputs, params)
    flat, groups = inlined(model)
    types, pictures = {}, {}
    if inputs is not None:
        flat.outputs, outputs = {name: name for name in [*flat.inputs, *flat.nodes]}, flat.outputs
        types = check(flat, inputs, params)
        pictures = thumbnails(flat, types, inputs, params, options)
        flat.outputs = outputs
    diagram = diagram_of(flat, types, pictures, params)
    lay_out(diagram, groups)
    width = max(diagram.size[0], 300)
    caption = textwrap.wrap(model.description[:2000], int(width / CHARACTER_WIDTH), max_lines=4)
    top = -_MARGIN - (len(caption) + 0.5) * LINE_HEIGHT * bool(caption)
    frame = {"width": round(width + 2 * _MARGIN), "height": round(diagram.size[1] + _MARGIN - top)}
    svg = Element(
        "svg",
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"{-_MARGIN} {top} {frame['width']} {frame['height']}",
    )
    _set(svg, **frame, font_family="DejaVu Sans Mono, Menlo, Consolas, monospace", font_size=11)
    _add(svg, "rect", x=-_MARGIN, y=top, **frame, fill="white")
    for row, line in enumerate(caption, 1):
        _add(svg, "text", line, x=0, y=top + _MARGIN / 2 + row * LINE_HEIGHT, fill=_INK)
    for title, (left, upper), (right, lower) in diagram.frames:
        size = {"width": right - left, "height": lower - upper}
        _add(svg, "rect", x=left, y=upper, **size, **_STYLES["frame"])
        fitted = title[: int((right - left - PADDING) / CHARACTER_WIDTH)]
        _add(svg, "text", fitted, x=left + PADDING, y=upper + LINE_HEIGHT - 1, **_STYLES["id"])
    for box in diagram.boxes.values():
        _add_box(svg, box)
    for arrow in diagram.arrows:
        _add_arrow(svg, arrow)
    return tostring(svg, "unicode")


def _add_box(svg: Element, box: Box) -> None:
    group = _add(svg, "g", transform="translate({:.1f} {:.1f})".format(*box.corner))
    if box.tooltip:
        _add(group, "title", box.tooltip)
    _add(group, "rect", width=box.width, height=box.height, **_STYLES[box.style])
    for row, (style, text) in enumerate(box.lines, 1):
        _add(group, "text", text, x=PADDING, y=PADDING + row * LINE_HEIGHT - 4, **_STYLES[style])
    if box.picture:
        address = "data:image/png;base64," + base64.b64encode(box.picture).decode()
        place = {"x": (box.width - PICTURE_SIDE) / 2, "y": box.height - PADDING - PICTURE_SIDE}
        _add(group, "image", width=PICTURE_SIDE, height=PICTURE_SIDE, href=address, **place)


def _add_arrow(svg: Element, arrow: Arrow) -> None:
    start, *rest = (f"{x:.1f},{y:.1f}" for x, y in arrow.curve[:-1])
    _add(svg, "path", d=f"M{start} C{' '.join(rest)}", fill="none", stroke=_INK)
    base, tip = (complex(*point) for point in arrow.curve[-2:])
    corners = (tip, base + (tip - base) * 0.4j, base - (tip - base) * 0.4j)
    _add(svg, "polygon", points=" ".join(f"{z.real:.1f},{z.imag:.1f}" for z in corners), fill=_INK)
    if arrow.label:
        x, y = arrow.label_center
        _add(svg, "text", arrow.label, x=x, y=y + 2, **_STYLES["port"])


def _add(parent: Element, tag: str, text: str = "", /, **attributes: Any) -> Element:
    element = SubElement(parent, tag)
    element.text = xml_text(text) or None
    _set(element, **attributes)
    return element


def _set(element: Element, **attributes: Any) -> None:
    for name, value in attributes.items():
        element.set(
            name.replace("_", "-"), f"{value:.1f}" if isinstance(value, float) else str(value)
        )
