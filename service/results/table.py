"""A result as typed columns, made once and rendered in each form, from JSON to GeoPackage."""

import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, ClassVar, NamedTuple, Self

import msgspec

from api_schemas import Settings, TripSettings

from ..errors import InvalidInputError, needing_disk
from ..model.names import Names
from .columns import Structs
from .documents import Document
from .gis import temporary_file, write_geopackage, write_parquet
from .layers import Geometries, Layer
from .sheets import SHEET_ROWS, Sheet, attribute_columns, describe_attributes, spell_sheets

if TYPE_CHECKING:
    import pyarrow

SUFFIXES = ".json", ".csv", ".geojson", ".parquet", ".gpkg"


class Page(NamedTuple):
    """Holds one page of a route's list, which has not been given a form yet."""

    fields: Document
    """These close the JSON answer, as `next` and `hint` do."""
    sheets: Callable[[], Iterable[Sheet]]
    render: Callable[[str, Document], Document]
    """Gives the answer in the format "json" or "geojson", with those fields."""


@dataclass(frozen=True, eq=False)
class ResultTable(ABC):
    """Has a row for each convoy, encounter, cluster, trip or route.

    A column that a builder puts into `rows` appears in every form. A subclass says how its rows
    lie flat in CSV, and which layers a map gets.
    """

    kind: ClassVar[str]
    """This names the list in JSON, such as "convoys"."""

    rows: Structs
    geometries: Geometries
    """Gives a GeoJSON geometry for each row."""
    names: Names
    settings: Settings
    has_attribute_history: bool = field(default=True, kw_only=True)
    """If not, `names` knows only the last values, and no form has columns for attributes."""
    summary: Document = field(default_factory=dict, kw_only=True)
    """These fields are about all rows, and follow them in JSON and GeoJSON."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def used_settings(self) -> Settings | TripSettings:
        """These are the settings that the rows depend on."""
        return self.settings

    def to_arrow(self) -> "pyarrow.Table":
        """Return the rows with points as two columns, and without their lists of structs."""
        return self.rows.to_table()

    @property
    def memberships(self) -> "pyarrow.Table | None":
        """Has a row for each stay of an object, or is None if this kind has no such table."""
        return None

    def document(self, fields: Document) -> Document:
        """Return the route's JSON answer, which ends in `fields` such as `next` and `hint`."""
        return {self.kind: self.rows.to_list()} | self.summary | fields

    def geojson(self, fields: Document) -> Document:
        layer = next(self.layers())
        features = self._features(layer, self._nested_fields())
        head = {"type": "FeatureCollection", "description": layer.description}
        return head | {"features": features} | self.summary | fields

    @abstractmethod
    def layers(self) -> Iterator[Layer]:
        """Yield the layers of a GeoPackage. GeoParquet holds only the first."""

    def columns_of(self, layer: Layer) -> Structs:
        """Return a layer's columns, with those of the attributes."""
        attributes = attribute_columns(layer.sheet, self._attribute_keys, self.names)
        return Structs({**layer.sheet.columns, **attributes})

    @property
    def _attribute_keys(self) -> list[str]:
        return self.names.attributes.keys if self.has_attribute_history else []

    def _nested_fields(self) -> Structs | None:
        """Return what a feature has beside its layer's columns. An `id` there is unique."""
        return self.rows

    def _features(self, layer: Layer, nested: Structs | None = None) -> list[Document]:
        """Return a layer's features. They also have the `nested` fields that JSON gives them."""
        own = nested.fields if nested is not None else {}
        columns = self.columns_of(layer._replace(sheet=layer.sheet.reserving(*own)))
        rows = Structs({**own, **columns.fields}).to_list()
        features = []
        for row, geometry in zip(rows, (layer.geometries or self.geometries)(), strict=True):
            head = {"type": "Feature", "id": row["id"]} if "id" in own else {"type": "Feature"}
            features.append(head | {"geometry": geometry, "properties": row})
        return features

    def sheets(self) -> Iterator[Sheet]:
        return map(self._sheet, self._flat_rows().batches(SHEET_ROWS))

    def attributes(self) -> Document:
        """Return the attributes of the objects that the table names, by id."""
        return describe_attributes(self.sheets(), self.names)

    def page(self, fields: Document) -> Page:
        def render(format: str, fields: Document) -> Document:
            return self.geojson(fields) if format == "geojson" else self.document(fields)

        return Page(fields, self.sheets, render)

    def with_rows(self, documents: Sequence[Document]) -> Self:
        """Return a table of this kind with the rows that JSON gave. Replace its geometries too."""
        return replace(self, rows=self.rows.with_values(documents))

    def write(self, path: Path, hint: str | None = None) -> None:
        """Write a file whose name ends in one of `SUFFIXES`. It is made before one is replaced."""
        with temporary_file() as content:
            with needing_disk():
                self.write_as(path.suffix.lower(), content, hint)
            if path.suffix.lower() == ".gpkg":
                path = _remove_geopackage(path)
            content.seek(0)
            with path.open("wb") as file:
                shutil.copyfileobj(content, file)

    def write_as(self, suffix: str, file: IO[bytes], hint: str | None = None) -> None:
        """Write one of the forms in `SUFFIXES`. CSV and Parquet are never whole in memory."""
        if suffix not in SUFFIXES:
            raise InvalidInputError(
                f"A result is written as {', '.join(SUFFIXES)}, not {suffix!r}."
            )
        if suffix == ".csv":
            for lines in spell_sheets(self.sheets(), self.names, self._attribute_keys):
                file.write(lines)
        elif suffix == ".parquet":
            layer = next(self.layers())
            write_parquet(file, layer, self.columns_of(layer), self.settings.coordinates)
        elif suffix == ".gpkg":
            layers = [(each, self.columns_of(each)) for each in self.layers()]
            write_geopackage(file, layers, self.settings.coordinates)
        else:
            fields: Document = {"hint": hint}
            if attributes := self.attributes():
                fields["attributes"] = attributes
            file.write(self._encode_json(suffix, fields))
            file.write(b"\n")

    def _layer_sheet(self) -> Sheet:
        """Join the columns of CSV and of a frame, where both have a row for each of `rows`."""
        sheet = self._sheet(self._flat_rows())
        return sheet._replace(columns={**sheet.columns, **self.rows.flattened().fields})

    def _encode_json(self, suffix: str, fields: Document) -> bytes:
        if suffix == ".geojson":
            return msgspec.json.encode(self.geojson(fields))
        return msgspec.json.encode(self.document({"next": None} | fields))

    @abstractmethod
    def _flat_rows(self) -> Structs:
        """Return the rows of the CSV."""

    @abstractmethod
    def _sheet(self, flat: Structs) -> Sheet:
        """Say which objects some of the flat rows name, and at what time."""


def _remove_geopackage(path: Path) -> Path:
    """Return where it was. A program that has it open must not write into the next one there."""
    path = path.resolve()
    for ending in "-wal", "-shm", "-journal", "":
        path.with_name(path.name + ending).unlink(missing_ok=True)
    return path
