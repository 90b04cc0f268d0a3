"""Color conversion and differences, against scikit-image."""

from typing import Any

from skimage import color
from skimage.color.colorconv import luv2rgb, rgb2luv

import flowdip as fd
from benchmarks.nodes import Case

ColorConvert: Any = fd.registry()["ColorConvert"]
DeltaE: Any = fd.registry()["DeltaE"]


def _there_and_back(space: str) -> Any:
    return lambda image: image >> ColorConvert(to=space) >> ColorConvert(to="rgb")


def _round_trip(there: Any, back: Any) -> Any:
    return lambda image: back(there(image))


def _difference(formula: str, peer: Any) -> Case:
    """Of a picture and its complement, both converted to Lab."""

    def ours(image: fd.Port[Any]) -> Any:
        return DeltaE(formula=formula)(image, 255 - image)

    def theirs(image: fd.Array) -> Any:
        return peer(color.rgb2lab(image), color.rgb2lab(255 - image))

    return Case(f"DeltaE {formula}", ours, theirs, color=True)


_PEERS = {
    "hsv": (color.rgb2hsv, color.hsv2rgb),
    "lab": (color.rgb2lab, color.lab2rgb),
    "luv": (rgb2luv, luv2rgb),
    "xyz": (color.rgb2xyz, color.xyz2rgb),
    "ycbcr": (color.rgb2ycbcr, color.ycbcr2rgb),
}

CASES = [
    *(
        Case(f"ColorConvert to {space}", ColorConvert(to=space), peer, dtype, color=True)
        for space, peer in {"gray": color.rgb2gray, **{k: v[0] for k, v in _PEERS.items()}}.items()
        for dtype in ("uint8", "float32")
    ),
    *(
        Case(
            f"ColorConvert to {space} and back",
            _there_and_back(space),
            _round_trip(*peers),
            color=True,
        )
        for space, peers in _PEERS.items()
    ),
    _difference("cie76", color.deltaE_cie76),
    _difference("ciede2000", color.deltaE_ciede2000),
]
