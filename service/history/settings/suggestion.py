"""Settings that suit a stream's recent fixes."""

import asyncio

from api_schemas import Suggestion

from ...analysis.fleet import Fleet
from ...analysis.suggesting.suggestion import suggest_for_fleet
from ...model.settings import CHANGEABLE, StreamSettings
from ...model.spelling import OVER_HTTP
from ...store.layout import BEGINNING, END
from ..retained import History
from .recent import recent_fixes


async def suggest_for_stream(history: History) -> Suggestion:
    fleet = Fleet(history.names, await recent_fixes(history, BEGINNING, END))
    coordinates = history.state.settings.coordinates
    suggestion = await asyncio.to_thread(suggest_for_fleet, fleet, coordinates, OVER_HTTP)
    if given := suggestion.settings:
        # A revision keeps what the stream's owner once chose, so such values are stated too.
        tried = StreamSettings.given(**given)
        kept = history.state.settings.revised(history.state.intake.chosen, given)
        given |= {
            name: each
            for name, each in tried
            if each != getattr(kept, name) and name not in CHANGEABLE
        }
    return suggestion
