"""The manual's code blocks run as they are written, each page in an empty folder with a photograph.

A comment on the line before a block can say `file: NAME` to save it, `fails`, or `not run: WHY`.
A text block after a shell block must be part of what that printed.
"""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image
from skimage import data

from flowdip.graph.document import shipped_graphs

from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (.*) -->\n)?```(\w*)\n((?s:.*?))```")
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```" in p.read_text("utf-8")], ids=lambda page: page.name
)
def test_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    Image.fromarray(data.astronaut()).save("photo.png")
    namespace, printed = {"__name__": "manual"}, None
    for note, language, code in BLOCK.findall(page.read_text("utf-8")):
        if note.startswith("file: "):
            Path(note.removeprefix("file: ")).write_text(code, encoding="utf-8")
        elif note.startswith("not run"):
            continue
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "sh":
            done = subprocess.run(["bash", "-ec", code], capture_output=True, text=True)
            assert done.returncode == (2 if note == "fails" else 0), code + done.stderr
            printed = done.stdout + done.stderr
        elif language == "text" and printed is not None:
            assert code in printed


@pages
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:\s]+)(?:#[^)]*)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_node_reference_is_up_to_date():
    script = runpy.run_path(ROOT / "docs/scripts/reference.py")
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run `make docs`"


def test_the_gallery_has_every_shipped_graph():
    assert re.findall(
        r"^## (.*)", (ROOT / "docs/gallery.md").read_text("utf-8"), re.MULTILINE
    ) == list(shipped_graphs())
