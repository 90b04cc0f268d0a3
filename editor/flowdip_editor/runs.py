"""Writing a draft's outputs, and the same job as a command and as Python."""

import shlex
from pathlib import Path
from typing import Any

import flowdip as fd
from flowdip.editing import projection
from flowdip_editor.documents import Conflict
from flowdip_editor.requests import Run
from flowdip_editor.workspace import Workspace


def planned(workspace: Workspace, asked: Run, memory: int) -> dict[str, Any]:
    graph, inputs, outputs, options = _job(workspace, asked, memory)
    found = projection(graph, inputs, outputs, **options)
    given = {name: asked.inputs[name] for name in inputs}
    wanted = {name: asked.outputs[name] for name in outputs}
    return {
        **found._asdict(),
        "budget_bytes": memory,
        "existing": [wanted[name] for name, path in outputs.items() if path.exists()],
        "command": _command(asked.path, given, wanted, options),
        "python": _python(asked.path, given, wanted, options),
    }


def run(workspace: Workspace, asked: Run, options: dict[str, Any]) -> dict[str, Any]:
    graph, inputs, outputs, chosen = _job(workspace, asked, options["memory"])
    if not asked.overwrite and (taken := [path.name for path in outputs.values() if path.exists()]):
        raise Conflict(f"{', '.join(taken)} would be replaced.")
    report = graph.run(inputs, outputs, **chosen, progress=options["progress"])
    return {"seconds": report.seconds}


def _job(
    workspace: Workspace, asked: Run, memory: int
) -> tuple[fd.Graph, dict[str, str], dict[str, Path], dict[str, Any]]:
    graph = workspace.draft(asked.path, asked.document).graph()
    inputs = workspace.sources({n: text for n, text in asked.inputs.items() if n in graph.inputs})
    outputs = {name: workspace.inside(path) for name, path in asked.outputs.items() if path}
    options: dict[str, Any] = {"memory": f"{memory >> 20}MB"}
    options |= {"compression": asked.compression} if asked.compression != "none" else {}
    return graph, inputs, outputs, options | ({"pyramid": True} if asked.pyramid else {})


def _command(
    graph: str, inputs: dict[str, str], outputs: dict[str, str], options: dict[str, Any]
) -> str:
    words = ["flowdip", "run", f"./{graph}" if graph.startswith("-") else graph]
    for flag, named in (("-i", inputs), ("-o", outputs)):
        words += [word for name, path in named.items() for word in (flag, f"{name}={path}")]
    for name, value in options.items():
        words += [f"--{name}"] if value is True else [f"--{name}", value]
    return shlex.join(words)


def _python(
    graph: str, inputs: dict[str, str], outputs: dict[str, str], options: dict[str, Any]
) -> str:
    arguments = [repr(inputs), repr(outputs), *(f"{k}={v!r}" for k, v in options.items())]
    listed = "".join(f"    {each},\n" for each in arguments)
    return f"import flowdip as fd\n\nfd.Graph.load({graph!r}).run(\n{listed})"
