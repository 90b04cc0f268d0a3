"""Tables as CSV, as Parquet and as DataFrames. In a stack, the first columns tell the plane."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from flowdip.graph.endpoints import Capabilities, Sink
from flowdip.graph.notes import Note, Notes
from flowdip.graph.numbers import Array
from flowdip.io.writer import Content, Writer

_ROWS = 2**16
_ARROW_BYTES = 80 * 2**20
"""What the library takes once it is loaded."""
_BYTES_PER_CELL = 48


def pieces_of(tables: list[Notes], content: Content, most: int = _ROWS) -> Iterator[Note]:
    """The rows of all planes' tables, so many at a time."""
    for index, table in zip(np.ndindex(content.planes), tables, strict=True):
        place = dict(zip(content.plane_dims if index else (), index, strict=True))
        for note in table:
            for start in range(0, len(next(iter(note.values()))), most):
                rows = {name: note[name][start : start + most] for name, _ in content.type.columns}
                count = len(next(iter(rows.values())))
                yield {dim: np.full(count, at, np.int64) for dim, at in place.items()} | rows


def data_frame(tables: list[Notes], content: Content) -> Any:
    import pandas

    pieces = [_no_rows(content)]
    for piece in pieces_of(tables, content):
        # Each mapped file takes a descriptor, of which a process has few.
        pieces.append({name: column.copy() for name, column in piece.items()})
    columns = {name: np.concatenate([each.pop(name) for each in pieces]) for name in [*pieces[0]]}
    return pandas.DataFrame(columns, copy=False)


def _no_rows(content: Content) -> dict[str, Array]:
    places = [(dim, "int64") for dim in (content.plane_dims if content.planes else ())]
    return {name: np.empty(0, dtype) for name, dtype in (*places, *content.type.columns)}


class _ArrowWriter(Writer):
    @abstractmethod
    def _opened(self, file: Any, schema: Any) -> Any: ...

    def sink(self) -> Sink:
        cells = _ROWS * len(self.content.type.columns)
        return Sink(finish_bytes=_ARROW_BYTES + _BYTES_PER_CELL * cells, remedy="write .json")

    def finish(self, values: list[Any]) -> None:
        schema = _batch(_no_rows(self.content)).schema
        with self.path.open("wb") as file, self._opened(file, schema) as writer:
            for piece in pieces_of(values, self.content):
                writer.write_batch(_batch(piece))


class CsvWriter(_ArrowWriter):
    capabilities = Capabilities("CSV", rasters=False, tables=True)

    def _opened(self, file: Any, schema: Any) -> Any:
        from pyarrow import csv

        # A spreadsheet takes a cell that starts so for a formula, in quotes or not.
        for index, field in enumerate(schema):
            if field.name.startswith(("=", "+", "-", "@", "\t", "\r")):
                schema = schema.set(index, field.with_name(f"'{field.name}"))
        csv.CSVWriter(file, schema).close()
        headless = csv.WriteOptions(include_header=False, batch_size=4096)
        return csv.CSVWriter(file, _batch(_no_rows(self.content)).schema, write_options=headless)


class ParquetWriter(_ArrowWriter):
    capabilities = Capabilities("Parquet", rasters=False, tables=True)

    def _opened(self, file: Any, schema: Any) -> Any:
        from pyarrow import parquet

        return parquet.ParquetWriter(file, schema, use_dictionary=False)


def _batch(piece: Note) -> Any:
    """NaN becomes an empty cell. `pyarrow.array` would import pandas, which takes longer."""
    import pyarrow

    def column(values: Array) -> Any:
        is_valid = np.packbits(~np.isnan(values), bitorder="little")
        data = np.packbits(values, bitorder="little") if values.dtype == bool else values
        buffers = [pyarrow.py_buffer(np.ascontiguousarray(each)) for each in (is_valid, data)]
        kind = pyarrow.from_numpy_dtype(values.dtype)
        return pyarrow.Array.from_buffers(kind, len(values), buffers)

    return pyarrow.RecordBatch.from_arrays(list(map(column, piece.values())), names=list(piece))
