"""The same work in other tools: python -m benchmarks.peers NAME INPUT OUTPUT

Each imports only what it needs, since start-up is part of what is measured.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

Transfer = Callable[[Any], Any]
"""H, from the squared distance from zero frequency."""

EDGE_LEVEL = 40


def butterworth(squared: Any, cutoff: float = 0.05) -> Any:
    return 1 / (1 + (squared / cutoff**2) ** 2)


def band(squared: Any) -> Any:
    return butterworth(squared) * (1 - butterworth(squared, 0.002))


def gaussian(squared: Any) -> Any:
    import numpy as np

    # Stopping at exp(-40) keeps subnormal numbers, which are slow, out of the transform.
    return np.exp(np.maximum(squared * (-0.5 / 0.02**2), -40))


def ideal(squared: Any) -> Any:
    return squared <= 0.02**2


def dask_filter(h: Transfer, source: str, target: str, dtype: str = "uint8") -> None:
    """Real transforms in float32, padded only inside each transform, with two rechunks."""
    import dask.array as da
    import numpy as np
    import tifffile
    from scipy import fft

    image = da.from_array(tifffile.imread(source), (512, -1), name=False)
    height, width = image.shape
    v, u = fft.fftfreq(2 * height).astype("f4") ** 2, fft.rfftfreq(2 * width).astype("f4") ** 2

    def rows(block: Any) -> Any:
        return fft.rfft(block.astype("f4"), 2 * width)

    def columns(block: Any, block_info: Any) -> Any:
        spectrum = fft.fft(block.T, 2 * height)
        spectrum *= h(u[slice(*block_info[0]["array-location"][1]), None] + v)
        return fft.ifft(spectrum, overwrite_x=True)[:, :height].T.copy()

    def back(block: Any) -> Any:
        pixels = fft.irfft(block, 2 * width)[:, :width]
        return (np.rint(pixels).clip(0, 255) if dtype == "uint8" else pixels).astype(dtype)

    complex_array = np.empty((0, 0), "c8")
    half = image.map_blocks(rows, chunks=(image.chunks[0], width + 1), meta=complex_array)
    filtered = half.rechunk((-1, 256)).map_blocks(columns, meta=complex_array)
    result = filtered.rechunk((512, -1)).map_blocks(
        back, chunks=image.chunks, meta=np.empty((0, 0), dtype)
    )
    da.store(result, tifffile.memmap(target, shape=image.shape, dtype=dtype), lock=False)


def scipy_filter(source: str, target: str) -> None:
    import numpy as np
    import tifffile
    from scipy import fft

    image = tifffile.imread(source).astype("f4")
    height, width = image.shape
    spectrum = fft.rfft2(image, (2 * height, 2 * width), workers=-1)
    v, u = fft.fftfreq(2 * height).astype("f4"), fft.rfftfreq(2 * width).astype("f4")
    spectrum *= butterworth(v[:, None] ** 2 + u**2)
    pixels = fft.irfft2(spectrum, workers=-1, overwrite_x=True)[:height, :width]
    tifffile.imwrite(target, np.rint(pixels).clip(0, 255).astype("uint8"))


def dask_image_sharpen(source: str, target: str) -> None:
    import dask.array as da
    import numpy as np
    import tifffile
    from dask_image.ndfilters import gaussian_filter
    from skimage import color, util

    warnings.simplefilter("ignore")  # lab2rgb warns of each block with a color out of gamut.
    image = da.from_array(tifffile.imread(source), (1024, 1024, 3), name=False)
    lab = image.map_blocks(lambda block: color.rgb2lab(util.img_as_float32(block)), dtype="f4")
    lightness = 2 * lab[..., 0] - gaussian_filter(lab[..., 0], 2)

    def back(block: Any, sharp: Any) -> Any:
        return util.img_as_ubyte(color.lab2rgb(np.dstack([sharp, block[..., 1:]])))

    result = da.map_blocks(back, lab, lightness[..., None], meta=np.empty((0, 0, 0), "uint8"))
    file = tifffile.memmap(target, shape=image.shape, dtype="uint8", photometric="rgb")
    da.store(result, file, lock=False)


def with_vips(work: Callable[[Any], Any], source: str, target: str) -> None:
    import pyvips

    work(pyvips.Image.new_from_file(source, access="sequential")).write_to_file(target, keep="none")


def vips_sharpen(image: Any) -> Any:
    """With one slope and no limits, this is a plain unsharp mask on L."""
    return image.sharpen(sigma=2, m1=1, m2=1, y2=100, y3=100)


def vips_edges(image: Any) -> Any:
    gray = image.recomb([[0.299, 0.587, 0.114]])
    # sobel rounds its magnitude down to an integer.
    return gray.gaussblur(2, min_ampl=0.001, precision="float").sobel() >= EDGE_LEVEL


def vips_edges_in_8_bits(image: Any) -> Any:
    """libvips' defaults: a shorter kernel, rounding at each step, and |dx| + |dy|."""
    return image.colourspace("b-w").gaussblur(2).sobel() > EDGE_LEVEL


def vips_shrink(image: Any) -> Any:
    import pyvips

    cropped = image.crop(100, 100, image.width - 200, image.height - 200)
    mask = pyvips.Image.new_from_array([[-1, -1, -1], [-1, 16, -1], [-1, -1, -1]], scale=8)
    return cropped.resize(0.9, kernel="linear").conv(mask, precision="integer")


PEERS: dict[str, Callable[[str, str], None]] = {
    "dask-butterworth": partial(dask_filter, butterworth),
    "dask-butterworth-float": partial(dask_filter, butterworth, dtype="float32"),
    "dask-band-float": partial(dask_filter, band, dtype="float32"),
    "dask-gaussian": partial(dask_filter, gaussian),
    "dask-ideal": partial(dask_filter, ideal),
    "scipy-butterworth": scipy_filter,
    "dask_image-sharpen": dask_image_sharpen,
    "libvips-sharpen": partial(with_vips, vips_sharpen),
    "libvips-edges": partial(with_vips, vips_edges),
    "libvips-edges-rough": partial(with_vips, vips_edges_in_8_bits),
    "libvips-shrink": partial(with_vips, vips_shrink),
}

if __name__ == "__main__":
    PEERS[sys.argv[1]](*sys.argv[2:])
