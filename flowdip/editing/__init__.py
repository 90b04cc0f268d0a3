"""What a program needs to edit graphs: the nodes as data, and graphs that may still be wrong."""

from flowdip.editing.catalog import catalog, kinds_of
from flowdip.editing.draft import Draft, Inspection, Projection, files_of, projection
from flowdip.editing.findings import Finding
from flowdip.engine.options import parse_size
from flowdip.errors import Problem
from flowdip.graph.document import shipped_graphs
from flowdip.graph.text import read_json

__all__ = [
    "Draft",
    "Finding",
    "Inspection",
    "Problem",
    "Projection",
    "catalog",
    "files_of",
    "kinds_of",
    "parse_size",
    "projection",
    "read_json",
    "shipped_graphs",
]
