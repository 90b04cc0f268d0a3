"""Inputs and outputs on moto's S3 server. Objects are put and checked with boto3."""

import io
import json
import re
import uuid
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import tifffile
import zarr

import flowdip as fd
from flowdip.errors import UploadError
from flowdip.io.storage.remote.bucket import _signs
from flowdip.nodes import Threshold

from files import read, write
from servers import ACCESS_KEY, SECRET_KEY, S3Server, WebServer
from support import Spy, chain, flowdip, noise

pytestmark = pytest.mark.usefixtures("quick_retries")
PIXELS = noise((600, 700))


@pytest.fixture(scope="module")
def moto():
    with S3Server() as server:
        yield server


class Bucket:
    def __init__(self, server):
        self.server, self.client, self.name = server, server.client, uuid.uuid4().hex
        self.url = f"s3://{self.name}"
        self.client.create_bucket(Bucket=self.name)

    def put(self, key, data, **options):
        self.client.put_object(Bucket=self.name, Key=key, Body=data, **options)

    def put_folder(self, key, folder):
        for name, data in files_in(folder).items():
            self.put(f"{key}/{name}", data)

    def objects(self):
        listed = self.client.list_objects_v2(Bucket=self.name).get("Contents", [])
        keys = [each["Key"] for each in listed]
        return {k: self.client.get_object(Bucket=self.name, Key=k)["Body"].read() for k in keys}

    def open_uploads(self):
        return self.client.list_multipart_uploads(Bucket=self.name).get("Uploads", [])


@pytest.fixture
def bucket(moto, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    moto.fail()
    moto.requests.clear()
    return Bucket(moto)


def files_in(folder):
    paths = filter(Path.is_file, folder.rglob("*"))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def tiff_bytes(pixels=PIXELS):
    tifffile.imwrite(file := io.BytesIO(), pixels, tile=(64, 64))
    return file.getvalue()


def test_a_key_is_taken_letter_for_letter(bucket, moto):
    bucket.put(key := "a b/100%20+é[1].tif", tiff_bytes())
    moto.fail(503, "cut")
    np.testing.assert_array_equal(fd.open(f"{bucket.url}/{key}"), PIXELS)
    assert all(ACCESS_KEY in each.headers["authorization"] for each in moto.requests)


def test_a_presigned_url_is_read(bucket, moto):
    bucket.put(key := "a b+c.tif", tiff_bytes())
    url = moto.client.generate_presigned_url("get_object", {"Bucket": bucket.name, "Key": key})
    np.testing.assert_array_equal(fd.open(url), PIXELS)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_group_is_listed_to_find_its_image(zarr_format, bucket, tmp_path):
    group = zarr.create_group(tmp_path / "g", zarr_format=zarr_format)
    group.create_array("image", data=PIXELS, chunks=(400, 400))
    bucket.put_folder("in/g", tmp_path / "g")
    np.testing.assert_array_equal(fd.open(f"{bucket.url}/in/g/"), PIXELS)


@pytest.mark.parametrize("has_keys", [False, True])
def test_a_public_object_needs_no_keys_and_no_metadata_service(
    has_keys, bucket, moto, tmp_path, monkeypatch
):
    bucket.put("public.tif", tiff_bytes(), ACL="public-read")
    bucket.put("private.tif", tiff_bytes())
    with WebServer(tmp_path) as metadata_service:
        monkeypatch.setenv("AWS_METADATA_ENDPOINT", metadata_service.url)
        monkeypatch.delenv("AWS_EC2_METADATA_DISABLED")
        if has_keys:
            monkeypatch.setenv("AWS_NO_SIGN_REQUEST", "YES")
        else:
            monkeypatch.delenv("AWS_ACCESS_KEY_ID")
            monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
        np.testing.assert_array_equal(read(f"{bucket.url}/public.tif"), PIXELS)
        with pytest.raises(fd.InputError, match=r"403 Forbidden.*set AWS_ACCESS_KEY_ID"):
            read(f"{bucket.url}/private.tif")
    assert not metadata_service.requests
    assert not any("authorization" in each.headers for each in moto.requests)


@pytest.mark.parametrize(
    ("variables", "signs"),
    [
        ({"AWS_PROFILE": "work"}, False),
        ({"AWS_ACCESS_KEY_ID": ""}, False),
        ({"AWS_ROLE_ARN": "a role"}, False),
        ({"AWS_ROLE_ARN": "a role", "AWS_WEB_IDENTITY_TOKEN_FILE": "token"}, True),
        ({"AWS_EC2_METADATA_DISABLED": "false"}, True),
    ],
)
def test_keys_are_sought_only_where_the_environment_points(variables, signs):
    with mock.patch.dict("os.environ", variables, clear=True):
        assert _signs() == signs


def test_a_bucket_is_followed_to_its_region(bucket, moto):
    bucket.put("a.tif", tiff_bytes())
    moved = 301, {"x-amz-bucket-region": "eu-west-1"}
    moto.fault = lambda each: (
        None if "/eu-west-1/" in each.headers.get("authorization", "") else moved
    )
    write(f"{bucket.url}/a.tif", f"{bucket.url}/b.npy")
    np.testing.assert_array_equal(np.load(io.BytesIO(bucket.objects()["b.npy"])), PIXELS)


@pytest.mark.parametrize(
    ("url", "message"),
    [("{}/a.tif", "404 .*NoSuchKey.*Mend"), ("{}x/a.tif", "NoSuchBucket.*bucket's name")],
)
def test_what_is_missing_is_named(url, message, bucket):
    with pytest.raises(
        fd.InputError, match=f"^{url.format(bucket.url)} cannot be read: .*{message}"
    ):
        fd.open(url.format(bucket.url))


@pytest.mark.parametrize(
    "name",
    ["a.tif", "a.ome.tif", "a.zarr", "a.ome.zarr", "a.png", "a.jpg", "a.nc", "a.npy", "a b%.bmp"],
)
def test_an_output_has_the_bytes_that_it_has_on_disk(name, bucket, tmp_path):
    (tmp_path / "local").mkdir()
    write(PIXELS, tmp_path / "local" / name)
    write(PIXELS, f"{bucket.url}/{name}")
    assert bucket.objects() == files_in(tmp_path / "local")
    assert not bucket.open_uploads()
    assert [each.name for each in tmp_path.iterdir()] == ["local"]


def test_a_large_file_goes_in_parts_that_outlast_passing_faults(bucket, moto):
    moto.fail(503, "drop", when=lambda each: "partNumber=2" in each.query)
    write(pixels := noise((3000, 4000)), f"{bucket.url}/a.npy")
    np.testing.assert_array_equal(np.load(io.BytesIO(bucket.objects()["a.npy"])), pixels)
    assert max(int(each.headers.get("content-length", 0)) for each in moto.requests) <= 6 * 2**20


@pytest.mark.parametrize("status", [403, 503])
def test_a_failed_upload_is_aborted_and_its_result_is_kept(status, bucket, moto):
    bucket.put("a.npy", b"old")
    moto.fault = lambda each: status if "partNumber=2" in each.query else None
    graph, pixels = chain(), noise((3000, 2000))
    graph.output("level", (graph.port("image") >> Threshold())["level"])
    outputs = {"result": f"{bucket.url}/a.npy", "level": f"{bucket.url}/level.json"}
    with pytest.raises(UploadError, match=f"a.npy cannot be written: .*{status}") as caught:
        graph.run({"image": pixels}, outputs)
    assert not bucket.open_uploads()
    assert bucket.objects()["a.npy"] == b"old"
    assert 100 < json.loads(bucket.objects()["level.json"]) < 150
    write(PIXELS, f"{bucket.url}/later.npy")  # It clears what dead runs have left.
    np.testing.assert_array_equal(
        np.load(re.search(r"kept at (.*)\.$", str(caught.value))[1]), pixels
    )


@pytest.mark.parametrize(
    ("url", "fault", "message"),
    [
        ("{}x/a.tif", None, "NoSuchBucket"),
        ("{}/a.tif", 403, "403 Forbidden"),
        ("{}/a.zarr", 403, "403 Forbidden"),
        ("{}/papers.zarr", None, "is not a Zarr store"),
        ("{}/file.zarr", None, "is not a Zarr store"),
        ("{}/folder.tif", None, "is not a file"),
        ("{}//a.tif", None, "not a valid URL"),
        ("s3://a.zarr", None, "it is a bucket"),
        ("http://127.0.0.1/a.tif", None, "only s3 can be an output"),
    ],
)
def test_what_cannot_be_written_is_refused_before_the_work(url, fault, message, bucket, moto):
    for key in ("papers.zarr/thesis.txt", "file.zarr", "folder.tif/a"):
        bucket.put(key, b"keep")
    before, source = bucket.objects(), Spy(PIXELS)
    moto.fault = lambda each: None if each.method == "GET" else fault
    with pytest.raises(fd.UsageError, match=f"{message}.*Mend"):
        write(source, url.format(bucket.url))
    assert (source.regions, bucket.objects()) == ([], before)


@pytest.fixture
def old_store(bucket, tmp_path):
    group = zarr.create_group(tmp_path / "old", zarr_format=2)
    group.create_array("0", data=noise((20, 20)), chunks=(10, 10))
    bucket.put_folder("a.ome.zarr", tmp_path / "old")
    bucket.put("a.ome.zarr.txt", b"a neighbor")
    return f"{bucket.url}/a.ome.zarr"


def test_a_store_is_whole_whenever_it_has_metadata(old_store, bucket, moto, tmp_path, monkeypatch):
    monkeypatch.setattr("flowdip.io.storage.remote.bucket._PAGE", 3)
    states = [old := bucket.objects()]
    moto.fault = lambda each: None if each.method == "GET" else states.append(bucket.objects())
    write(PIXELS, old_store, pyramid=True)
    local = files_in(write(PIXELS, tmp_path / "new.ome.zarr", pyramid=True))
    new = {f"a.ome.zarr/{name}": data for name, data in local.items()}
    assert bucket.objects() == new | {"a.ome.zarr.txt": b"a neighbor"}
    for state in states:
        for key in state:
            folder, _, name = key.rpartition("/")
            if name in ("zarr.json", ".zgroup", ".zarray"):
                whole = new if name == "zarr.json" else old
                assert all(each in state for each in whole if each.startswith(f"{folder}/"))


def test_a_run_that_fails_leaves_the_old_store(old_store, bucket):
    before = bucket.objects()
    with pytest.raises(fd.InputError, match="the disk failed"):
        write(Spy(PIXELS, fail_at=2), old_store, tile=64)
    assert bucket.objects() == before


def test_a_store_whose_upload_failed_does_not_open_and_can_be_replaced(old_store, bucket, moto):
    moto.fault = lambda each: 403 if each.path.endswith("/c/1/1") else None
    with pytest.raises(UploadError, match="is kept at"):
        write(PIXELS, old_store)
    moto.fail()
    with pytest.raises(fd.InputError, match="404"):
        fd.open(old_store)
    np.testing.assert_array_equal(read(write(PIXELS, old_store)), PIXELS)


def test_a_batch_writes_to_a_bucket_and_skips_what_is_there(bucket, tmp_path):
    for name in "ab":
        np.save(tmp_path / f"{name}.npy", PIXELS)
    bucket.put("out/a.tif", b"done")
    arguments = "frequency_filter", tmp_path / "*.npy", bucket.url + "/out/{stem}.tif"
    assert "Wrote 1 of 2 files (1 skipped" in flowdip("batch", *arguments, "--skip-existing").stderr
    assert bucket.objects()["out/a.tif"] == b"done"
    assert tifffile.imread(io.BytesIO(bucket.objects()["out/b.tif"])).shape == PIXELS.shape


def test_explain_sends_nothing(bucket, moto):
    bucket.put("a.tif", tiff_bytes())
    result = flowdip("explain", "frequency_filter", f"{bucket.url}/a.tif", f"{bucket.url}/b.tif")
    assert (result.exit_code, {each.method for each in moto.requests}) == (0, {"GET"})


@pytest.mark.parametrize("is_changed", [False, True])
def test_resuming_from_a_store_into_a_bucket(is_changed, bucket, tmp_path, recwarn):
    zarr.create_array(tmp_path / "in", data=PIXELS, chunks=(300, 700), compressors=None)
    bucket.put_folder("in.zarr", tmp_path / "in")
    expected = PIXELS.copy()

    def run(**options):
        places = {"image": f"{bucket.url}/in.zarr"}, {"result": f"{bucket.url}/out.npy"}
        return chain().run(*places, resume=True, tile=64, workers=1, **options)

    with pytest.raises(ZeroDivisionError):
        run(progress=lambda doing, done: 1 / (done < 0.6))
    assert "out.npy" not in bucket.objects()
    left = b"".join(files_in(tmp_path).values())
    assert ACCESS_KEY.encode() not in left and SECRET_KEY.encode() not in left
    if is_changed:
        expected[:300] = 0
        bucket.put("in.zarr/c/0/0", bytes(300 * 700))
    assert (run().resumed == 0) == is_changed
    assert ["input 'image' has changed" in str(each.message) for each in recwarn] == [
        True
    ] * is_changed
    np.testing.assert_array_equal(np.load(io.BytesIO(bucket.objects()["out.npy"])), expected)


def test_a_replaced_store_keeps_its_labels(bucket, tmp_path):
    write(PIXELS, tmp_path / "old.ome.zarr")
    zarr.create_group(tmp_path / "old.ome.zarr/labels").create_array("cells", data=PIXELS)
    bucket.put_folder("a.ome.zarr", tmp_path / "old.ome.zarr")
    labels = {key: data for key, data in bucket.objects().items() if "/labels/" in key}
    write(255 - PIXELS, f"{bucket.url}/a.ome.zarr")
    assert labels and labels.items() <= bucket.objects().items()


def test_a_replaced_file_takes_its_overviews_and_statistics_along(bucket):
    for key in ("maps/a.tif", "maps/a.tif.ovr", "maps/a.tif.aux.xml", "maps/a.tif.txt"):
        bucket.put(key, key.encode())
    write(PIXELS, f"{bucket.url}/maps/a.tif")
    assert sorted(bucket.objects()) == ["maps/a.tif", "maps/a.tif.txt"]
