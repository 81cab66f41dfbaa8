"""Settings that suit a stream's recent fixes."""

import asyncio

from api_schemas import Suggestion

from ...analysis.fleet import Fleet
from ...analysis.suggesting.suggestion import suggest_for_fleet
from ...model.spelling import OVER_HTTP
from ...store.layout import BEGINNING, END
from ..retained import History
from .recent import recent_fixes


async def suggest_for_stream(history: History) -> Suggestion:
    fleet = Fleet(history.names, await recent_fixes(history, BEGINNING, END))
    coordinates = history.state.settings.coordinates
    return await asyncio.to_thread(suggest_for_fleet, fleet, coordinates, OVER_HTTP)
