"""Where outputs go: to a path or into a bucket. Each is built in a folder, and then put there."""

import os
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from flowdip.errors import FlowdipError, InputError, UploadError, UsageError
from flowdip.io.storage.locating import is_url, is_zarr_store, locate, without_secrets
from flowdip.io.storage.temporary import scratch_in
from flowdip.io.writer import Writer

if TYPE_CHECKING:
    from flowdip.io.storage.remote.upload import Upload


class Destination(ABC):
    """Two are equal if they are the same place."""

    is_remote = False

    @property
    @abstractmethod
    def folder(self) -> Path:
        """Where the output is built."""

    @property
    @abstractmethod
    def name(self) -> str:
        """What tells it from the other outputs that are built in that folder."""

    @abstractmethod
    def exists(self) -> bool: ...

    @abstractmethod
    def check(self, writer: Writer) -> None:
        """Refuse, before any work, what cannot be written or should not be replaced."""

    @abstractmethod
    def publish(self, writer: Writer) -> None:
        """Put the finished output in its place."""


@dataclass(frozen=True)
class OnDisk(Destination):
    path: Path

    def __str__(self) -> str:
        return str(self.path)

    @property
    def folder(self) -> Path:
        return self.path.parent

    @property
    def name(self) -> str:
        return self.path.name

    def exists(self) -> bool:
        return self.path.exists()

    def check(self, writer: Writer) -> None:
        if not self.folder.is_dir():
            raise UsageError(f"the folder of {self} does not exist. Mend: create it first.")
        writer.check_destination(self.path)

    def publish(self, writer: Writer) -> None:
        writer.publish(self.path)


@dataclass(frozen=True)
class InBucket(Destination):
    upload: "Upload"
    scratch: Path | None = field(compare=False)

    is_remote = True

    def __str__(self) -> str:
        return str(self.upload.url)

    @property
    def folder(self) -> Path:
        return scratch_in(self.scratch)

    @property
    def name(self) -> str:
        return str(self)

    def exists(self) -> bool:
        url = self.upload.url
        return is_zarr_store(url) if self.upload.is_store else url.is_file()

    def check(self, writer: Writer) -> None:
        self.upload.check(writer.others_in)

    def publish(self, writer: Writer) -> None:
        try:
            self.upload.send(writer.path, writer.others_in)
        except FlowdipError as error:
            cause = str(error)
        else:
            return
        # Unlike the run's own folders, this one is not cleared away by the next run.
        kept = Path(tempfile.mkdtemp(prefix="flowdip-unsent-", dir=self.folder))
        writer.publish(kept / self.upload.url.name)
        raise UploadError(f"{cause}\nThe finished result is kept at {kept / self.upload.url.name}.")


def destination_of(output: str | Path, scratch: Path | None = None) -> Destination:
    """It touches nothing."""
    text = os.fspath(output)
    if not is_url(text):
        return OnDisk(Path(text).resolve())  # So that a link keeps pointing at the new file.
    refusal = f"{without_secrets(text)} cannot be written"
    if not text.lower().startswith("s3:"):
        raise UsageError(
            f"{refusal}: of URLs, only s3 can be an output. Mend: write to s3://BUCKET/NAME, or "
            "to a path and upload that."
        )
    from flowdip.io.storage.remote.upload import Upload

    try:
        return InBucket(Upload.to(locate(text)), scratch)
    except InputError as error:
        raise UsageError(f"{refusal}: {error}.") from None


def publish_all(outputs: Iterable[tuple[Destination, Writer]]) -> None:
    """An upload that fails costs none of the other outputs."""
    failures = []
    for destination, writer in sorted(outputs, key=lambda each: each[0].is_remote):
        try:
            destination.publish(writer)
        except UploadError as error:
            failures.append(str(error))
    if failures:
        raise UploadError("\n".join(failures))
