"""Whatever names hold, the commands print them as text."""

import contextlib
import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest
import tifffile

import flowdip as fd

from support import flowdip, noise, start_flowdip, write_graph

NAME = "a\x1b]0;title\x07\x1b[31m\x9b\r\u202eb"
SHOWN = r"a\x1b]0;title\x07\x1b[31m\x9b\r\u202eb"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save(f"{NAME}.npy", noise((8, 8)))
    (tmp_path / f"{NAME}.bad").write_text("no image")
    write_graph(tmp_path / "g.json", {NAME: {"op": "Negative", "in": "image"}})
    write_graph(tmp_path / "out.json", {}, outputs={NAME: "image"})
    with tifffile.TiffWriter(f"{NAME}.tif") as two_series:
        two_series.write(noise((8, 8)))
        two_series.write(noise((8, 9)))


@pytest.mark.parametrize(
    "words",
    [
        ["info", f"{NAME}.npy"],
        ["info", f"{NAME}.bad"],
        ["check", "out.json", f"{NAME}.npy"],
        ["check", "g.json", f"{NAME}.tif"],  # A warning.
        ["explain", "g.json", f"{NAME}.npy"],
        ["run", "g.json", f"{NAME}.npy", f"{NAME}.png"],
        ["batch", "g.json", "*.bad", "{stem}.png"],
        ["draw", "g.json", NAME],
        ["graphs", NAME],  # click's own error.
    ],
    ids=lambda words: words[0],
)
def test_control_characters_are_spelled_out(words):
    printed = flowdip(*words).output
    assert SHOWN in printed
    assert printed.replace("\n", "").isprintable()


def test_json_keeps_the_name_as_it_is():
    facts = json.loads(flowdip("info", "--json", f"{NAME}.npy").stdout)
    assert facts["path"].endswith(f"{NAME}.npy")


def test_errors_in_python_spell_them_out_too():
    with pytest.raises(fd.InputError, match=re.escape(SHOWN)):
        fd.open(f"{NAME}.bad")


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems refuse such names.")
@pytest.mark.parametrize(("encoding", "shown"), [("utf-8", "é"), ("ascii", r"\xe9")])
def test_a_name_that_the_terminal_cannot_encode_is_shown(encoding, shown):
    np.save("é\udcff.npy", noise((8, 8)))
    options = {"env": os.environ | {"PYTHONIOENCODING": encoding}, "stdout": subprocess.PIPE}
    printed, errors = start_flowdip("info", "é\udcff.npy", **options).communicate()
    assert (printed.partition(":")[0], errors) == (shown + r"\udcff.npy", "")


def test_the_progress_bar_is_drawn_but_names_in_and_above_it_are_text():
    code = (
        "import sys, click; from flowdip.cli import progress, terminal\n"
        "with terminal.escaping(), progress.progress_bar(True) as show:\n"
        "    show('[/b]' + sys.argv[1], 0.5); click.echo('error: ' + sys.argv[1], err=True)"
    )
    ours, theirs = pytest.importorskip("pty").openpty()
    env = os.environ | {"TERM": "xterm", "COLUMNS": "200"}
    with subprocess.Popen([sys.executable, "-c", code, NAME], stderr=theirs, env=env):
        os.close(theirs)
        printed = b""
        with contextlib.suppress(OSError), os.fdopen(ours, "rb", 0) as terminal:
            while more := terminal.read(4096):
                printed += more
    assert "\x1b[?25l" in printed.decode()  # The bar hides the cursor.
    assert f"[/b]{SHOWN}" in printed.decode()
    assert f"error: {SHOWN}" in printed.decode()
    assert b"\x07" not in printed
