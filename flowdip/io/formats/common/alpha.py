import numpy as np

from flowdip.graph.numbers import Array


def divide_out_alpha(pixels: Array, white: float) -> Array:
    """Undo premultiplied alpha in place. Light that is added where alpha is zero stays as it is."""
    is_float = pixels.dtype.kind == "f"
    most = float(np.finfo(pixels.dtype).max) if is_float else white
    for row in pixels:  # A row at a time, since the arithmetic is in double precision.
        opacity = row[:, -1:].astype(float) / white
        with np.errstate(invalid="ignore"):
            colors = row[:, :-1] / np.where(opacity > 0, opacity, 1)
        colors.clip(-most, most, out=colors, where=np.isfinite(colors))
        row[:, :-1] = colors if is_float else np.rint(colors)
    return pixels
