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
    """Volumes whose files are still to be deleted. No other file that is in its place ever is."""
    is_unsettled: bool = False
    """Files may be there that are not listed, or listed and not yet in their place."""
    error: str | None = None
    rest_until: int = 0


class Deletion(msgspec.Struct, frozen=True, array_like=True):
    """A stream whose files are still to be deleted."""

    stream: str
    owner: str
    has_files: bool
    """Some were listed, and no service has found them since."""
