"""The server's guards, and what it does with work that fails, is stale or is cancelled."""

import json
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
import zarr

import flowdip as fd

COPY = {"flowdip": 1, "inputs": {"image": {}}, "outputs": {"result": "image"}}
PLUGIN = """
import sys, time
import flowdip as fd

class Failing(fd.Point):
    "It fails."
    exits: bool = False
    def infer(self, image: fd.Image) -> fd.Image:
        return image
    def compute(self, at, image):
        return sys.exit(3) if self.exits else 1 / 0

class Slow(Failing):
    "It takes its time."
    def compute(self, at, image):
        time.sleep(0.1)
        return image
"""


def draft(file="photo.png", node=None, **more):
    nodes = {"nodes": {"node": node}, "outputs": {"result": "node"}} if node else {}
    return {"path": "graph.json", "document": COPY | nodes, "inputs": {"image": file}, **more}


def view(file="photo.png", node=None, **more):
    shown = {"channel": "window", "source": "node" if node else "image", "region": [0, 0, 8, 8]}
    return draft(file, node, **shown | more)


def test_it_listens_on_loopback_and_only_to_its_own_page(start):
    editor = start()
    port = urlsplit(editor.address).port
    listening = psutil.Process(editor.process.pid).net_connections()
    assert {each.laddr for each in listening if each.status == "LISTEN"} == {("127.0.0.1", port)}
    assert start().address.split("/")[3] != editor.address.split("/")[3]
    for path in ("/", "/main.js", "/api/start", f"/{'x' * 32}/api/start"):
        assert editor.send(path, method="GET")[0] == editor.send(path)[0] == 403
    assert editor.send("api/start", Host=f"attacker.example:{port}")[0] == 403
    for origin in ("http://attacker.example", "null", f"http://127.0.0.1:{port + 1}"):
        assert editor.send("api/start", Origin=origin)[0] == 403
    assert editor.send("api/start", Origin=f"http://127.0.0.1:{port}")[0] == 200
    status, headers, _ = editor.send("", method="GET")
    assert status == 200
    assert "default-src 'none'; script-src 'self';" in headers["Content-Security-Policy"]
    assert (
        editor.send("../app.py", method="GET")[0]
        == editor.send("%2e%2e/app.py", method="GET")[0]
        == 404
    )


def test_requests_have_limits(start, folder):
    editor = start()
    assert editor.send("api/check", **{"Content-Length": str(5 * 2**20)})[0] == 413
    assert editor.send("api/check", **{"Transfer-Encoding": "chunked"})[0] == 411
    assert editor.send("api/check", "[" * 100_000)[0] == 400
    np.save(folder / "large.npy", np.zeros((3000, 3000), np.uint8))
    status, _, answer = editor.send("api/view", view("large.npy", region=[0, 0, 3000, 3000]))
    assert (status, "up to 4,194,304 pixels" in answer["error"]) == (422, True)


def test_it_reads_nothing_outside_its_folder(start, folder):
    outside = folder.parent
    for name in ("secret.png", "given.png"):
        shutil.copy(folder / "photo.png", outside / name)
    fd.Graph.load("canny").save(outside / "secret.json")
    (folder / "link.png").symlink_to(outside / "secret.png")
    (folder / "link.json").symlink_to(outside / "secret.json")
    (folder / "door").symlink_to(outside)
    zarr.create_array(folder / "a.zarr", data=np.ones((8, 8), np.uint8), compressors=None)
    (folder / "a.zarr/c/0/0").unlink()
    (folder / "a.zarr/c/0/0").symlink_to(outside / "secret.png")
    source = f"<SimpleSource><SourceFilename>{outside}/secret.png</SourceFilename></SimpleSource>"
    band = f'<VRTRasterBand band="1">{source}</VRTRasterBand>'
    (folder / "a.vrt").write_text(
        f'<VRTDataset rasterXSize="8" rasterYSize="8">{band}</VRTDataset>'
    )
    editor = start("graph.json", "../given.png")
    ways = [
        "../secret.png",
        f"{outside}/secret.png",
        "link.png",
        "door/secret.png",
        "../secret.png#holes=ignore",
    ]
    for way in [*ways, "../s*.png", "li*.png", "a.zarr", "a.vrt", f"{editor.address}main.js"]:
        assert editor.send("api/view", view(way))[0] == 403, way
    assert editor.send("api/view", view("../given.png"))[0] == 200
    for way in ("../secret.json", "link.json", "door/secret.json"):
        assert editor.send("api/open", {"path": way})[0] == 403
        checked = editor.send("api/check", draft(node={"op": way, "in": "image"}))[2]
        assert "outside the editor's folder" in checked["findings"][0]["what"]
        assert (checked["subgraphs"], list(checked["types"])) == ({}, ["image"])
    assert editor.send("api/files")[2] == ["a.vrt", "a.zarr", "photo.png"]


def test_it_writes_nothing_outside_its_folder_and_replaces_nothing_unasked(start, folder):
    (folder / "door").symlink_to(folder.parent)
    (folder / "link.tif").symlink_to(folder.parent / "out.tif")
    (folder / "graph.layout").symlink_to(folder.parent / "layout")
    editor = start()
    for way in ("../out.tif", "door/out.tif", "link.tif", f"{editor.address}out.tif"):
        assert editor.send("api/run", draft(outputs={"result": way}))[0] == 403
    for way in ("../a.json", "door/a.json", "graph.json"):
        assert editor.send("api/save", draft(positions={}, stamp=None, path=way))[0] == 403
    assert editor.send("api/unsaved", {"path": "../a.json", "work": {}})[0] == 403
    assert editor.send("api/save", draft(positions={}, stamp=None, path="photo.png"))[0] == 422
    assert editor.send("api/run", draft(outputs={"result": "photo.png"}))[0] == 409
    assert [path.name for path in folder.parent.iterdir()] == ["work"]


@pytest.fixture
def with_plugin(start, tmp_path):
    (about := tmp_path / "site/faulty-1.dist-info").mkdir(parents=True)
    (about / "METADATA").write_text("Name: faulty\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[flowdip.nodes]\nfaulty = faulty\n")
    (about.parent / "faulty.py").write_text(PLUGIN)
    return start("--memory", "700MB", PYTHONPATH=str(about.parent))


def test_plugins_are_listed_and_their_errors_end_nothing(with_plugin):
    assert "Failing" in [node["name"] for node in with_plugin.send("api/nodes")[2]]
    for exits, words in ((False, "ZeroDivisionError"), (True, "SystemExit")):
        node = {"op": "Failing", "in": "image", "with": {"exits": exits}}
        status, _, answer = with_plugin.send("api/view", view(node=node))
        assert (status, words in answer["error"]) == (500, True)
    assert with_plugin.send("api/view", view())[0] == 200


def test_long_work_tells_its_progress_and_is_cancelled_or_dropped(with_plugin, folder):
    zarr.create_array(folder / "vast.zarr", shape=(30_000, 30_000), chunks=(512, 512), dtype="u1")
    slow = {"op": "Slow", "in": "image"}
    whole = view("vast.zarr", slow, region=[0, 0, 30_000, 30_000], shrink=64)

    def begun(route, body, channel):
        answer = pool.submit(with_plugin.send, route, body)
        while not with_plugin.send("api/progress")[2]["work"].get(channel, [0, 0])[1]:
            assert not answer.done(), answer.result()
            time.sleep(0.05)
        return answer

    with ThreadPoolExecutor() as pool:
        stale = begun("api/view", whole, "window")
        assert with_plugin.send("api/view", view())[0] == 200
        assert stale.result()[0] == 204
        run = begun("api/run", draft("vast.zarr", slow, outputs={"result": "out.zarr"}), "run")
        with_plugin.send("api/cancel", {"channel": "run"})
        assert run.result()[0] == 204
    assert sorted(path.name for path in folder.iterdir()) == ["photo.png", "vast.zarr"]


def test_work_that_does_not_fit_the_budget_is_refused(with_plugin, folder):
    zarr.create_array(folder / "lump.zarr", shape=(20_000,) * 2, chunks=(20_000,) * 2, dtype="u1")
    status, _, answer = with_plugin.send("api/view", view("lump.zarr"))
    assert (status, "MB" in answer["error"]) == (422, True)


def test_a_graph_that_is_not_changed_keeps_its_layout(start, folder):
    text = '{"flowdip":1, "params":{"b":{"default":2.0},"1":{}}, "inputs":{"image":{}}}'
    (folder / "graph.json").write_text(text)
    editor = start()
    stamp = editor.send("api/open", {"path": "graph.json"})[2]["stamp"]
    as_javascript = json.loads(text) | {"params": {"1": {}, "b": {"default": 2}}}
    assert (
        editor.send("api/save", draft(positions={}, stamp=stamp, document=as_javascript))[0] == 200
    )
    assert (folder / "graph.json").read_text() == text
