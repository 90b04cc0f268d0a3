"""Graph files as editors save them and people type them, and the limits on them."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowdip as fd
from flowdip.graph.document import shipped_graphs

from support import flowdip, noise, write_graph

TEXT = """{
  "flowdip": 1,
  "description": "Größe",
  "inputs": {"image": {"space": "gray"}},
  "nodes": {"a": {"op": "Linear", "in": "image", "with": {"gain": 0.5}}, "b": {"op": "Cast", "in": "a", "with": {"dtype": "uint8"}}},
  "outputs": {"result": "b"}
}"""  # noqa: E501


def halved(path):
    graph = fd.Graph.load(path)
    assert graph.compute({"image": np.array([[10, 200]], np.uint8)})["result"].tolist() == [
        [5, 100]
    ]
    return graph


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends(encoding, newline, tmp_path):
    (tmp_path / "g.json").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert halved(tmp_path / "g.json").description == "Größe"


def test_a_legacy_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "g.json").write_bytes(TEXT.encode("cp1252"))
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert halved(tmp_path / "g.json").description == "Größe"


def test_any_letter_case_and_grey(tmp_path):
    text = TEXT.replace("Linear", "LINEAR").replace("uint8", "UInt8").replace("gray", "Grey")
    (tmp_path / "g.json").write_text(text, encoding="utf-8")
    halved(tmp_path / "g.json")


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ('"b"}\n', '"b",}\n', r"line 6, column (28|29): .*comma comes before"),
        ('"flowdip": 1,', '"flowdip": 1, // one', "line 2, column 17: JSON has no comments"),
        ('"Größe"', "\u201cGröße\u201d", "line 3, column 18: this quote is curly"),
        ("0.5", "0,5", "line 5, column 69: this number has a decimal comma"),
        ("0.5", "NaN", "line 5, column 67: JSON has no NaN"),
        ('"b"}\n}', '"b"}\n', "line 7, column 1: the file ends too early"),
    ],
)
def test_a_slip_is_named_with_its_line_and_column(right, wrong, message, tmp_path):
    (tmp_path / "g.json").write_text(TEXT.replace(right, wrong), encoding="utf-8")
    with pytest.raises(fd.GraphError, match=message):
        fd.Graph.load(tmp_path / "g.json")


def nested(folder, depth, uses=1):
    write_graph(folder / "0.json", {"a": {"op": "Abs", "in": "image"}})
    for level in range(1, depth + 1):
        nodes = {f"n{use}": {"op": f"{level - 1}.json", "in": "image"} for use in range(uses)}
        write_graph(folder / f"{level}.json", nodes)
    return folder / f"{depth}.json"


def test_limits(tmp_path):
    def refusal(path):
        result = flowdip("check", path)
        assert result.exit_code == 2
        return result.stderr

    assert flowdip("check", nested(tmp_path, 32)).exit_code == 0
    assert "nested over 32 deep" in refusal(nested(tmp_path, 33))
    assert "over 10,000 nodes" in refusal(nested(tmp_path, 30, uses=2))
    assert "includes itself" in refusal(write_graph(tmp_path / "g.json", {"a": {"op": "g.json"}}))
    assert "over 16 MB" in refusal(write_graph(tmp_path / "g.json", {}, description=" " * 2**24))
    (tmp_path / "g.json").write_text("[" * 100_000)
    assert "nested over 32 deep" in refusal(tmp_path / "g.json")


@pytest.mark.parametrize("sigma", [1e5, 1e300])
def test_a_halo_that_cannot_fit_is_refused(sigma, tmp_path):
    nodes = {"blur": {"op": "GaussianBlur", "in": "image", "with": {"sigma": sigma}}}
    with pytest.raises(fd.BudgetError, match=r"node 'blur' needs .* for the neighborhood"):
        fd.Graph.load(write_graph(tmp_path / "g.json", nodes)).compute({"image": noise((4, 4))})


def verdict(path):
    result = flowdip("check", path)
    assert result.exit_code == 0 or (result.exit_code == 2 and "Mend: " in result.stderr)


shipped = st.sampled_from([path.read_bytes() for path in shipped_graphs().values()])
junk = st.sampled_from(
    [None, True, -1, 0, 1e308, 10**30, "", "image", "a.b.c", "x.json", "\0.json", "\ud800"]
)
junk |= st.sampled_from(
    [[], [[]], [1, 2, 3], ["image"], {}, {"param": []}, {"param": "x"}, {"self": 1}]
)


@settings(max_examples=150)
@given(shipped, st.data())
def test_damaged_bytes_never_give_a_traceback(tmp_path, original, data):
    start = data.draw(st.integers(0, len(original)))
    stop = start + data.draw(st.integers(0, 30))
    (tmp_path / "g.json").write_bytes(
        original[:start] + data.draw(st.binary(max_size=3)) + original[stop:]
    )
    verdict(tmp_path / "g.json")


@settings(max_examples=300)
@given(shipped, st.data())
def test_damaged_values_never_give_a_traceback(tmp_path, original, data):
    places = []

    def note(record):
        places.extend((record, key) for key in record)
        return record

    document = json.loads(original, object_hook=note)
    record, key = data.draw(st.sampled_from(places))
    words = st.sampled_from(re.findall(r'"(\w+)"', original.decode()))
    value = record.pop(key)
    record.update(
        data.draw(
            st.fixed_dictionaries({key: junk | words})
            | st.dictionaries(words, st.just(value), max_size=1)
        )
    )
    (tmp_path / "g.json").write_text(json.dumps(document))
    verdict(tmp_path / "g.json")
