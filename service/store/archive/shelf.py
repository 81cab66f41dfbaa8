"""What Redis holds about a stream's files. The rules in `layout` hold here too."""

import msgspec


class Shelf(msgspec.Struct, frozen=True):
    """A stream's part of the archive."""

    owner: str = ""
    """The name of its folders, which no other stream of the same name has."""
    serial: int = 0
    """How often the volumes have changed."""
    until: int | None = None
    """Where the last volume ends."""
    size: int = 0
    retired: tuple[str, ...] = ()
    """Volumes whose files are still to leave their place. No other file in its place ever does."""
    is_unsettled: bool = False
    """Files may be there that are not listed, or listed and not yet in their place."""
    error: str | None = None
    """What the status warns of: a failure, or files that the store does not know."""
    rest_until: int = 0
    has_failed: bool = False
    """Whether the last step failed, or found that a file is missing."""
    mend_at: dict[str, int] = {}
    """When each volume is to take in the late fixes and revised results that wait in Redis."""
    replaced: dict[str, int] = {}
    """Until when each replaced volume stays under `pending/`, for queries that began before."""

    def is_due(self, now: int) -> bool:
        """Tell whether files are to be moved, deleted or mended by now."""
        deadlines = *self.mend_at.values(), *self.replaced.values()
        return self.is_unsettled or any(deadline <= now for deadline in deadlines)


class Deletion(msgspec.Struct, frozen=True, array_like=True):
    """A stream whose files are still to be deleted."""

    stream: str
    owner: str
    has_files: bool
    """Whether files were listed that no service has found since."""
