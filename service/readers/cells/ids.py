"""Turn the cells of an id column into ids."""

import re
import reprlib

from ..charsets import as_western, is_decoded
from ..options import Context
from ..table import is_blank
from ..values import MAX_ID_LENGTH

JOINER = ":"
_ROUNDED = re.compile(r"\d[.,]\d{1,5}E\+\d\d")
_SPREADSHEET_TEXT = re.compile(r'="(.*)"')


class IdReader(dict[str, str]):
    """Maps a cell to its id, or to "" if it has none. Equal ids share one string."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._has_warned = False

    def __missing__(self, cell: str) -> str:
        name = cell.replace("\xa0", " ").strip("\ufeff\0").strip()
        if as_text := _SPREADSHEET_TEXT.fullmatch(name):
            name = as_text[1]
        if not is_decoded(name):
            name = self._guess_encoding(name)
        if is_blank(name) or len(name) > MAX_ID_LENGTH or _ROUNDED.fullmatch(name):
            name = ""
        self[cell] = name
        return name

    def explain(self, cell: str) -> str:
        if not is_decoded(cell):
            return f"in an unknown encoding (give {self._context.spell(encoding='NAME')})"
        if len(cell) > MAX_ID_LENGTH:
            return f"longer than {MAX_ID_LENGTH} characters"
        return "which a spreadsheet has rounded"

    def _guess_encoding(self, name: str) -> str:
        western = as_western(name)
        if western and not self._has_warned:
            self._has_warned = True
            self._context.warnings.append(
                f"Some ids are not UTF-8 and are read as Windows-1252, such as "
                f"{reprlib.repr(western)}. If that is wrong, give "
                f"{self._context.spell(encoding='NAME')}."
            )
        return western or ""
