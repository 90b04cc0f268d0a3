"""Values, such as a threshold or a histogram, as JSON. A stack gives nested lists.

A table is a list of records.
"""

import json
import math
from typing import Any

import numpy as np

from flowdip.graph.endpoints import Capabilities, Sink
from flowdip.graph.types import Table
from flowdip.io.formats.tables import pieces_of
from flowdip.io.writer import Writer

_RECORDS = 1024
_BYTES_PER_CELL = 128


class JsonWriter(Writer):
    capabilities = Capabilities("JSON", rasters=False, values=True)

    def sink(self) -> Sink:
        if isinstance(self.content.type, Table):
            return Sink(finish_bytes=_BYTES_PER_CELL * _RECORDS * len(self.content.type.columns))
        size = self.content.type.nbytes * self.content.plane_count
        return Sink(finish_bytes=12 * size, disk_bytes=3 * size, remedy="ask for fewer values")

    def finish(self, values: list[Any]) -> None:
        if isinstance(self.content.type, Table):
            self._write_records(values)
            return
        nested = [plain(value) for value in values]
        for length in reversed(self.content.planes):
            nested = [nested[start : start + length] for start in range(0, len(nested), length)]
        self.path.write_text(json.dumps(nested[0], allow_nan=False) + "\n", encoding="utf-8")

    def _write_records(self, tables: list[Any]) -> None:
        with self.path.open("w", encoding="utf-8") as file:
            file.write("[")
            separator = "\n"
            for piece in pieces_of(tables, self.content, _RECORDS):
                for row in zip(*map(plain, piece.values()), strict=True):
                    file.write(separator + json.dumps(dict(zip(piece, row, strict=True))))
                    separator = ",\n"
            file.write("\n]\n")


def plain(value: Any) -> Any:
    """`value` in JSON's own types. JSON has no NaN or infinity, so they become null."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if value.dtype.kind in "biu" else plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
