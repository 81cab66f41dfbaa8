"""The paths of a stream's files, and the operations on them. All calls block.

A file is written under `pending/`, where no other reader looks. It is moved to its place only once
Redis lists it, and once the files that it replaces have left theirs. So no row is ever there twice.
Those go back to `pending/` for a while, since a query may still be reading them.
"""

import os
import re
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple, get_args

import pyarrow
from pyarrow import fs

from ...errors import ArchiveFileError, ArchiveUnavailableError, InvalidInputError, OvertakenError
from ...model.buckets import is_in_bucket, reach

Kind = Literal["fixes", "events", "convoys", "intervals"]
KINDS: tuple[Kind, ...] = get_args(Kind)
_COPY_BYTES = 2**20
_PATH_END = re.compile(r"/([a-z]+)/([0-9a-f]+)/([0-9T]+-[0-9a-f]+)\.([a-z]+)\Z")


class File(NamedTuple):
    """One of a volume's four files."""

    stream: str
    owner: str
    volume: str
    kind: Kind
    is_pending: bool = False

    @property
    def path(self) -> str:
        if self.is_pending:
            return f"{self.stream}/pending/{self.owner}/{self.volume}.{self.kind}"
        return f"{self.stream}/{self.kind}/{self.owner}/{self.volume}.parquet"


def check_location(location: str) -> str:
    """Check an `--archive`, and return it as an absolute path or an S3 URL."""
    if re.fullmatch(r"s3://[a-z0-9][a-z0-9.-]+(/[^?#@]*)?", location):
        return location.rstrip("/")
    if "://" in location:
        raise InvalidInputError(
            "--archive takes a folder, or s3://BUCKET/PREFIX with nothing more."
        )
    return str(Path(location).expanduser().resolve())


class Files:
    """The files under a `location` that has passed `check_location`."""

    def __init__(self, location: str) -> None:
        self.location = location
        self._is_local = not is_in_bucket(location)
        self._system, self._root = reach(location)

    def write(self, file: File, content: IO[bytes]) -> None:
        """Write all of `content`, durably."""
        content.seek(0)
        with self._reaching("write", file.path):
            if not self._is_local:
                with self._system.open_output_stream(self._at(file), compression=None) as stream:
                    shutil.copyfileobj(content, stream, _COPY_BYTES)
                return
            path = Path(self._at(file))
            self._make_folder(path.parent)
            with path.open("wb") as opened:
                shutil.copyfileobj(content, opened, _COPY_BYTES)
                opened.flush()
                os.fsync(opened.fileno())
            _sync_folder(path.parent)

    @contextmanager
    def open(self, file: File) -> Iterator[Any]:
        """Open a file, in its place or pending. Any error while it is read names the file."""
        # It may move between two tries.
        for candidate in file, file._replace(is_pending=True), file:
            with self._reaching("read", file.path), _unless_gone():
                opened = self._system.open_input_file(self._at(candidate))
                break
        else:
            raise ArchiveFileError(
                f"{self.location}/{file.path} is missing from the archive. Restore it from a "
                "backup, or start the service with the --archive that has it."
            )
        try:
            with opened:
                yield opened
        except (pyarrow.ArrowException, OSError, ValueError, LookupError) as error:
            if self._has_left(candidate, error):
                raise OvertakenError(f"{file.path} was moved while it was being read.") from None
            if "AWS Error" in str(error):
                raise self._unavailable("read", file.path, error) from None
            raise ArchiveFileError(
                f"{self.location}/{file.path} is damaged. Restore it from a backup. {error}"
            ) from None

    def find(self, stream: str) -> list[File]:
        """List the volumes' files under this name, of all owners."""
        within = fs.FileSelector(f"{self._root}/{stream}", allow_not_found=True, recursive=True)
        with self._reaching("list", stream):
            paths = [info.path for info in self._system.get_file_info(within)]
        found = []
        for match in filter(None, map(_PATH_END.search, paths)):
            folder, owner, volume, suffix = match.groups()
            for kind in KINDS:
                file = File(stream, owner, volume, kind, folder == "pending")
                if kind in (folder, suffix) and match.string.endswith(f"/{file.path}"):
                    found.append(file)
        return found

    def move(self, file: File) -> None:
        """Move a pending file to its place, or one in its place to `pending/`. It may be gone."""
        target = self._at(file._replace(is_pending=not file.is_pending))
        with self._reaching("move", file.path), _unless_gone():
            if self._is_local:
                self._make_folder(Path(target).parent)
            self._system.move(self._at(file), target)

    def delete(self, file: File) -> None:
        with self._reaching("delete", file.path), _unless_gone():
            self._system.delete_file(self._at(file))

    def describe(self, files: Collection[File]) -> str:
        """Name the first of some files, and count the others."""
        others = f" and {len(files) - 1:,} more" if len(files) > 1 else ""
        return f"{self.location}/{min(files).path}{others}"

    def delete_all(self, stream: str, owner: str) -> bool:
        """Delete an owner's files, and tell whether there were any."""
        found = [file for file in self.find(stream) if file.owner == owner]
        for file in found:
            self.delete(file)
        for folder in "pending", *KINDS:
            own = f"{self._root}/{stream}/{folder}/{owner}"
            with suppress(OSError):  # Only empty folders go, or in a bucket their markers.
                if self._is_local:
                    for local in Path(own), *Path(own).parents[:2]:
                        local.rmdir()
                    continue
                for path in own, own.rpartition("/")[0], f"{self._root}/{stream}":
                    if not self._system.get_file_info(fs.FileSelector(path)):
                        self._system.delete_dir(path)
        return bool(found)

    def _has_left(self, file: File, error: Exception) -> bool:
        """Tell whether a read failed since the file was moved. A bucket keeps no file open.

        The error of such a read depends on its length, so only another look can tell.
        """
        if self._is_local or "NETWORK_CONNECTION" in str(error):
            return False
        with self._reaching("read", file.path):
            return bool(self._system.get_file_info(self._at(file)).type == fs.FileType.NotFound)

    def _at(self, file: File) -> str:
        return f"{self._root}/{file.path}"

    def _make_folder(self, folder: Path) -> None:
        if not folder.is_dir():
            self._make_folder(folder.parent)
            folder.mkdir(exist_ok=True)
            _sync_folder(folder.parent)

    @contextmanager
    def _reaching(self, verb: str, path: str) -> Iterator[None]:
        try:
            yield
        except (OSError, pyarrow.ArrowException) as error:
            raise self._unavailable(verb, path, error) from None

    def _unavailable(self, verb: str, path: str, error: Exception) -> ArchiveUnavailableError:
        cause = getattr(error, "strerror", None) or str(error)
        return ArchiveUnavailableError(
            f"Cannot {verb} {self.location}/{path}: {cause.rstrip('.')}."
        )


@contextmanager
def _unless_gone() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        # Arrow passes S3's own error on from some calls, such as a move.
        if not (isinstance(error, FileNotFoundError) or "AWS Error NO_SUCH_KEY" in str(error)):
            raise


def _sync_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
