"""One port of a draft, ready to be computed, and its type as the page needs it."""

import math
from typing import Any

import flowdip as fd
from flowdip.editing import kinds_of
from flowdip.toolkit import ruler_of
from flowdip_editor.requests import OfPort
from flowdip_editor.workspace import Workspace


class Shown:
    def __init__(self, workspace: Workspace, asked: OfPort, document: Any = None) -> None:
        self.asked = asked
        self._draft = workspace.draft(asked.path, document or asked.document)
        needed = self._draft.graph(asked.source).inputs
        self.inputs = workspace.sources(
            {n: text for n, text in asked.inputs.items() if n in needed}
        )
        self.type: Any = self._graph().check(self.inputs)["shown"]

    def compute(self, options: dict[str, Any], *steps: Any) -> Any:
        # A port that all planes share has no planes of its own.
        plane = min(self.asked.plane, self.type.planes.count - 1)
        return self._graph(*steps).compute(self.inputs, plane=plane, **options)["shown"]

    def write(self, path: Any, options: dict[str, Any]) -> None:
        self._graph().run(self.inputs, path, **options)

    def _graph(self, *steps: Any) -> fd.Graph:
        graph = self._draft.graph(self.asked.source)
        port = graph.port(self.asked.source)
        for step in steps:
            port >>= step
        graph.output("shown", port)
        return graph


def type_as_json(kind: Any) -> dict[str, Any]:
    about: dict[str, Any] = {"text": str(kind), "kinds": kinds_of(type(kind))}
    about |= {"planes": [[str(name), len(indices)] for name, indices in kind.planes.axes]}
    if isinstance(kind, fd.Raster):
        about |= {
            "size": list(kind.size),
            "channels": list(kind.channels),
            "dtype": kind.dtype.name,
        }
    if isinstance(kind, fd.Image):
        about |= {"space": kind.space, "white": kind.white}
        if (ruler := ruler_of(kind)) and ruler.spacing and math.isfinite(ruler.spacing[1]):
            about |= {"pixel": [ruler.spacing[1], ruler.unit]}
    return about
