"""A copy of the embedded store and its archive, as of one moment."""

from contextlib import suppress
from pathlib import Path

from .errors import ArchiveFileError, ConflictError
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

    def fetch(files: set[File]) -> None:
        for file in sorted(files - copied):
            with source.open(file) as opened:
                content = opened.read_buffer()
            copy.write(file, content)
            copied.add(file)

    # Most files are copied first. Those that the snapshot lists beyond them are few and new.
    with suppress(ArchiveFileError):
        fetch(use_store(url, _listed_files))
    for attempt in range(1, _TRIES + 1):
        save_snapshot(url, folder, target)
        with embedded_store(target) as snapshot:
            wanted = use_store(snapshot, _listed_files)
            use_store(snapshot, lambda store: store.note_archive(""))
        try:
            fetch(wanted)
            break
        except ArchiveFileError as error:  # The service may have replaced it just now.
            if attempt == _TRIES:
                raise ArchiveFileError(f"The backup in {target} is not whole: {error}") from None
    for file in copied - wanted:
        copy.delete(file)


async def _listed_files(store: Store) -> set[File]:
    files = set()
    for each in (await store.states(await store.stream_names()))[0]:
        state, contents = await store.state_and_contents(each.name)
        names = [volume.name for volume in contents.volumes]
        files |= {File(state.name, state.shelf.owner, name, k) for name in names for k in KINDS}
    return files
