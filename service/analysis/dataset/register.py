"""Joining a register of objects to a dataset."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InvalidInputError, ServiceError
from ...model.wording import count, some
from ...readers.options import ReadOptions
from ...readers.register import RegisterReader, open_register
from ..caller import Caller
from .dataset import Dataset

_OBJECTS_LISTED = 50


def read_objects(options: Mapping[str, Any], caller: Caller) -> RegisterReader | None:
    """Read the option `objects`. Do so before the fixes, so that a mistake shows at once."""
    spelling, source, column = caller.spelling, options.get("objects"), options.get("objects_id")
    if source is None:
        if column is not None:
            needed = f"{spelling.name('objects_id')} needs {spelling.name('objects')}."
            raise InvalidInputError(needed, "objects_id")
        return None
    reading = ReadOptions(id=() if column is None else (column,), encoding=options.get("encoding"))
    try:
        return RegisterReader(open_register(source), reading, spelling, "objects_id")
    except ServiceError as error:
        raise type(error)(
            f"{spelling.name('objects')}: {error}", error.field or "objects"
        ) from None


def with_register(dataset: Dataset, reader: RegisterReader | None, caller: Caller) -> Dataset:
    """Return a view of the dataset in which the register's values hold at all times."""
    if reader is None or not len(dataset.names):
        return dataset
    names, register = copy.copy(dataset.names), reader.match(dataset.names)
    codes = names.codes_of(register.ids)
    names.attributes = names.attributes.with_changes(register.as_pins(codes))
    joined = copy.copy(dataset)
    joined.names = names
    matched = int((codes >= 0).sum())
    choice = f"objects: {register.describe()}; {matched:,} found among the fixes"
    joined.provenance = replace(dataset.provenance, choices=[*dataset.provenance.choices, choice])

    for problem in register.problems():
        caller.warn("register", problem)
    strangers = [register.ids[row] for row in np.flatnonzero(codes < 0).tolist()]
    unlisted = names.of(np.setdiff1d(names.in_order(), codes))
    sentences = []
    if unlisted:
        share = f"{len(unlisted):,} of the {count(len(names), 'object')}"
        sentences.append(f"The register lacks {share}: {some(unlisted)}.")
    if strangers:
        share = f"{len(strangers):,} of the register's {count(len(codes), 'id')}"
        sentences.append(f"The fixes lack {share}: {some(strangers)}.")
    if sentences:
        detail = " ".join(sentences) if matched else reader.explain_mismatch(register, names)
        caller.warn("register", detail, objects=unlisted[:_OBJECTS_LISTED])
    return joined
