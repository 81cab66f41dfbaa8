"""Attributes can be set by hand, and all of them can be stored afresh as one entry."""

import asyncio
from collections.abc import Mapping

import numpy as np
from msgspec.structs import replace

from api_schemas.objects import MOST_KEYS
from stc_engine.kernels import Flags

from ...errors import ConflictError, InvalidInputError
from ...limits import Limits
from ...model.attributes.table import KeyChanges
from ...model.attributes.timeline import ALWAYS, Timeline
from ...model.batch import USUAL_KEYS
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
        state, coding = cache.state, cache.names.propose([id_], cache.state.intake.next_code)
        check_objects(state, len(coding.new_names), limits)
        if coding.codes[0] in state.erasing:
            raise ConflictError(f"{id_!r} is being erased.")
        added = (key for key, text in texts.items() if text is not None)
        if len({*cache.names.attributes.keys, *USUAL_KEYS, *added}) > MOST_KEYS:
            raise InvalidInputError(f"A stream may have {MOST_KEYS} keys.", "attributes")
        row = Timeline(coding.codes, np.array([ALWAYS]), np.array([0]))
        changes = [KeyChanges(key, True, row, [text]) for key, text in texts.items()]
        commit = Commit.after(state, "intake")
        intake = register_names(commit, state.intake, cache.names, coding)
        commit.set_intake(commit.add_attributes(intake, changes))
        return commit

    await stream.change(plan)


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
