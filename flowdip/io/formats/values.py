"""Values, such as a threshold or a histogram, as JSON. A stack gives nested lists."""

import json
import math
from typing import Any

import numpy as np

from flowdip.graph.endpoints import Capabilities, Sink
from flowdip.io.writer import Writer


class JsonWriter(Writer):
    capabilities = Capabilities("JSON", rasters=False, values=True)

    def sink(self) -> Sink:
        size = self.content.type.nbytes * self.content.plane_count
        return Sink(finish_bytes=12 * size, disk_bytes=3 * size, remedy="ask for fewer values")

    def finish(self, values: list[Any]) -> None:
        nested = [plain(value) for value in values]
        for length in reversed(self.content.planes):
            nested = [nested[start : start + length] for start in range(0, len(nested), length)]
        self.path.write_text(json.dumps(nested[0], allow_nan=False) + "\n", encoding="utf-8")


def plain(value: Any) -> Any:
    """`value` in JSON's own types. JSON has no NaN or infinity, so they become null."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if value.dtype.kind in "biu" else plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
