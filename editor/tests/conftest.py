import http.client
import json
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from urllib.parse import urlsplit

import pytest
from PIL import Image
from skimage import data

collect_ignore_glob = [] if find_spec("flowdip_editor") and find_spec("playwright") else ["*.py"]

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


class Editor:
    """`flowdip edit` as a process of its own, in a folder with a photograph."""

    def __init__(self, folder, *arguments, **environment):
        self.folder = folder
        command = [sys.executable, "-m", "flowdip", "edit", *map(str, arguments), "--no-browser"]
        self.process = subprocess.Popen(
            [*command, "--port", "0"],
            cwd=folder,
            env=os.environ | environment,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.address = re.search(r"http://\S+", self.process.stdout.readline())[0]

    def send(self, path, body=None, method="POST", **headers):
        """The status, the headers and the body of the answer. A relative path gets the token."""
        url = urlsplit(self.address)
        connection = http.client.HTTPConnection("127.0.0.1", url.port, timeout=60)
        body = json.dumps(body) if isinstance(body, dict) else body
        connection.request(method, path if path.startswith("/") else url.path + path, body, headers)
        answer = connection.getresponse()
        content = answer.read()
        connection.close()
        is_json = answer.headers["content-type"] == "application/json"
        return answer.status, answer.headers, json.loads(content) if is_json else content

    def stop(self):
        self.process.terminate()
        self.process.communicate(timeout=30)


@pytest.fixture
def folder(tmp_path):
    (inside := tmp_path / "work").mkdir()
    Image.fromarray(data.astronaut()[:240, 100:420]).save(inside / "photo.png")
    return inside


@pytest.fixture
def start(folder):
    started = []

    def start(*arguments, **environment):
        started.append(Editor(folder, *arguments, **environment))
        return started[-1]

    yield start
    for editor in started:
        if editor.process.returncode is None:
            editor.stop()


@pytest.fixture(scope="module")  # While it lasts, an event loop runs in this thread.
def browser():
    from playwright.sync_api import expect, sync_playwright

    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def page(browser):
    """It fails the test on any error in the page, or any request to another host."""
    context = browser.new_context(viewport={"width": 1900, "height": 1000})
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda m: "Content Security Policy" in m.text and faults.append(m.text))
    page.on(
        "request",
        lambda r: r.url.startswith(("http://127.0.0.1:", "data:")) or faults.append(r.url),
    )
    yield page
    context.close()
    assert faults == []
