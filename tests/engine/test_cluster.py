"""With a real scheduler and real workers, each a process of its own on 127.0.0.1."""

import gc
import io
import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest
import tifffile
from distributed import Client
from scipy import ndimage
from skimage.filters import threshold_otsu

import flowdip as fd
from flowdip.engine.scheduling import cluster as cluster_module
from flowdip.nodes import FrequencyFilter, Label, Median, Threshold

from files import write
from masks import assert_objects_of, objects_graph, scattered
from servers import S3Server, WebServer
from support import chain, flowdip, noise

pytestmark = pytest.mark.xdist_group("cluster")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Processes:
    def __init__(self, folder):
        self.folder, self.started = folder, []
        self._dask("scheduler", "--port", "0", "--scheduler-file", folder / "scheduler.json")
        while not (file := folder / "scheduler.json").exists() or not file.read_text().endswith(
            "}"
        ):
            assert self.started[0].poll() is None
            time.sleep(0.05)
        self.address = json.loads(file.read_text())["address"]
        self.client = Client(self.address, set_as_default=False)

    def add_workers(self, count, **environment):
        before = len(self.client.nthreads())
        options = ["--no-nanny", "--nthreads", "2", "--local-directory", self.folder]
        workers = [
            self._dask("worker", self.address, *options, **environment) for _ in range(count)
        ]
        self.client.wait_for_workers(before + count, timeout=120)
        return workers

    def remove(self, worker):
        before = len(self.client.nthreads())
        worker.kill()
        while len(self.client.nthreads()) == before:
            time.sleep(0.05)

    def close(self):
        self.client.close()
        for process in self.started:
            process.kill()
            process.wait()

    def _dask(self, *arguments, **environment):
        command = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
        process = subprocess.Popen(
            command, cwd=self.folder, env=os.environ | environment, stderr=subprocess.DEVNULL
        )
        self.started.append(process)
        return process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    processes = Processes(tmp_path_factory.mktemp("cluster"))
    try:
        processes.add_workers(2)
        yield processes
    finally:
        processes.close()


@pytest.fixture
def graph(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", noise((700, 500)), tile=(64, 64), compression="zlib")
    graph = fd.Graph()
    smooth = graph.input("image") >> FrequencyFilter(cutoff=0.1)
    mask = smooth >> Threshold()
    graph.output("result", smooth * mask)
    graph.output("level", mask["level"])
    return graph


def written(graph, folder, name, suffix=".tif", **options):
    outputs = {"result": folder / f"{name}{suffix}", "level": folder / f"{name}.json"}
    graph.run({"image": folder / "in.tif"}, outputs, scratch=folder, **options)
    return fd.open(outputs["result"]).values.tobytes(), outputs["level"].read_text()


@pytest.mark.parametrize(
    ("suffix", "compression"),
    [(".tif", "none"), (".tif", "zstd"), (".zarr", "zstd"), (".png", "none")],
)
def test_same_bits_as_with_threads(cluster, graph, suffix, compression, tmp_path):
    options = {"suffix": suffix, "compression": compression}
    remote = written(graph, tmp_path, "remote", scheduler=cluster.client, **options)
    assert remote == written(graph, tmp_path, "local", **options)
    assert not list(tmp_path.glob(".flowdip*"))


@pytest.mark.parametrize("share", [0.3, 0.75])
def test_same_bits_when_a_worker_is_killed(cluster, graph, share, tmp_path):
    victims = cluster.add_workers(1)

    def kill(doing, done):
        if done > share and victims:
            cluster.remove(victims.pop())

    remote = written(graph, tmp_path, "remote", scheduler=cluster.address, tile=32, progress=kill)
    assert not victims
    assert remote == written(graph, tmp_path, "local")


def test_a_persisted_array_keeps_its_scratch(cluster, graph, tmp_path):
    inputs = {"image": tmp_path / "in.tif"}
    persisted = cluster.client.persist(graph.lazy(inputs, scratch=tmp_path)["result"].data)
    gc.collect()
    result = cluster.client.compute(persisted).result()
    np.testing.assert_array_equal(result, graph.compute(inputs)["result"])


def test_the_command_takes_an_address(cluster, graph, tmp_path):
    for name, options in (("local", []), ("remote", ["--scheduler", cluster.address])):
        result = flowdip(
            "run", "frequency_filter", tmp_path / "in.tif", tmp_path / f"{name}.tif", *options
        )
        assert result.exit_code == 0
    assert (tmp_path / "local.tif").read_bytes() == (tmp_path / "remote.tif").read_bytes()


def test_lazy_results_compute_there(cluster, graph, tmp_path):
    inputs = {"image": tmp_path / "in.tif"}
    array = graph.lazy(inputs, scratch=tmp_path)["result"]
    np.testing.assert_array_equal(
        array.compute(scheduler=cluster.client), graph.compute(inputs)["result"]
    )


def test_an_error_in_a_task_arrives_as_it_is(cluster, tmp_path):
    np.save(tmp_path / "in.npy", np.full((40, 40), np.nan))
    arguments = [tmp_path / "in.npy", tmp_path / "out.tif", "--scheduler", cluster.address]
    result = flowdip("run", "frequency_filter", *arguments, "--scratch", tmp_path)
    assert (result.exit_code, "node 'dft': the image has NaN" in result.stderr) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["in.npy"]


def test_a_worker_with_another_plugin_is_named(cluster, graph, tmp_path):
    (info := tmp_path / "extra-2.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: extra\nVersion: 2.0\n")
    (info / "entry_points.txt").write_text("[flowdip.nodes]\nextra = extra\n")
    (stranger,) = cluster.add_workers(1, PYTHONPATH=str(tmp_path))
    try:
        with pytest.raises(
            fd.UsageError, match=r"the worker tcp://127\.0\.0\.1:\d+ has .*'extra': '2.0'"
        ):
            written(graph, tmp_path, "remote", scheduler=cluster.client)
    finally:
        cluster.remove(stranger)


def test_storage_that_workers_do_not_share_is_named(cluster, graph, tmp_path, monkeypatch):
    # As if the folder that the workers find at that path were another machine's.
    monkeypatch.setattr(cluster_module, "token_of", lambda folder: "only here")
    with pytest.raises(fd.UsageError, match=f"does not share the folder {tmp_path}"):
        written(graph, tmp_path, "remote", scheduler=cluster.client)


@pytest.mark.parametrize("source", ["in.tif#holes=ignore", "in*.tif"])
def test_choices_and_patterns_work_there(cluster, source, tmp_path):
    nodata = [(42113, "s", 0, "7")]
    tifffile.imwrite(tmp_path / "in.tif", pixels := noise((70, 50)), extratags=nodata)
    write(tmp_path / source, tmp_path / "out.tif", scheduler=cluster.client, scratch=tmp_path)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif").squeeze(), pixels)


@pytest.mark.parametrize("name", ["in.tif", "in.zarr", "in.bmp"])
def test_workers_fetch_urls_for_themselves(cluster, name, tmp_path):
    write(pixels := noise((700, 500)), tmp_path / name)
    with WebServer(tmp_path) as server:
        server.fault = lambda request: None if request.query == "signed" else 403
        url = f"{server.url}/{name}?signed"
        write(url, tmp_path / "out.npy", scheduler=cluster.client, scratch=tmp_path, tile=64)
        np.testing.assert_array_equal(fd.open(url).compute(scheduler=cluster.client), pixels)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), pixels)


def test_workers_use_their_own_keys_for_a_bucket(cluster, tmp_path):
    def set_environment(variables):
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            del os.environ[name]
        os.environ.update(variables)

    def run():
        write("s3://work/in.zarr", "s3://work/out.tif", scheduler=cluster.client, scratch=tmp_path)

    with S3Server() as s3:
        s3.client.create_bucket(Bucket="work")
        write(pixels := noise((700, 500)), "s3://work/in.zarr")
        cluster.client.run(set_environment, {"AWS_ENDPOINT_URL": s3.url})
        with pytest.raises(fd.UsageError, match=r"(?s)cannot read the input s3://work.*AWS_\*"):
            run()
        cluster.client.run(set_environment, s3.environment)
        run()
        data = s3.client.get_object(Bucket="work", Key="out.tif")["Body"].read()
    np.testing.assert_array_equal(tifffile.imread(io.BytesIO(data)), pixels)


def test_objects_are_whole_on_a_cluster(cluster, tmp_path):
    np.save(tmp_path / "in.npy", mask := scattered(0.407, (2100, 1100)))
    outputs = {name: tmp_path / name for name in ("labels.tif", "distance.tif", "table.csv")}
    options = {"scheduler": cluster.client, "scratch": tmp_path}
    objects_graph().run(tmp_path / "in.npy", {p.stem: p for p in outputs.values()}, **options)
    assert_objects_of(mask, *outputs.values())
    assert not list(tmp_path.glob(".flowdip*"))


def test_a_volume_is_whole_on_a_cluster(cluster, tmp_path):
    np.save(tmp_path / "in.npy", stack := noise((6, 300, 200)))
    graph = chain(Median(size=1, size_z=3), Threshold(along="z"), Label(along="z"))
    graph.run(tmp_path / "in.npy", tmp_path / "out.npy", scheduler=cluster.client, scratch=tmp_path)
    smooth = ndimage.median_filter(stack, (3, 1, 1))
    expected, _ = ndimage.label(smooth > threshold_otsu(smooth), np.ones((3, 3, 3)))
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected)
