"""The cosine and wavelet transforms. The peers work in single precision too."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import pywt
from scipy import fft, ndimage
from skimage import color, restoration

import flowdip as fd

from . import Case

nodes = SimpleNamespace(**fd.registry())

_WAVELET: dict[str, Any] = {"wavelet": "db4", "levels": 3}


def _in_blocks(transform: Callable[..., Any], image: fd.Array) -> Any:
    blocks = image.reshape(-1, 8, image.shape[1] // 8, 8)
    return transform(blocks, axes=(1, 3), norm="ortho").reshape(image.shape)


def _dwt(image: fd.Array, wavelet: str, levels: int) -> Any:
    return pywt.coeffs_to_array(pywt.wavedec2(image, wavelet, "periodization", levels))[0]


def _idwt(packed: fd.Array, wavelet: str, levels: int) -> Any:
    sides = [len(packed) >> level for level in range(levels, 0, -1)]
    details = [
        (packed[n : 2 * n, :n], packed[:n, n : 2 * n], packed[n : 2 * n, n : 2 * n]) for n in sides
    ]
    return pywt.waverec2([packed[: sides[0], : sides[0]], *details], wavelet, "periodization")


def _denoised(image: fd.Port[Any]) -> Any:
    shrink = nodes.ShrinkDetails(threshold=0.05, levels=3)
    return image >> nodes.DWT(**_WAVELET) >> shrink >> nodes.IDWT(**_WAVELET)


def _jpeg(image: fd.Array) -> Any:
    """The same steps, with one quantization step for all coefficients."""

    def coded(plane: fd.Array) -> Any:
        return _in_blocks(fft.idctn, np.rint(_in_blocks(fft.dctn, plane) / 16) * 16)

    luma, *chroma = np.moveaxis(color.rgb2ycbcr(image / np.float32(255)), -1, 0)
    halves = (each.reshape(-1, 2, len(each) // 2, 2).mean(axis=(1, 3)) for each in chroma)
    planes = [coded(luma), *(ndimage.zoom(coded(half), 2, order=1) for half in halves)]
    return color.ycbcr2rgb(np.dstack(planes))


CASES = [
    Case("DCT", nodes.DCT(), lambda x: fft.dctn(x, norm="ortho"), "float32"),
    Case("IDCT", nodes.IDCT(), lambda x: fft.idctn(x, norm="ortho"), "float32"),
    Case("DCT in blocks", nodes.DCT(block=8), lambda x: _in_blocks(fft.dctn, x), "float32"),
    Case("IDCT in blocks", nodes.IDCT(block=8), lambda x: _in_blocks(fft.idctn, x), "float32"),
    Case("DWT haar", nodes.DWT(), lambda x: _dwt(x, "haar", 1), "float32"),
    Case("DWT db4, 3 levels", nodes.DWT(**_WAVELET), lambda x: _dwt(x, **_WAVELET), "float32"),
    Case("IDWT db4, 3 levels", nodes.IDWT(**_WAVELET), lambda x: _idwt(x, **_WAVELET), "float32"),
    Case(
        "DWT, ShrinkDetails, IDWT",
        _denoised,
        lambda x: restoration.denoise_wavelet(
            x, 0.01, "db4", wavelet_levels=3, method="VisuShrink"
        ),
        "float32",
    ),
    Case("JpegModel", nodes.JpegModel(), _jpeg, color=True),
]
