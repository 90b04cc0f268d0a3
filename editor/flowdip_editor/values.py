"""What is no raster, as something that the page can draw: a plot, swatches, a table or text."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import flowdip as fd
from flowdip import nodes
from flowdip_editor.ports import Shown
from flowdip_editor.requests import OfPort
from flowdip_editor.workspace import Workspace

_MOST_ROWS, _MOST_POINTS, _FEWEST_POINTS = 500, 1024, 12


def value(workspace: Workspace, asked: OfPort, options: dict[str, Any]) -> dict[str, Any]:
    shown = Shown(workspace, asked)
    if isinstance(shown.type, fd.Table):
        return _table(shown, options)
    if not isinstance(shown.type, fd.Value):
        raise fd.UsageError("the port is a raster.")
    found = shown.compute(options)
    if isinstance(shown.type, fd.Palette):
        return _swatches(found, shown.type.image)
    if isinstance(found, dict):
        return _rows(["name", "value"], [[name, each] for name, each in found.items()], len(found))
    if np.ndim(found) in (1, 2) and np.shape(found)[-1] >= _FEWEST_POINTS:
        return _plot(np.atleast_2d(found))
    return {"kind": "text", "text": _text(found)}


def _table(shown: Shown, options: dict[str, Any]) -> dict[str, Any]:
    """Through a file, since all of it may not fit in memory."""
    from pyarrow import parquet

    with tempfile.TemporaryDirectory() as folder:
        shown.write(path := Path(folder, "table.parquet"), options)
        with parquet.ParquetFile(path) as file:
            first = next(file.iter_batches(_MOST_ROWS), None)
            rows = [list(row.values()) for row in first.to_pylist()] if first else []
            return _rows(file.schema_arrow.names, rows, file.metadata.num_rows)


def _rows(columns: list[str], rows: list[list[Any]], count: int) -> dict[str, Any]:
    cells = [list(map(_text, row)) for row in rows]
    return {"kind": "table", "columns": columns, "rows": cells, "count": count}


def _plot(rows: fd.Array) -> dict[str, Any]:
    """A long row is shown by the highest of each few values."""
    starts = np.arange(0, rows.shape[1], -(-rows.shape[1] // _MOST_POINTS))
    points = np.nan_to_num(np.maximum.reduceat(rows[:8], starts, axis=1).astype(float))
    return {"kind": "plot", "series": points.tolist(), "length": rows.shape[1]}


def _swatches(entries: fd.Array, image: fd.Image) -> dict[str, Any]:
    import xarray as xr

    colors = entries[None, :, : len(image.colors)]
    if image.space not in ("gray", "rgb", "bands"):
        declared = nodes.Assume(space=image.space, white=image.white) >> nodes.ColorConvert(
            to="rgb"
        )
        colors = declared(xr.DataArray(colors, dims=("y", "x", "band"))).values
    levels = np.nan_to_num(colors[0] * (255 / image.white)).clip(0, 255).round().astype(int)
    rgb = levels[:, :3] if levels.shape[1] >= 3 else levels[:, [0, 0, 0]]
    return {
        "kind": "swatches",
        "colors": ["#{:02x}{:02x}{:02x}".format(*each) for each in rgb],
        "entries": list(map(_text, entries)),
    }


def _text(given: Any) -> str:
    if np.ndim(given):
        return "[" + ", ".join(map(_text, given[:64])) + ", …" * (len(given) > 64) + "]"
    return (
        ""
        if given is None
        else f"{given:.6g}"
        if isinstance(given, float | np.floating)
        else str(given)
    )
