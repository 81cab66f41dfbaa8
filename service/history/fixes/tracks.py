"""The tracks of convoys' members, cut from a stream's kept fixes on request."""

import asyncio
from dataclasses import dataclass

import numpy as np

from stc_engine.convoys import Convoys

from ...errors import InvalidInputError
from ...model.times import format_time
from ...results.columns import Lists
from ...results.convoys import StayTimes, no_tracks
from .kept import FixReader


@dataclass(frozen=True)
class TrackReader:
    fixes: FixReader
    most_fixes: int

    async def read(self, convoys: Convoys) -> tuple[Lists, str | None]:
        """Return a track for each stay, and a hint if some are not whole."""
        state = self.fixes.state
        if not len(convoys.members):
            return no_tracks(state.settings.coordinates), None
        stays = StayTimes.of(convoys, state.settings)
        since = max(int(stays.joined.min()) - stays.margin, state.horizon)
        until, codes = int(stays.left.max()) + stays.margin, np.unique(convoys.members)
        fixes = await self.fixes.read(since, until, codes, self.most_fixes, stays.needs)
        if fixes is None:
            remedy = "Give a lower `limit`." if len(convoys) > 1 else "Ask /positions for them."
            raise InvalidInputError(
                f"The tracks of this page have over {self.most_fixes:,} fixes "
                f"(STC_MAX_TRACK_FIXES). {remedy}",
                "limit",
            )
        tracks, hint = await asyncio.to_thread(stays.tracks, fixes), None
        if stays.joined.min() < state.horizon:
            hint = f"The tracks lack what is before {format_time(state.horizon)}, the retention."
        elif not tracks.counts.all():
            hint = "Some tracks are empty, since the stream keeps no fixes of their time."
        return tracks, hint
