"""Attributes can be set by hand, and all of them can be stored afresh as one entry."""

import asyncio
from collections.abc import Mapping, Sequence

import numpy as np
from msgspec.structs import replace

from api_schemas import DataWarning, RegisterResult
from api_schemas.objects import MOST_KEYS, MOST_VALUE_LENGTH
from stc_engine.kernels import Flags

from ...errors import ConflictError, InvalidInputError
from ...limits import Limits
from ...model.attributes.table import Attributes, KeyChanges
from ...model.attributes.timeline import Timeline
from ...model.batch import USUAL_KEYS
from ...model.names import Coding
from ...readers.register import Register, RegisterReader
from ...readers.values import MAX_ID_LENGTH
from ...store.commits import Commit
from ...store.layout import Intake
from ...store.state import StreamState
from ..admission import check_objects, register_names
from ..cache import StreamCache
from ..stream import StreamHandle

_MOST_ENTRIES = 500


async def pin(
    stream: StreamHandle, id_: str, given: Mapping[str, str | int | None], limits: Limits
) -> None:
    """Set an object's attributes for all times. It need not have reported yet."""
    if len(id_) > MAX_ID_LENGTH:
        raise InvalidInputError(f"An id may have {MAX_ID_LENGTH} characters.", "id")
    texts = {key: None if value is None else str(value) for key, value in given.items()}

    async def plan(cache: StreamCache) -> Commit:
        coding = cache.names.propose([id_], cache.state.intake.next_code)
        changes = [KeyChanges.pins(key, coding.codes, [text]) for key, text in texts.items()]
        return _commit_pins(cache, coding, changes, limits)

    await stream.change(plan)


async def pin_register(
    stream: StreamHandle, reader: RegisterReader, limits: Limits
) -> RegisterResult:
    """Set the attributes of all objects in a register for all times, in one commit."""
    results = []

    def plan(cache: StreamCache) -> Commit | None:
        names, register = cache.names, reader.match(cache.names)
        _check_register(register)
        coding = names.propose(register.ids, cache.state.intake.next_code)
        results.append(_describe(register, coding, reader, cache))
        # A register is sent again and again, with few changes.
        changes = [_only_new(each, names.attributes) for each in register.as_pins(coding.codes)]
        changes = [each for each in changes if each.rows.size]
        return _commit_pins(cache, coding, changes, limits) if changes else None

    await stream.change(lambda cache: asyncio.to_thread(plan, cache))
    return results[-1]


def _commit_pins(
    cache: StreamCache, coding: Coding, changes: Sequence[KeyChanges], limits: Limits
) -> Commit:
    state = cache.state
    check_objects(state, len(coding.new_names), limits)
    if erased := cache.names.of(np.intersect1d(coding.codes, np.array(state.erasing, np.int64))):
        raise ConflictError(f"{erased[0]!r} is being erased.")
    added = {each.key for each in changes if any(text is not None for text in each.texts)}
    if (keys := len({*cache.names.attributes.keys, *USUAL_KEYS, *added})) > MOST_KEYS:
        raise InvalidInputError(
            f"A stream may have {MOST_KEYS} keys, and this would make {keys}. Of a register, "
            "choose some with attributes=COLUMN,COLUMN.",
            "attributes",
        )
    commit = Commit.after(state, "intake")
    intake = register_names(commit, state.intake, cache.names, coding)
    commit.set_intake(commit.add_attributes(intake, changes))
    return commit


def _check_register(register: Register) -> None:
    if register.damaged:
        raise InvalidInputError(f"Nothing was set, because of {register.damaged[0]}.")
    for key, texts in register.attributes.items():
        for id_, text in zip(register.ids, texts, strict=True):
            if text and len(text) > MOST_VALUE_LENGTH:
                raise InvalidInputError(
                    f"Nothing was set. A value may have {MOST_VALUE_LENGTH} characters, and the "
                    f"{key!r} of {id_!r} has more. Choose others with attributes=COLUMN,COLUMN.",
                    "attributes",
                )


def _only_new(changes: KeyChanges, known: Attributes) -> KeyChanges:
    rows, texts = changes.rows, np.array(changes.texts, object)
    held = known.pinned.get(changes.key, Timeline.none()).at(rows.codes, rows.times)
    is_new = np.array(known.texts_of(held), object) != texts[rows.values]
    return KeyChanges.pins(changes.key, rows.codes[is_new], texts[rows.values[is_new]].tolist())


def _describe(
    register: Register, coding: Coding, reader: RegisterReader, cache: StreamCache
) -> RegisterResult:
    details = register.problems()
    if len(coding.new_names) == len(register.ids) and cache.state.intake.oldest is not None:
        details.append(reader.explain_mismatch(register, cache.names))
    return RegisterResult(
        id_column=register.id_column,
        keys=list(register.attributes),
        rows=register.rows,
        objects=len(register.ids),
        unmatched=len(coding.new_names),
        duplicates=len(register.duplicates),
        without_id=register.without_id,
        warnings=[DataWarning(code="register", detail=each, objects=[]) for each in details],
    )


def rewrite_attributes(commit: Commit, cache: StreamCache, is_kept: Flags) -> Intake:
    """Store the kept codes' retained values as one entry. The caller commits the `Intake`."""
    state = cache.state
    if not state.intake.attribute_entries[1]:
        return state.intake
    changes = cache.names.attributes.as_changes(is_kept, state.horizon)
    keys = {each.key for each in changes}
    repeated = tuple(key for key in state.intake.repeated_attributes if key in keys)
    intake = replace(state.intake, repeated_attributes=repeated)
    return commit.add_attributes(intake, changes, anew=True)


def has_many_entries(state: StreamState) -> bool:
    """Tell whether it pays to store the attributes as one entry."""
    first, stop = state.intake.attribute_entries
    return stop - first > _MOST_ENTRIES


async def join_entries(stream: StreamHandle) -> None:
    async def plan(cache: StreamCache) -> Commit:
        commit = Commit.after(cache.state, "intake").also_when_full()
        kept = cache.names.taken()
        commit.set_intake(await asyncio.to_thread(rewrite_attributes, commit, cache, kept))
        return commit

    await stream.change(plan)
