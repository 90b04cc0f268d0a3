"""The arguments that several commands share."""

import json
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeVar

import click
from click.shell_completion import CompletionItem

from flowdip.errors import GraphError, UsageError

if TYPE_CHECKING:
    from flowdip.graph.model import Model

F = TypeVar("F", bound=Callable[..., Any])


def _pairs(context: click.Context, option: click.Parameter, given: Iterable[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in given:
        name, equals, value = text.partition("=")
        if not (name and equals) or "://" in name:
            raise click.BadParameter(f"{text!r} is not of the form {option.metavar}")
        if name in pairs:
            raise click.BadParameter(f"{name!r} is given twice")
        pairs[name] = value
    return pairs


def _values(
    context: click.Context, option: click.Parameter, given: Iterable[str]
) -> dict[str, Any]:
    return {name: _json_or_text(text) for name, text in _pairs(context, option, given).items()}


def _json_or_text(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def _region(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    try:
        if text is not None:
            top, left, height, width = map(int, text.split(","))
            return top, left, height, width
    except ValueError:
        raise click.BadParameter(f"{text!r} is not four integers, {option.metavar}") from None
    return None


def _all_of(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    def apply(command: F) -> F:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _named(flag: str, name: str, metavar: str, callback: Any, text: str) -> Callable[[Any], Any]:
    long = "--" + name.removesuffix("s")
    return click.option(
        flag, long, name, multiple=True, metavar=metavar, callback=callback, help=text
    )


def _graph_names(
    context: click.Context, argument: click.Parameter, start: str
) -> list[CompletionItem]:
    from flowdip.graph.document import shipped_graphs

    names = [CompletionItem(name) for name in shipped_graphs() if start and name.startswith(start)]
    return names or [CompletionItem(start, type="file")]


graph_argument = click.argument("graph", shell_complete=_graph_names)
input_argument = click.argument(
    "source", metavar="[INPUT]", required=False, type=click.Path(readable=False)
)
output_argument = click.argument(
    "target", metavar="[OUTPUT]", required=False, type=click.Path(readable=False)
)

params_option = _named(
    "-p", "params", "NAME=VALUE", _values, "Set a parameter, to JSON or plain text."
)
inputs_option = _named("-i", "inputs", "NAME=PATH", _pairs, "Read the input NAME from PATH.")
outputs_option = _named("-o", "outputs", "NAME=PATH", _pairs, "Write the output NAME to PATH.")

budget_options = _all_of(
    click.option(
        "--memory",
        metavar="SIZE",
        help="The budget, such as 512MB.  [default: a quarter of the machine's, at most 2GB]",
    ),
    click.option(
        "--workers", type=int, metavar="N", help="The most threads to use.  [default: all cores]"
    ),
    click.option("--scratch", metavar="DIR", help="The folder for temporary data."),
)

run_options = _all_of(
    budget_options,
    click.option("--tile", type=int, metavar="N", help="The side of a tile. It changes no result."),
    click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on a dask cluster, with --memory for each worker.",
    ),
    click.option(
        "--resume",
        is_flag=True,
        help="Go on from a killed run, and keep the work if this one fails.",
    ),
    click.option(
        "--region", metavar="Y,X,HEIGHT,WIDTH", callback=_region, help="Compute only this part."
    ),
    click.option(
        "--compression",
        type=click.Choice(["none", "deflate", "zstd", "lzw", "jpeg"], case_sensitive=False),
        default="none",
        help="Of TIFF outputs.",
    ),
    click.option("--quality", type=int, metavar="1..100", help="Of lossy outputs."),
    click.option("--pyramid", is_flag=True, help="Add reduced levels to TIFF and Zarr outputs."),
    click.option(
        "--layout",
        type=click.Choice(["tiles", "strips", "cog", "imagej", "xarray"], case_sensitive=False),
        help="Of TIFF outputs; xarray is for Zarr.  [default: strips, unless large or a pyramid]",
    ),
    click.option("--bits", type=int, metavar="1|8", help="Of a mask in a TIFF or PNG output."),
    click.option(
        "--optimize/--no-optimize", default=True, help="Whether to rewrite the graph for speed."
    ),
)


run_arguments = _all_of(
    graph_argument,
    input_argument,
    output_argument,
    inputs_option,
    outputs_option,
    params_option,
    run_options,
)


def resolved(
    graph: str,
    source: str | None,
    target: str | None,
    inputs: dict[str, str],
    outputs: dict[str, str],
    params: Iterable[str],
) -> "tuple[Model, dict[str, str], dict[str, str]]":
    """The graph, and the paths of its inputs and outputs by name."""
    from flowdip.graph.document import read_model

    model = read_model(graph, params)
    if not model.outputs or (model.faults and not model.inputs):
        raise GraphError(model.problems())
    if target is None and inputs.keys() >= model.inputs.keys():
        source, target = None, source
    return (
        model,
        with_first("input", inputs, source, model.inputs),
        with_first("output", outputs, target, model.outputs),
    )


def with_first(
    kind: str, named: dict[str, str], path: str | None, names: Iterable[str]
) -> dict[str, str]:
    """The paths given by name, and one given by position for the first name that has none."""
    if path is None:
        return named
    free = [name for name in names if name not in named]
    if not free:
        raise UsageError(f"the graph has no {kind} left for {path}. Mend: leave that argument out.")
    return {free[0]: path} | named
