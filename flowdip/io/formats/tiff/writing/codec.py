"""Compressing one tile or strip."""

from dataclasses import dataclass

from flowdip.graph.numbers import Array
from flowdip.io.writer import DEFAULT_QUALITY

NO_PREDICTOR, DIFFERENCES, FLOAT_DIFFERENCES = 1, 2, 3
_PREDICTORS = {DIFFERENCES: "delta", FLOAT_DIFFERENCES: "floatpred"}


@dataclass(frozen=True)
class Codec:
    compression: str
    predictor: int = NO_PREDICTOR
    quality: int = DEFAULT_QUALITY

    def encode(self, rows: Array) -> bytes:
        import imagecodecs

        if self.compression == "jpeg":
            return bytes(imagecodecs.jpeg8_encode(rows, level=self.quality, subsampling="420"))
        if name := _PREDICTORS.get(self.predictor):
            rows = getattr(imagecodecs, f"{name}_encode")(rows, axis=-2)
        return bytes(getattr(imagecodecs, f"{self.compression}_encode")(rows.tobytes()))

    def decompress(self, data: bytearray) -> bytes:
        import imagecodecs

        return bytes(getattr(imagecodecs, f"{self.compression}_decode")(data))

    def undo_predictor(self, rows: Array) -> Array:
        import imagecodecs

        if name := _PREDICTORS.get(self.predictor):
            rows = getattr(imagecodecs, f"{name}_decode")(rows.copy(), axis=-2)
        return rows
