import json

import jsonschema
import pytest
from click.shell_completion import ShellComplete

from flowdip.cli import commands
from flowdip.graph.document import shipped_graphs

from support import flowdip


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(flowdip("schema").stdout)
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


@pytest.mark.parametrize("name", shipped_graphs())
def test_shipped_graphs_fit_the_schema(validator, name):
    validator.validate(json.loads(shipped_graphs()[name].read_bytes()))


@pytest.mark.parametrize(
    ("settings", "is_valid"),
    [
        ({"sigma": 2}, True),
        ({"sigma": [1, {"param": "s"}], "border": "wrap"}, True),
        ({"sigma": -1}, False),
        ({"sigma": 1, "border": "warp"}, False),
        ({"sigma": 1, "radius": 1}, False),
        ({}, False),
    ],
)
def test_the_schema_knows_each_nodes_parameters(validator, settings, is_valid):
    nodes = {"blur": {"op": "GaussianBlur", "in": "image", "with": settings}}
    assert (
        validator.is_valid({"flowdip": 1, "nodes": nodes, "outputs": {"result": "blur"}})
        == is_valid
    )


def test_graphs_lists_names_and_parameters():
    listing = flowdip("graphs").stdout
    assert all(f"{name}: " in listing for name in shipped_graphs())
    assert "-p cutoff=0.05" in listing


def test_version():
    assert flowdip("--version").stdout.startswith("flowdip, version ")


@pytest.mark.parametrize(
    ("words", "start", "expected"),
    [
        ([], "exp", "explain"),
        (["run"], "frequency_f", "frequency_filter"),
        (["nodes"], "gaussianb", "GaussianBlur"),
    ],
)
def test_completion(words, start, expected):
    offered = ShellComplete(commands, {}, "flowdip", "").get_completions(words, start)
    assert expected in [item.value for item in offered]
