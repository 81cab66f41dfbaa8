"""Strays are files under a stream's name that the store does not know.

They come from an earlier stream that the store has lost, or from after the snapshot to which it was
restored. They may be the only copy of their fixes, so they are named and never deleted.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable

import msgspec
import pyarrow.parquet as pq

from ...errors import ArchiveFileError, ConflictError, NotFoundError, OvertakenError
from ...model.wording import count
from ...store.archive.files import File, Files
from ...store.layout import decode
from ...store.records import Records
from ...store.store import Store
from ..stream import StreamHandle


class _Mentioned(msgspec.Struct):
    """The part of a volume's `Catalog` that lists its ids."""

    ids: list[str]


def strays_among(found: Iterable[File], records: Records) -> set[File]:
    """Pick the files that are neither listed, nor replaced, nor being written by this stream."""
    state, shelf = records.state, records.state.shelf
    known = {*(volume.name for volume in records.contents.volumes), *shelf.retired, *shelf.replaced}
    return {
        file
        for file in found
        if file.owner != state.archive_owner or not (file.is_pending or file.volume in known)
    }


async def deleted_owners(store: Store, stream: str) -> set[str]:
    """Name the folders of deleted streams whose files are being removed."""
    return {deletion.owner for deletion, _ in await store.deletions() if deletion.stream == stream}


def describe_strays(files: Files, strays: Collection[File], owner: str) -> list[str]:
    """Word the warnings for a stream whose own folders have the name `owner`."""
    lines = []
    if earlier := [file for file in strays if file.owner != owner]:
        lines.append(
            f"{_name_folders(files, earlier)}: these files are of an earlier stream of this name, "
            "which the store has lost. Queries do not show them, and other programs may find a fix "
            "twice. Move them out of the archive; `stc replay` can then bring their fixes back."
        )
    if newer := [file for file in strays if file.owner == owner]:
        lines.append(
            f"The store does not know {files.describe(newer)}, as after a restore of the store "
            "alone. Move them away, or restore both from one backup."
        )
    return lines


async def clear_unlisted(stream: StreamHandle, id_: str) -> None:
    """End an erasure: delete the replaced files that hold the id, and refuse if a stray may."""
    if (archive := stream.store.archive) is None:
        return
    before = await _records_if_any(stream)
    found = await archive.run(archive.files.find, stream.name)
    # Volumes come and go during the listing, so one that was known at either end is no stray.
    after = await _records_if_any(stream)
    strays = set(found)
    for records in filter(None, (before, after)):
        strays = strays_among(strays, records)
    if after:
        replaced = {*after.state.shelf.retired, *after.state.shelf.replaced}
        own = [file for file in found if file.volume in replaced and file not in strays]
        for file in await archive.run(_holding, archive.files, own, id_):
            for is_pending in False, True:  # It may be on its way from the one to the other.
                await archive.run(archive.files.delete, file._replace(is_pending=is_pending))
    if holding := await archive.run(_holding, archive.files, strays, id_):
        is_earlier = after is None or min(holding).owner != after.state.archive_owner
        where = _name_folders(archive.files, holding) if is_earlier else None
        raise ConflictError(
            f"{id_!r} is in nothing that the store lists, but may remain in "
            f"{count(len(holding), 'file')} that it does not know: "
            f"{where or archive.files.describe(holding)}. They may be the only copy of other "
            "objects' fixes, so they were left alone. Delete them, or move them out of the "
            "archive and `stc replay` their fixes. Then erase the object again."
        )


async def _records_if_any(stream: StreamHandle) -> Records | None:
    try:
        return await stream.records()
    except NotFoundError:
        return None


def _holding(files: Files, candidates: Iterable[File], id_: str) -> list[File]:
    """Pick the files of the volumes that mention the id, or that cannot tell."""
    volumes = defaultdict(list)
    for file in candidates:
        volumes[file._replace(kind="intervals", is_pending=False)].append(file)
    return [file for key, own in volumes.items() if _may_hold(files, key, id_) for file in own]


def _may_hold(files: Files, intervals: File, id_: str) -> bool:
    try:
        with files.open(intervals) as source:
            parquet = pq.ParquetFile(source, page_checksum_verification=True)
            catalog = parquet.read_row_group(parquet.num_row_groups - 1)["data"][0].as_py()
            return id_ in decode(catalog, _Mentioned).ids
    except (ArchiveFileError, OvertakenError, msgspec.DecodeError):
        return True


def _name_folders(files: Files, strays: Iterable[File]) -> str:
    folders = {f"{files.location}/{file.stream}/*/{file.owner}" for file in strays}
    return " and ".join(sorted(folders))
