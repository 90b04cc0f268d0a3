"""However the chunks of a store are coded, they read as zarr reads them."""

import numpy as np
import pytest
import zarr
from numcodecs import Zstd
from zarr.codecs import BloscCodec, BytesCodec, Crc32cCodec, TransposeCodec, ZstdCodec

import flowdip as fd

from support import flowdip

STACK = np.random.default_rng(0).integers(0, 60000, (7, 21, 30)).astype("u2")
CODINGS = {
    "zstd": {},
    "zstd with a checksum": {"compressors": ZstdCodec(checksum=True)},
    "none": {"compressors": None},
    "big-endian": {"serializer": BytesCodec(endian="big")},
    "transposed": {"filters": [TransposeCodec(order=(2, 1, 0))]},
    "blosc": {"compressors": BloscCodec()},
    "two": {"compressors": [ZstdCodec(), Crc32cCodec()]},
    "sharded": {"shards": (8, 16, 16)},
    "dotted keys": {"chunk_key_encoding": {"name": "v2", "separator": "."}},
}


def store(path, pixels=STACK, **options):
    array = zarr.create_array(
        path, shape=pixels.shape, dtype=pixels.dtype, chunks=(4, 8, 8), **options
    )
    array[:] = pixels
    return path


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("coding", CODINGS)
def test_each_coding(tmp_path, coding, dtype):
    path = store(tmp_path / "a.zarr", STACK.astype(dtype), **CODINGS[coding])
    np.testing.assert_array_equal(fd.open(path), STACK.astype(dtype))


def test_a_missing_chunk_has_the_fill_value(tmp_path):
    path, expected = store(tmp_path / "a.zarr", fill_value=9), STACK.copy()
    (path / "c/1/0/1").unlink()
    expected[4:, :8, 8:16] = 9
    np.testing.assert_array_equal(fd.open(path), expected)


@pytest.mark.parametrize("coding", ["zstd", "none"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:-20],
        lambda _: b"",
        lambda _: Zstd().encode(bytes(100)),
        lambda _: Zstd().encode(bytes(10000)),
    ],
    ids=["cut", "empty", "short", "long"],
)
def test_a_damaged_chunk_is_an_error(tmp_path, coding, damage):
    chunk = store(tmp_path / "a.zarr", **CODINGS[coding]) / "c/0/1/1"
    chunk.write_bytes(damage(chunk.read_bytes()))
    with pytest.raises(fd.InputError, match="cannot be read"):
        fd.open(tmp_path / "a.zarr").compute()


def test_explain_tells_of_the_scratch_for_chunks_that_span_planes(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", shape=(8, 2048, 2048), chunks=(8, 256, 256), dtype="u2")
    text = flowdip("explain", "GaussianBlur", str(tmp_path / "a.zarr"), "-p", "sigma=1").stdout
    assert "Scratch: 64 MB on disk for decoded input" in text
