"""The files that the editor may touch: those under its folder, and those that it was given."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import flowdip as fd
from flowdip.editing import Draft, Problem, files_of, shipped_graphs

_MOST_LISTED = 500
_MEND = "move it there, or start the editor in a folder that holds it"


class Outside(fd.UsageError):
    def __init__(self, name: object) -> None:
        super().__init__(f"{name} is outside the editor's folder. Mend: {_MEND}.")


class Workspace:
    def __init__(self, folder: Path, graph: str | None, source: str | None) -> None:
        self.folder, self.source, self.example = folder.resolve(), source, None
        if graph in shipped_graphs() and not Path(graph or "").is_file():
            self.example, graph = graph, f"my_{graph}.json"
        self.graph = graph or "graph.json"
        if Path(self.graph).suffix.lower() != ".json":
            raise fd.UsageError(
                f"{graph} is neither a graph file nor a shipped graph. Mend: give a name that "
                "ends in .json; `flowdip graphs` lists the shipped ones."
            )
        self._given_graph = (self.folder / self.graph).resolve() if graph else None
        self._walked: set[Path] = set()
        if source:
            files_of(source)  # A wrong path is told on the terminal.

    def inside(self, name: str | Path) -> Path:
        """The resolved path, if that is under the folder."""
        if "://" in str(name) or not (path := (self.folder / name).resolve()).is_relative_to(
            self.folder
        ):
            raise Outside(name)
        return path

    def graph_path(self, name: str | Path) -> Path:
        path = (self.folder / name).resolve()
        if path != self._given_graph and self.inside(name).suffix.lower() != ".json":
            raise fd.UsageError(f"{name} is no graph file. Mend: give a name that ends in .json.")
        return path

    def beside(self, name: str, ending: str) -> Path:
        """A file of the editor's own that goes with a graph."""
        path = self.graph_path(name).with_suffix(ending)
        if path.is_symlink():
            raise Outside(path.name)
        return path

    def draft(self, name: str, document: Any) -> Draft:
        return Draft(document, self.graph_path(name), self._may_read)

    def sources(self, given: Mapping[str, str]) -> dict[str, str]:
        """The inputs, once every file behind each is known to be allowed."""
        return {name: self.checked_source(text) for name, text in given.items() if text}

    def checked_source(self, text: str) -> str:
        if text == self.source:
            return text
        if (
            self.source
            and text.partition("#")[0] == self.source.partition("#")[0]
            and "/" not in text.partition("#")[2]
        ):
            return text  # Another choice within the file that was given.
        for spelling in {text, text.rpartition("#")[0] or text}:
            self._require_no_way_out(self.inside(spelling))
        source = str(self.folder / text)
        try:
            files = files_of(source)
        except fd.InputError:
            if any(mark in text for mark in "*?["):  # Its message might tell of any match.
                raise fd.UsageError(f"the files {text} cannot be read as one stack.") from None
            return source  # The graph's check tells of it, on its input.
        for file in files:
            self._require_no_way_out(self.inside(file))
        return source

    def listing(self) -> list[str]:
        """Files and Zarr stores under the folder, the nearest first."""
        found: list[str] = []
        folders = [self.folder]
        for folder in folders:
            for entry in sorted(_entries(folder), key=lambda each: each.name):
                if entry.name.startswith((".", "__")) or entry.is_symlink():
                    continue
                if entry.is_dir() and not entry.name.endswith(".zarr"):
                    folders += [Path(entry)] * (len(folders) < _MOST_LISTED)
                elif len(found) < _MOST_LISTED and not entry.name.endswith((".layout", ".unsaved")):
                    found.append(Path(entry).relative_to(self.folder).as_posix())
        return found

    def _may_read(self, path: Path) -> None:
        if path != self._given_graph and not path.is_relative_to(self.folder):
            raise fd.GraphError([Problem(path.name, "it is outside the editor's folder", _MEND)])

    def _require_no_way_out(self, path: Path) -> None:
        """A store is a folder, and any file in it may be a link. Each store is looked at once."""
        if path.is_dir() and path not in self._walked:
            for folder, folders, files in os.walk(path):
                for link in filter(Path.is_symlink, (Path(folder, n) for n in (*folders, *files))):
                    self.inside(link)
            self._walked.add(path)


def _entries(folder: Path) -> list[os.DirEntry[str]]:
    try:
        return list(os.scandir(folder))
    except OSError:
        return []
