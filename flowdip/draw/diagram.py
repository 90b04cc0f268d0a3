"""What the picture shows, and where Graphviz's layered layout puts it."""

import json
import textwrap
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pygraphviz

from flowdip.draw.inline import Group
from flowdip.graph.model import Entry, Model
from flowdip.graph.settings import REQUIRED, Param, substitute
from flowdip.graph.signature import nouns
from flowdip.graph.types import PortType, Raster

CHARACTER_WIDTH, LINE_HEIGHT, PADDING, PICTURE_SIDE = 6.7, 15, 8, 132
_COLUMNS = 26
_POINTS_PER_INCH = 72

Point = tuple[float, float]


@dataclass
class Box:
    style: str
    lines: list[tuple[str, str]]
    """The style and the text of each."""
    picture: bytes | None = None
    tooltip: str = ""
    corner: Point = (0, 0)

    @property
    def width(self) -> float:
        text = CHARACTER_WIDTH * max(_columns(text) for _, text in self.lines)
        return 2 * PADDING + max(text, PICTURE_SIDE if self.picture else 0)

    @property
    def height(self) -> float:
        return (
            2 * PADDING + LINE_HEIGHT * len(self.lines) + (PICTURE_SIDE + 4 if self.picture else 0)
        )


@dataclass
class Arrow:
    source: str
    target: str
    label: str
    curve: list[Point] = field(default_factory=list)
    """Cubic Bézier points, and last the tip."""
    label_center: Point = (0, 0)


@dataclass
class Diagram:
    boxes: dict[str, Box]
    arrows: list[Arrow]
    frames: list[tuple[str, Point, Point]] = field(default_factory=list)
    """The title and two corners of each subgraph."""
    size: Point = (0, 0)


def diagram_of(
    model: Model,
    types: Mapping[str, PortType],
    pictures: Mapping[str, bytes],
    params: Mapping[str, Any],
) -> Diagram:
    boxes, arrows = {}, []
    for name, declared in model.inputs.items():
        takes = _type_text(types[name]) if types else declared.space or "any image"
        lines = _wrapped("title", name) + _wrapped("id", "input") + _wrapped("type", takes)
        boxes[name] = Box("end", lines, pictures.get(name), declared.description)
    for name, entry in model.nodes.items():
        boxes[name] = Box(
            "node", _node_lines(name, entry, types, params), pictures.get(name), entry.description
        )
        arrows += [
            _arrow(model, source, name, port * (len(entry.wiring) > 1))
            for port, source in entry.wiring.items()
        ]
    for name, source in model.outputs.items():
        boxes[f"={name}"] = Box("end", _wrapped("title", name) + _wrapped("id", "output"))
        arrows.append(_arrow(model, source, f"={name}", ""))
    return Diagram(boxes, arrows)


def lay_out(diagram: Diagram, root: Group) -> None:
    """Graphviz gets only numbers and sizes, so no user's text is ever read as its language."""
    numbers = {name: str(number) for number, name in enumerate(diagram.boxes)}
    graph = pygraphviz.AGraph(directed=True, strict=False, rankdir="LR", ranksep=0.4, nodesep=0.3)
    for name, box in diagram.boxes.items():
        size = {"width": box.width / _POINTS_PER_INCH, "height": box.height / _POINTS_PER_INCH}
        graph.add_node(numbers[name], shape="box", label="", fixedsize=True, **size)
    for key, arrow in enumerate(diagram.arrows):
        ends = numbers[arrow.source], numbers[arrow.target]
        graph.add_edge(*ends, key=str(key), arrowsize=0.7, label=_room_for(arrow.label))
    clusters: list[tuple[str, Any]] = []
    pending = [(group, graph) for group in root.groups]
    for group, parent in pending:
        members = [numbers[name] for name in _members(group)]
        clusters.append(
            (group.title, parent.add_subgraph(members, f"cluster{len(clusters)}", margin=20))
        )
        pending += [(inner, clusters[-1][1]) for inner in group.groups]
    graph.layout("dot")
    _, _, width, height = map(float, graph.graph_attr["bb"].split(","))

    def points(text: str) -> list[Point]:
        values = [float(each) for each in text.removeprefix("e,").replace(",", " ").split()]
        return [(x, height - y) for x, y in zip(values[::2], values[1::2], strict=True)]

    diagram.size = width, height
    for name, box in diagram.boxes.items():
        ((x, y),) = points(graph.get_node(numbers[name]).attr["pos"])
        box.corner = x - box.width / 2, y - box.height / 2
    for key, arrow in enumerate(diagram.arrows):
        edge = graph.get_edge(numbers[arrow.source], numbers[arrow.target], str(key))
        tip, *curve = points(edge.attr["pos"])
        arrow.curve = [*curve, tip]
        if arrow.label:
            (arrow.label_center,) = points(edge.attr["lp"])
    for title, cluster in clusters:
        if corners := points(cluster.graph_attr.get("bb") or "") if len(cluster) else []:
            (left, bottom), (right, top) = corners
            diagram.frames.append((title, (left, top), (right, bottom)))


def _room_for(label: str) -> str:
    """An empty table, since any text would have Graphviz look for the system's fonts."""
    cell = f'<td width="{6 * _columns(label)}" height="12"></td>'
    return f'<<table border="0" cellspacing="0"><tr>{cell}</tr></table>>' if label else ""


def _members(group: Group) -> list[str]:
    return [*group.members, *(name for inner in group.groups for name in _members(inner))]


def _arrow(model: Model, source: str, target: str, port: str) -> Arrow:
    name, _, output = source.partition(".")
    op = model.nodes[name].op if name in model.nodes else None
    shown = output if op and len(op.ports().outputs) > 1 else ""
    return Arrow(name, target, " → ".join(filter(None, [shown, port]))[: 2 * _COLUMNS])


def _node_lines(
    name: str, entry: Entry, types: Mapping[str, PortType], params: Mapping[str, Any]
) -> list[tuple[str, str]]:
    def value_of(param: Param) -> Any:
        value = params.get(param.name, param.default)
        return f"${param.name}" if value is REQUIRED else value

    assert entry.op is not None
    lines = _wrapped("title", entry.op_name) + _wrapped("id", name.rpartition("/")[2])
    for setting, value in substitute(dict(entry.settings), value_of).items():
        text = (
            value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
        )
        lines += _wrapped("setting", f"{setting}: {text}")
    outputs = entry.op.ports().outputs
    for port, kinds in outputs.items():
        gives = _type_text(types[f"{name}.{port}"]) if types else nouns(kinds[:1])
        lines += _wrapped("type", f"{port}: {gives}" if len(outputs) > 1 else gives)
    return lines


def _type_text(port_type: PortType) -> str:
    if not isinstance(port_type, Raster):
        return port_type.noun
    what = getattr(port_type, "space", "") if port_type.port_name == "image" else ""
    return (
        f"{what or port_type.port_name} {port_type.dtype}\n{port_type.height} x {port_type.width}"
    )


def _wrapped(style: str, text: str) -> list[tuple[str, str]]:
    parts = (
        textwrap.wrap(part[:200], _COLUMNS, max_lines=3, placeholder="…")
        for part in text.splitlines()[:2]
    )
    return [(style, line) for lines in parts for line in lines] or [(style, "")]


def _columns(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(character) in "WF") for character in text)
