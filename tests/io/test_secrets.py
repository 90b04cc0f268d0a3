"""Passwords, keys and signed queries appear in nothing that a run prints or leaves."""

import base64
import pickle
import traceback
from pathlib import Path

import pytest
import tifffile

import flowdip as fd
from flowdip.io.sources import open_source
from flowdip.io.storage.locating import locate, without_secrets

from files import write
from servers import ACCESS_KEY, SECRET_KEY, S3Server, WebServer
from support import chain, flowdip, noise

pytestmark = pytest.mark.usefixtures("quick_retries")
SECRET = "hush"
SIGNS = [SECRET, base64.b64encode(f"{SECRET}:{SECRET}".encode()).decode(), ACCESS_KEY, SECRET_KEY]


@pytest.fixture
def server(tmp_path, monkeypatch):
    (served := tmp_path / "served").mkdir()
    for name in ("a.tif", "a.bmp", "a.zarr"):
        write(noise((200, 200)), served / name)
    with tifffile.TiffWriter(served / "two.tif") as tiff:  # Reading it gives a warning.
        tiff.write(noise((200, 200)))
        tiff.write(noise((90, 300), "uint16"))
    (served / "cut.tif").write_bytes((served / "a.tif").read_bytes()[:20_000])
    (served / "text.tif").write_text("no image")
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "work"))
    with WebServer(served) as server:
        yield server


def signed(server, name):
    return f"{server.url.replace('//', f'//{SECRET}:{SECRET}@')}/{name}?{SECRET}=1&sig={SECRET}"


def assert_clean(*texts):
    left = [f"{each} {each.is_file() and each.read_bytes()}" for each in Path().rglob("*")]
    for text in (*texts, *left):
        assert not any(sign in text for sign in SIGNS), text[:500]


def all_about(error):
    """Also what `raise from None` hides, since loggers and debuggers show that."""
    while error:
        yield from (*traceback.format_exception(error), repr(error), repr(pickle.dumps(error)))
        error = error.__cause__ or error.__context__


@pytest.mark.parametrize(
    "command",
    [
        "run frequency_filter {} out.ome.tif",
        "run frequency_filter -i image={} out.zarr",
        "explain frequency_filter {}",
        "check frequency_filter {}",
        "draw frequency_filter out.svg {}",
        "info {}",
        "info {} --json",
    ],
)
@pytest.mark.parametrize("name", ["two.tif", "a.zarr"])
def test_commands_that_succeed(command, name, server):
    result = flowdip(*command.format(signed(server, name)).split())
    assert result.exit_code == 0, result.stderr
    assert_clean(result.output)


@pytest.mark.parametrize(
    "command",
    [
        "run frequency_filter {0}#level=9 out.tif",
        "run frequency_filter {0} {0}",
        "run frequency_filter {0} out.tif {0}",
        "run frequency_filter -i {0} out.tif",
        "run frequency_filter -i image={0} {0} out.tif",
        "run frequency_filter {0} out.tif --region {0}",
        "run {0} out.tif",
        "draw frequency_filter {0}",
        "batch frequency_filter {0} out.tif",
        "{0}",
        f"info s3://{ACCESS_KEY}:{SECRET_KEY}@bucket/a.tif",
        f"info http://me:{SECRET}/{SECRET}@127.0.0.1/a.tif",
    ],
)
def test_commands_that_are_wrong(command, server):
    result = flowdip(*command.format(signed(server, "a.tif")).split())
    assert result.exit_code == 2
    assert_clean(result.output)


@pytest.mark.parametrize("fault", [403, 404, 503, "drop", (302, {"Location": f"?{SECRET}"})])
@pytest.mark.parametrize("name", ["a.tif", "a.bmp", "a.zarr"])
@pytest.mark.parametrize("good", [0, 1])
def test_failed_requests(good, name, fault, server):
    if (good, name, fault) == (1, "a.zarr", 404):
        fault = 410  # A chunk that is missing is no fault.
    server.fail(*[None] * good, *[fault] * 999)
    with pytest.raises(fd.InputError, match=server.url) as caught:
        write(signed(server, name), "out.tif", resume=True)
    assert_clean(*all_about(caught.value))


@pytest.mark.parametrize("name", ["cut.tif", "text.tif"])
@pytest.mark.parametrize("given_as", [str, Path])
def test_bad_files(given_as, name, server):
    with pytest.raises(fd.InputError) as caught:
        write(given_as(signed(server, name)), "out.tif")
    assert_clean(*all_about(caught.value))


@pytest.mark.parametrize("name", ["a.tif", "a.bmp", "a.zarr"])
def test_saved_work_task_names_and_reprs(name, server):
    url = signed(server, name)
    with pytest.raises(ZeroDivisionError):
        write(url, "out.zarr", resume=True, tile=32, progress=lambda _, done: 1 / (done < 0.5))
    assert list(Path().rglob("manifest.json"))
    array, location = fd.open(url), locate(url)
    shown = array, array.attrs, dict(array.data.dask), vars(open_source(url)), location.zarr_store()
    assert_clean(*map(repr, shown), str(location / "b"), array._repr_html_())


def test_keys_of_a_bucket(server):
    with S3Server() as s3:
        s3.client.create_bucket(Bucket="secrets")
        write(noise((200, 200)), "s3://secrets/a.tif")
        assert_clean(repr(pickle.dumps(open_source("s3://secrets/a.tif"))))
        s3.fault = lambda each: 403 if each.method == "PUT" else None
        with pytest.raises(fd.FlowdipError, match="403") as caught:
            chain().run({"image": "s3://secrets/a.tif"}, {"result": "s3://secrets/b.tif"})
    assert_clean(*all_about(caught.value))


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("https://me:p@ss@host:8/a.tif?x=1#level=2", "https://host:8/a.tif#level=2"),
        ("https://host:8/a@2x.png?to=me@host", "https://host:8/a@2x.png"),
        ("https://[::1]:8/a@2x.png", "https://[::1]:8/a@2x.png"),
        ("s3://key:se/cr+et@bucket/a.tif", "s3://bucket/a.tif"),
        ("folder/a?b@c.tif", "folder/a?b@c.tif"),
    ],
)
def test_what_is_shown_of_a_name(given, shown):
    assert without_secrets(given) == shown
