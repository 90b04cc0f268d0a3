import io

import numpy as np
import PIL.Image
import pytest
from scipy import fft
from skimage import data

import flowdip as fd
from flowdip.nodes import ColorConvert, JpegModel

from support import apply, noise


def saved(image, **options):
    file = io.BytesIO()
    PIL.Image.fromarray(image).save(file, "JPEG", **options)
    return PIL.Image.open(file)


def rms(a, b):
    return np.sqrt(np.mean((np.asarray(a, float) - b) ** 2))


@pytest.mark.parametrize("quality", [10, 50, 85])
@pytest.mark.parametrize("subsampling", ["4:2:0", "4:2:2", "4:4:4", None])
def test_it_loses_what_libjpeg_loses(subsampling, quality):
    image = (data.astronaut() if subsampling else data.camera())[30:155, 150:291]
    options = {"quality": quality, "subsampling": subsampling or "4:4:4"}
    expected, result = np.asarray(saved(image, **options)), apply(image, JpegModel(**options))
    loss = rms(expected, image)
    assert rms(result, image) == pytest.approx(loss, rel=0.04)
    # libjpeg also rounds samples, which now and then tips a coefficient to the other step.
    assert rms(result, expected) < 0.4 * loss


@pytest.mark.parametrize("quality", [1, 23, 75, 100])
def test_coefficients_are_multiples_of_libjpegs_tables(quality):
    image = 0.45 + 0.1 * noise((8, 8, 3), "float64")
    model = JpegModel(quality=quality, subsampling="4:4:4")
    ycbcr = 255 * apply(image, model, ColorConvert(to="ycbcr")) - (128, 0, 0)
    luma, chroma = saved(noise((8, 8, 3)), quality=quality).quantization.values()
    steps = np.dstack([np.reshape(table, (8, 8)) for table in (luma, chroma, chroma)])
    counts = fft.dctn(ycbcr, axes=(0, 1), norm="ortho") / steps
    np.testing.assert_allclose(counts, np.rint(counts), atol=1e-6)


def test_depth_and_alpha_change_nothing():
    image = noise((19, 21, 4)) | 1
    expected = np.dstack([apply(image[..., :3], JpegModel()), image[..., 3]])
    assert rms(apply(image.astype(np.uint16) * 257, JpegModel()) / 257, expected) < 0.5


def test_another_space_is_refused():
    with pytest.raises(fd.GraphError, match=r"'jpeg_model'.*needs rgb or gray"):
        apply(noise((8, 8, 3)), ColorConvert(to="lab"), JpegModel())
