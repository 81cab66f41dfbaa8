"""The folder or bucket through which a job's caller and workers hand each other files."""

import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow
from pyarrow import fs

from ...errors import ConflictError, UnavailableError
from ...model.buckets import is_in_bucket, reach


@dataclass(frozen=True)
class WorkFolder:
    """A file in it is either whole or absent."""

    location: str
    """It is an absolute path, or an S3 URL."""
    option: str
    """The caller spells the option for it in this way."""

    def within(self, name: str) -> "WorkFolder":
        return WorkFolder(f"{self.location}/{name}", self.option)

    def create(self) -> None:
        """Make it, for this user alone, since it will hold positions."""
        if not is_in_bucket(self.location):
            with self.reaching("make", ""):
                Path(self.location).mkdir(0o700, parents=True, exist_ok=True)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other jobs out. Buckets and Windows have no such lock."""
        if is_in_bucket(self.location) or sys.platform == "win32":
            yield
            return
        import fcntl

        with self.reaching("open", ""):
            descriptor = os.open(self.location, os.O_RDONLY)
        try:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise ConflictError(
                    f"Another job is using {self.option} {self.location}.", "work_dir"
                ) from None
            except OSError:
                pass  # This file system has no locks.
            yield
        finally:
            os.close(descriptor)

    def write(self, name: str, content: bytes) -> None:
        with self.writing(name) as stream:
            stream.write(content)

    def read(self, name: str) -> bytes:
        with self.reading(name) as stream:
            content: bytes = stream.read()
        return content

    @contextmanager
    def writing(self, name: str) -> Iterator[Any]:
        system, path = reach(f"{self.location}/{name}")
        unfinished = path  # A bucket shows a file only once it is complete.
        with self.reaching("write", name):
            if not is_in_bucket(self.location):
                system.create_dir(path.rpartition("/")[0])
                unfinished = f"{path}.{uuid.uuid4().hex}"
            with system.open_output_stream(unfinished, compression=None) as stream:
                yield stream
            if unfinished != path:
                system.move(unfinished, path)

    @contextmanager
    def reading(self, name: str) -> Iterator[Any]:
        system, path = reach(f"{self.location}/{name}")
        with self.reaching("read", name), system.open_input_file(path) as stream:
            yield stream

    def names(self) -> set[str]:
        """List what lies directly in it, if it exists."""
        system, path = reach(self.location)
        with self.reaching("list", ""):
            found = system.get_file_info(fs.FileSelector(path, allow_not_found=True))
        return {info.base_name for info in found}

    def delete(self, name: str) -> None:
        system, path = reach(f"{self.location}/{name}")
        with suppress(OSError):  # What stays behind costs only room.
            system.delete_file(path)

    def remove(self) -> None:
        """Delete it with all that it holds."""
        system, path = reach(self.location)
        with suppress(OSError):
            system.delete_dir(path)

    @contextmanager
    def reaching(self, verb: str, name: str) -> Iterator[None]:
        """Explain a failure within the block."""
        try:
            yield
        except (OSError, pyarrow.ArrowException) as error:
            cause = str(error).rpartition("Detail: ")[2].rstrip(".")
            raise UnavailableError(
                f"Cannot {verb} {self.location}/{name}: {cause}. {self.option} must be a folder or "
                "a bucket with enough room, which this process and all workers can write. If it "
                "has lost a file, delete it and start again."
            ) from None
