"""The output of each file of a batch. What could destroy a file is refused before work starts."""

import contextlib
import glob
import os
import re
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from pathlib import Path

from flowdip.engine.destinations import Destination, OnDisk, destination_of
from flowdip.errors import FlowdipError, UsageError, suggest
from flowdip.io.choices import Choices, split_choices
from flowdip.io.sources import open_with
from flowdip.io.storage.locating import DERIVED_ENDINGS, is_url, without_secrets
from flowdip.io.watch import files_behind
from flowdip.quiet import without_warnings


def pair_up(patterns: Sequence[str], template: str) -> dict[str, str]:
    """The output for each source, which is a file that matches, with its pattern's choices."""
    if os.path.lexists(template):
        raise UsageError(
            f"{template} is there already, so it is not taken for the outputs' template. Mend: end "
            "the command with one such as 'out/{stem}.png'; to replace one file, use `flowdip run`."
        )
    pairs: dict[str, str] = {}
    writers: dict[Destination, str] = {}
    for pattern in patterns:
        files, choices = _matching(pattern)
        for file in files:
            source, target = f"{file}{choices}", _filled(template, file)
            if (other := writers.setdefault(destination_of(target), source)) != source:
                mend = "use {stem}, {name} or {parent} in the output to tell them apart"
                raise UsageError(f"{other} and {source} would both go to {target}. Mend: {mend}.")
            pairs[source] = target
    return pairs


def require_inputs_spared(pairs: Mapping[str, str], fixed_inputs: Collection[str]) -> None:
    """Refuse outputs that would change what another file of the batch reads."""
    places = {source: destination_of(target) for source, target in pairs.items()}
    paths = {source: place.path for source, place in places.items() if isinstance(place, OnDisk)}
    changed = {source: list(_changed_by_writing(path)) for source, path in paths.items()}
    for fixed in fixed_inputs:
        if glob.has_magic(pattern := split_choices(fixed)[0]) and not os.path.lexists(pattern):
            for source, path in paths.items():
                if len(pairs) > 1 and path.match(str(Path(glob.escape(str(Path.cwd())), pattern))):
                    raise _refusal(source, fixed)
    if not any(changed.values()):
        return
    read: dict[Hashable, list[tuple[str, Path]]] = {}
    for given in [*pairs, *(fixed_inputs if len(pairs) > 1 else ())]:
        reader = given if given in pairs and given not in fixed_inputs else ""
        for path in _paths_behind(given):
            for each in (path, *(folder for folder in path.parents if _is_store(folder))):
                read.setdefault(_file_id(each), []).append((reader, path))
    for source, own in changed.items():
        for reader, path in (each for file in own for each in read.get(_file_id(file), ())):
            if reader != source:
                raise _refusal(source, path)


def _changed_by_writing(path: Path) -> Iterable[Path]:
    sidecars = (path.with_name(path.name + ending) for ending in DERIVED_ENDINGS)
    return [*filter(os.path.exists, (path, *sidecars)), *filter(_is_store, path.parents)]


def _is_store(folder: Path) -> bool:
    return folder.suffix.lower() == ".zarr" and folder.is_dir()


def _paths_behind(source: str) -> list[Path]:
    if is_url(source):
        return []
    paths = [Path(source), Path(split_choices(source)[0])]
    with contextlib.suppress(FlowdipError), without_warnings():  # Its own turn will tell.
        paths += [each.path for each in files_behind([open_with(source, Choices())]) if each.path]
    return [path.resolve() for path in paths if os.path.exists(path)]  # noqa: PTH110


def _file_id(path: Path) -> Hashable:
    """The same under any spelling. Replacing one hard link leaves the others as they are."""
    status = path.stat()
    is_linked = status.st_nlink > 1 and path.is_file()
    return path if is_linked or not status.st_ino else (status.st_dev, status.st_ino)


def _refusal(source: str, replaced: object) -> UsageError:
    return UsageError(
        f"the result of {source} would replace the input {replaced}. Mend: write to another folder."
    )


def _matching(pattern: str) -> tuple[list[Path], str]:
    """The files, and the choices at the pattern's end. Files that really end in those win."""
    if is_url(pattern):
        raise UsageError(
            f"{without_secrets(pattern)} is a URL, and a pattern matches only files on this "
            "machine. Mend: use `flowdip run` for each URL."
        )
    for names in dict.fromkeys([pattern, split_choices(pattern)[0]]):
        if os.path.lexists(names):
            return [Path(names)], pattern.removeprefix(names)
        found = map(Path, sorted(glob.glob(names, recursive=True)))  # noqa: PTH207
        if files := [each for each in found if each.is_file() or each.suffix == ".zarr"]:
            return files, pattern.removeprefix(names)
    raise UsageError(f"no file matches {pattern!r}. Mend: check the name or the pattern.")


def _filled(template: str, source: Path) -> str:
    fields = {
        "stem": source.stem,
        "name": source.name,
        "suffix": source.suffix,
        "parent": source.resolve().parent.name,
    }

    def field(match: re.Match[str]) -> str:
        if match[1] not in fields:
            raise UsageError(
                f"the output has no field {match[0]}. Mend: {suggest(match[1], fields)}."
            )
        return fields[match[1]]

    return re.sub(r"\{(\w*)\}", field, template)
