"""A copy of the embedded store and its archive, as of one moment."""

from pathlib import Path
from typing import Any

from pyarrow import BufferReader
from pyarrow.parquet import ParquetFile

from .errors import ArchiveFileError, ConflictError, OvertakenError
from .model.wording import count
from .server import use_store
from .store.archive.files import KINDS, File, Files
from .store.embedded import embedded_store, save_snapshot
from .store.store import Store

_TRIES = 5


def back_up(url: str, folder: Path, target: Path) -> None:
    """Make `target` a data folder that holds what the store in `folder` does, with its archive."""
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise ConflictError(f"{target} exists and is not an empty folder.")
    target.mkdir(mode=0o700, parents=True, exist_ok=True)
    source = Files(use_store(url, Store.noted_archive) or str(folder.resolve() / "archive"))
    copy, copied = Files(str(target.resolve() / "archive")), set[File]()

    def fetch(files: set[File]) -> list[str]:
        """Copy files, and return what is wrong with those that could not be copied."""
        problems = []
        for file in sorted(files - copied):
            try:
                copy.write(file, _read_and_check(source, file))
                copied.add(file)
            except (ArchiveFileError, OvertakenError) as error:
                problems.append(str(error))
        return problems

    # Most files are copied first. Those that the snapshot lists beyond them are few and new.
    problems = fetch(use_store(url, _listed_files))
    for _ in range(_TRIES):
        save_snapshot(url, folder, target)
        with embedded_store(target) as snapshot:
            wanted = use_store(snapshot, _listed_files)
            use_store(snapshot, lambda store: store.note_archive(""))
        before, problems = problems, fetch(wanted)
        if set(problems) <= set(before):  # Others may be files that the service has just replaced.
            break
    for file in copied - wanted:
        copy.delete(file)
    if problems:
        lacking = count(len(problems), "file")
        raise ArchiveFileError(f"The backup in {target} has all but {lacking}. {problems[0]}")


def _read_and_check(source: Files, file: File) -> Any:
    """Read and verify a file, so that a damaged copy does not replace an older, good one."""
    with source.open(file) as opened:
        content = opened.read_buffer()
        parquet = ParquetFile(BufferReader(content), page_checksum_verification=True)
        for group in range(parquet.num_row_groups):
            parquet.read_row_group(group)
    return BufferReader(content)


async def _listed_files(store: Store) -> set[File]:
    files = set()
    found = await store.states(await store.stream_names())
    for error in found.unreadable.values():
        raise error
    for each in found.states:
        state, contents = await store.state_and_contents(each.name)
        names = [volume.name for volume in contents.volumes]
        files |= {File(state.name, state.shelf.owner, name, k) for name in names for k in KINDS}
    return files
