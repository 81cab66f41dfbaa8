"""The flags that join a register of objects."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from ..options import option


@dataclass
class RegisterFlags:
    objects: Annotated[
        Path | None,
        option("Reading files", "A table of attributes to join by id.", metavar="TABLE"),
    ] = None
    objects_id: Annotated[
        str | None, option("Reading files", "That table's column of ids.", metavar="COLUMN")
    ] = None

    def inputs(self, files: list[Path]) -> list[Path]:
        """List the files that must not be overwritten."""
        return [*files, self.objects] if self.objects else files
