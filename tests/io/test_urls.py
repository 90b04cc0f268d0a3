"""Sources on a web server. What is fetched is measured at the server."""

import base64
import gc
import io
import os
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
import xarray as xr
import zarr
from PIL import Image

import flowdip as fd
from flowdip.graph.geometry import Region
from flowdip.io.sources import open_source
from flowdip.io.storage.locating import locate
from flowdip.io.storage.remote import handles

from files import facts, read, write
from servers import WebServer, serving
from support import chain, flowdip, noise

pytestmark = pytest.mark.usefixtures("quick_retries")
PIXELS = noise((300, 400))
PLACE = rasterio.Affine(10, 0, 500_000, 0, -10, 4_000_000)


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "served").mkdir()
    tifffile.imwrite(folder / "a.tif", PIXELS, tile=(64, 64), compression="zlib")
    return folder


@pytest.fixture
def server(folder):
    with WebServer(folder) as server:
        yield server


def write_cog(path, pixels):
    height, width = pixels.shape
    options = {"crs": "EPSG:32633", "transform": PLACE, "blocksize": 256, "compress": "deflate"}
    with rasterio.open(path, "w", "COG", width, height, 1, dtype=pixels.dtype, **options) as cog:
        cog.write(pixels, 1)


def window(source, region):
    return chain().compute({"image": source}, region=region)["result"]


def of_pixels(request):
    return not request.headers.get("range", "bytes=0-").startswith("bytes=0-")


@pytest.mark.parametrize("traits", [{}, {"ranges": False}, {"ranges": False, "lengths": False}])
@pytest.mark.parametrize("suffix", [".tif", ".png", ".bmp", ".nc", ".npy", ".zarr", ".ome.zarr"])
def test_each_kind_of_reader_on_each_kind_of_server(suffix, traits, folder):
    write(PIXELS, folder / f"b{suffix}")
    with serving(folder, **traits) as url:
        np.testing.assert_array_equal(fd.open(f"{url}/b{suffix}"), PIXELS)


def test_a_window_of_a_cog_fetches_little_more_than_its_tiles(server, folder):
    write_cog(folder / "cog.tif", pixels := noise((2048, 2048)))
    part = window(f"{server.url}/cog.tif", (600, 800, 400, 700))
    np.testing.assert_array_equal(part, pixels[600:1000, 800:1500])
    with tifffile.TiffFile(folder / "cog.tif") as tiff:
        needed = np.reshape(tiff.pages[0].databytecounts, (8, 8))[2:4, 3:6].sum()
    assert needed <= server.sent <= needed + 2**15
    assert len([each for each in server.requests if each.path == "/cog.tif"]) <= 1 + 4
    others = sorted(each.path for each in server.requests if each.path != "/cog.tif")
    assert others == ["/cog.tif.aux.xml", "/cog.tif.msk"]


def test_a_level_is_chosen_after_the_query(server, folder):
    write_cog(folder / "cog.tif", noise((1024, 1024)))
    with rasterio.open(folder / "cog.tif", overview_level=1) as level:
        np.testing.assert_array_equal(fd.open(f"{server.url}/cog.tif?a=b#level=2"), level.read(1))
    assert server.sent < 1.5 * 256**2
    assert {each.query for each in server.requests} == {"a=b"}


@pytest.mark.parametrize("shards", [None, (512, 512)])
def test_a_window_of_a_store_fetches_its_chunks_with_the_query(shards, server, folder):
    pixels = noise((1024, 1024), np.uint16)
    zarr.create_array(folder / "s.zarr", data=pixels, chunks=(128, 128), shards=shards)
    server.fault = lambda request: None if request.query == "sig=a%2Bb" else 403
    part = window(f"{server.url}/s.zarr?sig=a%2Bb", (130, 260, 200, 200))
    np.testing.assert_array_equal(part, pixels[130:330, 260:460])
    assert server.sent <= 4 * 2 * 128**2 + (3 * 2**14 if shards else 2**11)
    assert len(server.requests) <= 12


@pytest.mark.parametrize("shards", [None, (20, 20)])
def test_a_missing_chunk_is_filled_but_a_refused_one_is_not(shards, server, folder):
    store = zarr.create_array(
        folder / "s.zarr", shape=(20, 40), chunks=(10, 10), shards=shards, dtype="u1", fill_value=7
    )
    store[:, :20] = 1
    np.testing.assert_array_equal(read(f"{server.url}/s.zarr"), store[:])
    server.fault = lambda request: 403 if "/c/" in request.path else None
    with pytest.raises(fd.InputError, match=r"s\.zarr/c/0/0 cannot be read: .* 403 .*Mend"):
        read(f"{server.url}/s.zarr")


@pytest.mark.parametrize("name", ["s.zarr", "s.zarr#variable=v", "s.zarr/v", "s.zip"])
@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_dataset_of_xarray_is_read_without_a_listing(zarr_format, name, server, folder):
    coords = {"y": np.arange(300.0), "x": np.arange(400.0)}
    dataset = xr.Dataset({"v": (("y", "x"), PIXELS)}, coords)
    dataset.to_zarr(folder / "s.zarr", zarr_format=zarr_format, consolidated=True)
    shutil.make_archive(folder / "s", "zip", folder / "s.zarr")
    array = fd.open(f"{server.url}/{name}")
    np.testing.assert_array_equal(array, PIXELS)
    np.testing.assert_array_equal(array["x"], coords["x"])


@pytest.mark.parametrize("suffix", [".tif", ".npy"])
def test_rows_of_plain_pixels_are_fetched_together(suffix, server, folder):
    pixels = noise((200, 12_000))
    (tifffile.imwrite if suffix == ".tif" else np.save)(folder / f"wide{suffix}", pixels)
    part = open_source(f"{server.url}/wide{suffix}").read(0, Region(50, 100, 100, 300))
    np.testing.assert_array_equal(part[..., 0], pixels[50:150, 100:400])
    assert len(list(filter(of_pixels, server.requests))) <= 3


def test_announced_ranges_in_any_order_are_fetched_once_and_bounded(server, folder, monkeypatch):
    monkeypatch.setattr(handles, "_SPAN_BYTES", 40_000)
    monkeypatch.setattr(handles, "HELD_BYTES", 100_000)
    (folder / "bytes").write_bytes(data := noise(10**6).tobytes())
    ranges = [(offset, 9_000) for offset in range(20_000, 990_000, 10_000)]
    with locate(f"{server.url}/bytes").ranges() as file:
        file.expect(ranges)
        for offset, count in np.random.default_rng(0).permutation(ranges):
            assert file.read(offset, count) == data[offset : offset + count]
            assert sum(len(span.data or b"") for span in file._spans) <= 100_000
        with pytest.raises(EOFError):
            file.read(10**6 - 5, 6)
    assert server.sent < 1.5 * len(data)


def test_an_open_file_acts_as_a_local_one(server, folder):
    (folder / "bytes").write_bytes(data := noise(700_001).tobytes())
    random, local = np.random.default_rng(0), io.BytesIO(data)
    with locate(f"{server.url}/bytes").open() as remote:
        assert b"".join(iter(lambda: remote.read(5000), b"")) == data
        assert len(server.requests) < 10
    with locate(f"{server.url}/bytes").open() as remote:
        for _ in range(60):
            offset, count = random.integers(720_000), random.choice([1, 90, 20_000, 200_000, -1])
            assert remote.seek(offset) == local.seek(offset)
            assert (remote.read(count), remote.tell()) == (local.read(count), local.tell())
        assert remote.seek(-3, os.SEEK_END) == len(data) - 3


@pytest.mark.parametrize("name", ["a.tif", "a.bmp", "a.zarr"])
@pytest.mark.parametrize("fault", ["drop", "cut", 500, 503, 429])
def test_passing_faults_are_outlasted(fault, name, server, folder):
    write(PIXELS, folder / name)
    tries = []

    def twice_each(request):
        tries.append(asked := (request.path, request.headers.get("range")))
        return fault if tries.count(asked) <= 2 else None

    server.fault = twice_each
    np.testing.assert_array_equal(read(f"{server.url}/{name}"), PIXELS)


def test_a_download_goes_on_where_it_broke_off(server, folder, monkeypatch):
    monkeypatch.setenv("FLOWDIP_URL_RETRIES", "1")
    (folder / "bytes").write_bytes(data := noise(2**23).tobytes())
    location = locate(f"{server.url}/bytes")
    assert location.size() == len(data)
    server.fail("cut", "cut", "cut")
    assert location.local().read_bytes() == data
    assert server.sent < 1.4 * len(data)


@pytest.mark.parametrize("lengths", [True, False])
def test_a_cut_download_without_ranges_starts_again(lengths, folder):
    with WebServer(folder, ranges=False, lengths=lengths) as server:
        server.fail(None, "cut", "cut")
        np.testing.assert_array_equal(read(f"{server.url}/a.tif", (50, 50)), PIXELS)
        assert [each.path for each in server.requests].count("/a.tif") == 4


@pytest.mark.parametrize(
    ("fault", "cause"),
    [(503, "503 Service Unavailable"), ("drop", "was dropped"), ("stall", "answer in time")],
)
def test_lasting_faults_end_the_run(fault, cause, server, tmp_path, monkeypatch):
    monkeypatch.setenv("FLOWDIP_URL_TIMEOUT", "0.1" if fault == "stall" else "30")
    server.fault = lambda request: fault
    result = flowdip("run", "frequency_filter", f"{server.url}/a.tif", tmp_path / "out.tif")
    assert result.exit_code == 2
    assert result.stderr.startswith(f"error: {server.url}/a.tif cannot be read: ")
    assert cause in result.stderr and "Mend:" in result.stderr
    assert len(server.requests) == 1 + 2


@pytest.mark.parametrize("status", [401, 403, 404])
def test_a_refusal_is_told_at_once(status, server):
    server.fault = lambda request: status
    with pytest.raises(
        fd.InputError, match=rf"^{server.url}/a.tif cannot be read: .*{status}.*Mend"
    ):
        fd.open(f"{server.url}/a.tif")
    assert [each.path for each in server.requests].count("/a.tif") == 1


@pytest.mark.parametrize("status", [403, 503])
def test_a_failure_at_any_point_is_not_called_damage_or_passed_over(status, server, folder):
    with tifffile.TiffWriter(folder / "pages.tif") as tiff:  # Its headers lie far apart.
        for _ in range(4):
            tiff.write(PIXELS, metadata=None, compression="zlib")
    assert read(f"{server.url}/pages.tif").shape == (4, *PIXELS.shape)
    for good in range(1, [each.path for each in server.requests].count("/pages.tif")):
        server.fail(*[None] * good, *[status] * 99, when=lambda each: each.path == "/pages.tif")
        with pytest.raises(
            fd.InputError, match=f"^[^ ]+ cannot be read: the server answers {status}"
        ):
            read(f"{server.url}/pages.tif")


def test_redirects_are_followed_and_a_password_stays_behind(server, folder):
    with WebServer(folder) as front:
        front.fault = lambda request: (302, {"Location": server.url + request.target})
        np.testing.assert_array_equal(
            read(front.url.replace("//", "//me:p%40ss@") + "/a.tif"), PIXELS
        )
    login = "Basic " + base64.b64encode(b"me:p@ss").decode()
    assert {each.headers["authorization"] for each in front.requests} == {login}
    assert not any("authorization" in each.headers for each in server.requests)


@pytest.mark.parametrize(
    ("name", "typed", "sent"),
    [
        ("a b é", "a b é", "a%20b%20%C3%A9"),
        ("a b", "a%20b", "a%20b"),
        ("100%", "100%", "100%25"),
        ("a%20+#[1]", "a%2520%2b%23[1]", "a%2520%2b%23[1]"),
    ],
)
def test_names_are_sent_as_they_were_signed(name, typed, sent, server, folder):
    (folder / name).mkdir()
    Image.fromarray(PIXELS).save(folder / name / f"{name}.png")
    (folder / name / f"{name}.pgw").write_text("10\n0\n0\n-10\n500005\n3999995\n")
    found = facts(f"{server.url}/{typed}/{typed}.png?s=a%2Fb+c")
    assert found["transform"] == list(PLACE)[:6]
    assert server.requests[0].target == f"/{sent}/{sent}.png?s=a%2Fb+c"


@pytest.mark.parametrize("size", [(300, 400), (10, 10)])
def test_a_file_that_changes_is_noticed(size, server, folder):
    array = fd.open(f"{server.url}/a.tif")
    tifffile.imwrite(folder / "a.tif", noise(size, seed=1), tile=(64, 64), compression="zlib")
    with pytest.raises(fd.InputError, match="has changed on the server"):
        array.compute()


@pytest.mark.parametrize("absent", [400, 403, 404])
def test_looking_for_sidecars_takes_few_requests(absent, server):
    server.fault = lambda request: None if request.path == "/a.tif" else absent
    assert facts(f"{server.url}/a.tif")["shape"] == [300, 400]
    paths = [each.path for each in server.requests]
    assert len(set(paths)) == len(paths) <= 9


def test_a_mask_beside_the_file_is_found(server, folder):
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False),
        rasterio.open(folder / "m.tif", "w", "GTiff", 400, 300, 1, None, PLACE, "uint8") as file,
    ):
        file.write(PIXELS, 1)
        file.write_mask(PIXELS > 9)
    holes = pickle.loads(pickle.dumps(open_source(f"{server.url}/m.tif").holes))
    np.testing.assert_array_equal(holes.read(0, Region(0, 0, 300, 400))[..., 0], PIXELS <= 9)


def test_a_server_that_gives_the_image_under_any_name_has_no_sidecars(server):
    server.fault = lambda each: None if each.path == "/a.tif" else (302, {"Location": "/a.tif"})
    assert open_source(f"{server.url}/a.tif").holes is None


@pytest.mark.parametrize("ranges", [True, False])
def test_a_download_goes_to_scratch_and_is_removed(ranges, folder, tmp_path):
    Image.fromarray(PIXELS).save(folder / "a.bmp")
    scratch, seen = tmp_path / "scratch", set()
    with serving(folder, ranges=ranges) as url:
        options = {"scratch": scratch, "progress": lambda *_: seen.update(scratch.rglob("*.bmp"))}
        write(f"{url}/a.bmp", tmp_path / "out.npy", **options)
    assert (len(seen), list(scratch.iterdir())) == (1, [])


@pytest.mark.parametrize("ranges", [True, False])
def test_a_copy_of_a_reader_downloads_for_itself_when_it_reads(ranges, folder):
    Image.fromarray(PIXELS).save(folder / "a.bmp")
    with WebServer(folder, ranges=ranges) as server:
        pickled = pickle.dumps(open_source(f"{server.url}/a.bmp"))
        gc.collect()
        server.requests.clear()
        copy = pickle.loads(pickle.dumps(pickle.loads(pickled)))  # As by way of a scheduler.
        assert not server.requests
        np.testing.assert_array_equal(read(copy, (100, 100)), PIXELS)
        assert len(server.requests) <= 2


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("{}/", "it is a web page"),
        ("{}/empty.tif", "it is empty"),
        ("{}/*.tif", "patterns match only files on this machine"),
        ("{}/a.tif#top", "write # in a name as %23"),
        ("ftp://127.0.0.1/a.tif", "ftp:// is not supported"),
        ("http:/127.0.0.1/a.tif", "not Path"),
        ("http:///a.tif", "not a valid URL"),
    ],
)
def test_what_is_no_image_is_explained(url, message, server, folder):
    (folder / "empty.tif").touch()
    with pytest.raises(fd.InputError, match=message):
        fd.open(url.format(server.url))


def test_formats_of_several_files_say_that_only_one_is_fetched(server, folder):
    write_cog(folder / "map.tif", PIXELS)
    rasterio.shutil.copy(folder / "map.tif", folder / "map.asc", driver="AAIGrid")
    rasterio.shutil.copy(folder / "map.tif", folder / "map.vrt", driver="VRT")
    with pytest.warns(UserWarning, match=r"such as a \.prj, are not fetched"):
        np.testing.assert_array_equal(read(f"{server.url}/map.asc"), PIXELS)
    with pytest.raises(fd.InputError, match=r"may name other files.*download it with the files"):
        read(f"{server.url}/map.vrt")


def test_buffers_count_within_the_budget(server, folder, tmp_path):
    def projected(source):
        report = chain().run({"image": source}, {"result": tmp_path / "out.npy"}, workers=2)
        return report.projected_bytes

    more = projected(f"{server.url}/a.tif") - projected(folder / "a.tif")
    assert more > 2 * handles.HELD_BYTES


def test_a_run_on_paths_imports_no_client(folder, tmp_path):
    script = (
        "import sys, flowdip as fd\n"
        "fd.Graph.load('frequency_filter').run({'image': sys.argv[1]}, {'result': sys.argv[2]})\n"
        "assert not {'obstore', 'flowdip.io.storage.remote'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, folder / "a.tif", tmp_path / "b.tif"], check=True)
