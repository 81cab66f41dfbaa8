"""Hooks are made, changed, described and removed here."""

from collections.abc import Sequence

from msgspec.structs import replace

from api_schemas import HookRequest

from ..errors import AlreadyExistsError, InvalidInputError, NotFoundError
from ..history.events.feed import end_of_feed
from ..history.retained import History
from ..ingest.streams import Streams
from ..model.times import format_time, from_seconds, now
from ..results.documents import Document
from ..store.commits import new_token
from ..store.layout import END, Alert, Hook, StoredPicture
from ..store.packed import PackedEvents
from ..tasks import until_not_overtaken
from .hosts import refuse_url
from .position import backlog_seconds, filter_of, unhandled_since
from .posting import new_secret

_MOST_OLD_SECRETS = 4


class Hooks:
    """The operations on hooks that routes call."""

    def __init__(self, streams: Streams, hosts: Sequence[str]) -> None:
        self._streams, self._store, self._hosts = streams, streams.store, hosts

    async def put(
        self, stream: str, name: str, request: HookRequest, *, only_new: bool = False
    ) -> str | None:
        """Create or change a hook, and return its secret if it is new.

        A new one begins with the next interval to close. An existing one keeps its secret and its
        place, and is tried again at once.
        """
        if refusal := refuse_url(request.url, self._hosts):
            raise InvalidInputError(refusal, "url")
        lists = request.events, request.object, request.where, request.same
        events, objects, where, same = (tuple(dict.fromkeys(each)) for each in lists)
        alert = Alert(request.url, events, objects, where, same, request.bbox, request.corrections)
        inside, outside = tuple(request.inside), tuple(request.outside)
        alert = replace(alert, inside=inside, outside=outside, offshore=request.offshore)

        async def attempt() -> str | None:
            state = await self._store.state(stream)
            await filter_of(alert, self._store, state)
            hooks = await self._store.hooks(state._replace(hooks=0))  # It also mends a loss.
            if old := hooks.get(name):
                if only_new:
                    raise AlreadyExistsError(f"There is a hook named {name!r} already.", "name")
                changed = replace(old.hook, alert=alert, next_try=0, most_bytes=None)
                await self._store.swap_hook(stream, name, old, changed)
                return None
            if len(hooks) >= (most := self._streams.limits.hooks):
                raise InvalidInputError(f"The stream has {most:,} hooks already (STC_MAX_HOOKS).")
            place = str(end_of_feed(state)), state.timing.length, state.incarnation
            hook = Hook(alert, new_secret(), *place, state.progress.revised)
            hook = replace(hook, picture=StoredPicture(), salt=new_token())
            await self._store.swap_hook(stream, name, None, hook)
            return hook.secret

        return await until_not_overtaken(attempt)

    async def rotate_secret(self, stream: str, name: str, overlap_seconds: float) -> str:
        """Give a hook a new secret, and return it. The old ones go on signing for a while."""

        async def attempt() -> str:
            hooks = await self._store.hooks(await self._store.state(stream))
            if (old := hooks.get(name)) is None:
                raise _no_such_hook(stream, name)
            hook, last = old.hook, now() + from_seconds(overlap_seconds)
            ends = [(secret, min(end, last)) for secret, end in hook.old_secrets]
            kept = [(secret, end) for secret, end in [*ends, (hook.secret, last)] if end > now()]
            hook = replace(
                hook,
                secret=new_secret(),
                old_secrets=tuple(kept[-_MOST_OLD_SECRETS:]),
                salt=hook.salt or hook.secret,
            )
            await self._store.swap_hook(stream, name, old, hook)
            return hook.secret

        return await until_not_overtaken(attempt)

    async def delete(self, stream: str, name: str) -> None:
        async def attempt() -> None:
            hooks = await self._store.hooks(await self._store.state(stream))
            await self._store.swap_hook(stream, name, hooks.get(name), None)

        await until_not_overtaken(attempt)

    async def describe(self, stream: str, name: str | None = None) -> list[Document]:
        """Build a `HookStatus` for each hook, or for the one of this name."""
        history = await History.of(self._streams.worker(stream).stream)
        hooks = await self._store.hooks(history.state)
        if name is not None and name not in hooks:
            raise _no_such_hook(stream, name)
        chosen = hooks if name is None else [name]
        return [await self._describe(each, hooks[each].hook, history) for each in chosen]

    async def _describe(self, name: str, hook: Hook, history: History) -> Document:
        alert, failure, state = hook.alert, hook.last_failure, history.state
        first = unhandled_since(hook, state)
        span = (END, END) if first is None else (max(first, history.span()[0]), END)
        chapters = history.records.contents.within(*span)
        try:
            hint = (await filter_of(alert, self._store, state)).doubt(history.names)
        except InvalidInputError as error:  # A zone or the coastlines have gone.
            hint = f"Its events wait. {error}"
        return {
            "name": name,
            "url": alert.url,
            "events": alert.events,
            "corrections": alert.corrections,
            "object": alert.objects,
            "where": alert.where,
            "same": alert.same,
            "bbox": alert.bbox,
            "inside": alert.inside,
            "outside": alert.outside,
            "offshore": alert.offshore,
            "delivered": hook.delivered,
            "last_delivery": _time(hook.last_delivery),
            "backlog": sum(len(chapter.having(PackedEvents, *span)) for chapter in chapters),
            "backlog_seconds": backlog_seconds(hook, state),
            "failures": hook.failures,
            "last_error": refuse_url(alert.url, self._hosts) or (failure and failure.detail),
            "last_error_time": _time(failure.time if failure else None),
            "next_try": _time(hook.next_try if hook.failures and 0 < hook.next_try < END else None),
            "stopped": hook.next_try == END,
            "missed_until": _time(hook.missed_until),
            "hint": hint,
        }


def _no_such_hook(stream: str, name: str) -> NotFoundError:
    return NotFoundError(f"Stream {stream!r} has no hook {name!r}.")


def _time(time: int | None) -> str | None:
    return None if time is None else format_time(time)
