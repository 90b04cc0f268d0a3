"""Reading a graph file. It goes on past each fault, so that all are reported at once."""

from collections.abc import Callable, Iterable
from importlib import resources
from pathlib import Path
from typing import Any

from flowdip.errors import GraphError, Problem, suggest
from flowdip.graph.model import FORMAT_VERSION, Entry, Input, Model, Subgraph, name_fault
from flowdip.graph.node import Node
from flowdip.graph.registry import mend_for, node_named
from flowdip.graph.settings import REQUIRED, Param, plain_spelling
from flowdip.graph.text import MOST_DEPTH, read_json

MOST_NODES = 10_000

_TOP_KEYS = ("$schema", "flowdip", "description", "params", "inputs", "nodes", "outputs")
_JSON_NOUNS = {
    dict: "an object",
    list: "a list",
    str: "a string",
    bool: "true or false",
    type(None): "null",
    int | float: "a number",
}


def shipped_graphs() -> dict[str, Path]:
    files = (Path(str(each)) for each in resources.files("flowdip.graphs").iterdir())
    return {path.stem: path for path in sorted(files) if path.suffix == ".json"}


def read_model(graph: str | Path, params: Iterable[str] | None = None) -> Model:
    """The graph at a path, or the shipped one of that name. Its faults are in `Model.faults`.

    Given the names of parameters, it may also be a single node, which then takes those.
    """
    path = Path(graph)
    if not path.is_file():
        shipped = shipped_graphs()
        if (name := str(graph).removesuffix(".json")) not in shipped:
            if params is not None and (node := node_named(str(graph))):
                return _of_one_node(node, params)
            mend = suggest(path.stem, shipped, "give the path of a graph file")
            is_like_a_node = params is not None and str(graph).isalnum() and str(graph)[0].isupper()
            mend = mend_for(str(graph)) if is_like_a_node else mend
            raise GraphError([Problem(str(graph), "there is no such file or shipped graph", mend)])
        path = shipped[name]
    return _Parser(path, (), {}).parse()


def model_of_document(document: Any, path: Path, may_read: Callable[[Path], None]) -> Model:
    """That of a file's JSON, as if it stood at `path`. `may_read` is asked about each subgraph."""
    return _Parser(path, (), {}, may_read).parse_document(document)


def _of_one_node(node: type[Node], names: Iterable[str]) -> Model:
    ports, name, params = node.ports(), node.__name__, {each: Param(each) for each in names}
    stands_for_port = [port for port in ports.optional if port in node.model_fields]
    wanted = [
        p
        for p in ports.inputs
        if p not in ports.optional or (p in stands_for_port and p not in params)
    ]
    wanted = wanted or list(ports.inputs)[:1]
    return Model(
        params=params,
        inputs=dict.fromkeys(wanted, Input()),
        nodes={name: Entry(node, {port: port for port in wanted}, params)},
        outputs={port: f"{name}.{port}" for port in ports.outputs},
    )


class _TooLarge(GraphError):
    """Ends the reading of all files, and not only of the one that it is found in."""


class _Parser:
    def __init__(
        self,
        path: Path,
        including: tuple[Path, ...],
        parsed: dict[Path, "_Parser"],
        may_read: Callable[[Path], None] = lambda path: None,
    ) -> None:
        self.path, self.may_read = path, may_read
        self.including = (*including, path.resolve())
        self.parsed = parsed
        """Each file is read once, however often it is used."""
        self.model = Model()
        self.size = self.depth = 0
        """Nodes once subgraphs are expanded, and levels of subgraphs."""

    def parse(self) -> Model:
        return self.parse_document(read_json(self.path))

    def parse_document(self, document: Any) -> Model:
        model = self.model
        self._check_version(document)
        top = self._record(document, "graph", _TOP_KEYS)
        model.schema = self._text(top, "$schema", "graph") or None
        model.description = self._text(top, "description", "graph")
        for name, value in self._section(top, "params").items():
            model.params[name] = self._param(name, value)
        for name, value in self._section(top, "inputs").items():
            model.inputs[name] = self._input(value, f"input {name!r}")
        for name, value in self._section(top, "nodes").items():
            self._grow(1, 0)
            if name in model.inputs:
                self._fault(f"node {name!r}", "an input has this name too", "rename one of them")
            else:
                model.nodes[name] = self._entry(value, f"node {name!r}")
        for name, source in self._section(top, "outputs").items():
            if self._is(source, str, f"output {name!r}"):
                model.outputs[name] = source
        return model

    def _check_version(self, document: Any) -> None:
        if not isinstance(document, dict):
            what = f"it holds {_noun(document)}, where a graph is an object"
            raise GraphError([Problem(str(self.path), what, "give a graph file")])
        version = document.get("flowdip")
        if type(version) is int and version > FORMAT_VERSION:
            # Nothing else is reported: the rest may be right by rules that we do not know.
            what = f"it is in format {version}, and this flowdip reads up to {FORMAT_VERSION}"
            raise GraphError([Problem(str(self.path), what, "install a newer flowdip")])
        if type(version) is not int or version < 1:
            what = "it is missing" if version is None else f"{version!r} is not a format version"
            self._fault("graph, key 'flowdip'", what, f'write "flowdip": {FORMAT_VERSION}')

    def _param(self, name: str, value: Any) -> Param:
        where = f"parameter {name!r}"
        record = self._record(value, where, ("default", "description"))
        return Param(
            name, record.get("default", REQUIRED), self._text(record, "description", where)
        )

    def _input(self, value: Any, where: str) -> Input:
        record = self._record(value, where, ("space", "description"))
        space = plain_spelling(self._text(record, "space", where)) or None
        return Input(space, self._text(record, "description", where))

    def _entry(self, value: Any, where: str) -> Entry:
        record = self._record(value, where, ("op", "in", "with", "description"))
        op = self._op(record.get("op"), where) if isinstance(value, dict) else None
        wired = record.get("in", {})
        if isinstance(wired, str):
            wired = {next(iter(op.ports().inputs), "image") if op else "image": wired}
        wiring = {
            port: source
            for port, source in self._record(wired, f"{where}, key 'in'").items()
            if self._is(source, str, f"{where}, port {port!r}")
        }
        settings = {
            name: self._setting(setting, f"{where}, parameter {name!r}")
            for name, setting in self._record(
                record.get("with", {}), f"{where}, key 'with'"
            ).items()
        }
        return Entry(op, wiring, settings, self._text(record, "description", where))

    def _op(self, name: Any, where: str) -> type[Node] | Subgraph | None:
        if name is None:
            self._fault(where, "it has no 'op'", "name one; `flowdip nodes` lists them")
        elif not self._is(name, str, f"{where}, key 'op'"):
            pass
        elif name.lower().endswith(".json"):
            return self._subgraph(self.path.parent / name, where)
        elif node := node_named(name):
            return node
        else:
            self._fault(where, f"there is no op {name!r}", mend_for(name))
        return None

    def _subgraph(self, path: Path, where: str) -> Subgraph | None:
        try:
            path = path.resolve()
            if path in self.including:
                self._fault(where, f"{path.name} includes itself", "use another graph here")
                return None
            self._grow(0, 1)
            if path not in self.parsed:
                self.may_read(path)
                inner = _Parser(path, self.including, self.parsed, self.may_read)
                inner.parse()
                self.parsed[path] = inner
        except _TooLarge:
            raise
        except GraphError as error:
            for problem in error.problems:
                self._fault(f"{where}, {problem.where}", problem.what, problem.mend)
            return None
        except (OSError, ValueError, RuntimeError):
            self._fault(where, "its op is not a path that can be followed", "check the path")
            return None
        inner = self.parsed[path]
        self._grow(inner.size, inner.depth + 1)
        return Subgraph(path, inner.model)

    def _grow(self, nodes: int, depth: int) -> None:
        self.size, self.depth = self.size + nodes, max(self.depth, depth)
        if self.size > MOST_NODES:
            what = f"it has over {MOST_NODES:,} nodes, with those of its subgraphs"
        elif len(self.including) - 1 + self.depth > MOST_DEPTH:
            what = f"its subgraphs are nested over {MOST_DEPTH} deep"
        else:
            return
        raise _TooLarge([Problem(str(self.including[0]), what, "split it into several runs")])

    def _setting(self, value: Any, where: str) -> Any:
        if isinstance(value, list):
            return [self._setting(item, where) for item in value]
        if not isinstance(value, dict):
            return value
        if "param" not in value:
            return {key: self._setting(v, where) for key, v in self._record(value, where).items()}
        name = str(self._record(value, where, ("param",))["param"])
        if name not in self.model.params:
            mend = suggest(name, self.model.params, "declare it in 'params'")
            self._fault(where, f"the graph has no parameter {name!r}", mend)
        return self.model.params.get(name, Param(name))

    def _section(self, top: dict[str, Any], key: str) -> dict[str, Any]:
        section = self._record(top.get(key, {}), f"graph, key {key!r}")
        for fault in filter(None, map(name_fault, section)):
            self._fault(f"graph, key {key!r}", fault, "rename it")
        return section

    def _record(
        self, value: Any, where: str, keys: tuple[str, ...] | None = None
    ) -> dict[str, Any]:
        """`value` if it is an object, checked for repeated keys and for others than `keys`."""
        if not self._is(value, dict, where):
            return {}
        for key in getattr(value, "repeated", ()):
            self._fault(where, f"the key {key!r} appears twice", "rename or remove one")
        for key in value:
            if keys is not None and key not in keys:
                self._fault(where, f"there is no key {key!r}", suggest(key, keys))
        return dict(value)

    def _text(self, record: dict[str, Any], key: str, where: str) -> str:
        value = record.get(key, "")
        return str(value) if self._is(value, str, f"{where}, key {key!r}") else ""

    def _is(self, value: Any, expected: type, where: str) -> bool:
        if not isinstance(value, expected):
            needs = _JSON_NOUNS[expected]
            self._fault(where, f"got {_noun(value)}, needs {needs}", f"write {needs} there")
        return isinstance(value, expected)

    def _fault(self, where: str, what: str, mend: str) -> None:
        self.model.faults.append(Problem(where, what, mend))


def _noun(value: Any) -> str:
    return next(noun for kind, noun in _JSON_NOUNS.items() if isinstance(value, kind))
