"""Hooks: URLs that are told of events."""

from datetime import datetime
from typing import Annotated, Literal, get_args

from pydantic import BaseModel, BeforeValidator, Field

from .history import EventType, UsualEventType
from .settings import Request
from .zones import MOST_OFFSHORE

HookEventType = Literal[EventType, "revised"]


def _as_list(given: object) -> object:
    return [given] if isinstance(given, str) else given


def _as_text(given: object) -> object:
    return ",".join(map(str, given)) if isinstance(given, list) else given


_Texts = Annotated[
    list[Annotated[str, Field(max_length=400)]], Field(max_length=100), BeforeValidator(_as_list)
]


class HookRequest(Request):
    """A hook's URL and filters. The filters are those of `/events`, each one text or a list."""

    url: str = Field(
        max_length=2000,
        description="On a host that the operator has allowed with `--webhook-host`.",
        examples=["https://alerts.example/fleet"],
    )
    events: list[HookEventType] = Field(
        list(get_args(UsualEventType)),
        min_length=1,
        max_length=20,
        description="Default: all but `convoy_joined`, `convoy_left` and `revised`.",
        examples=[["convoy_ended"]],
    )
    corrections: bool = Field(
        False,
        description="Also the events that correct the current clusters, as after a revision. "
        "Those that correct the current convoys always come.",
    )
    object: _Texts = Field([])
    where: _Texts = Field([])
    same: _Texts = Field([])
    bbox: Annotated[str | None, Field(max_length=200), BeforeValidator(_as_text)] = None
    inside: _Texts = Field([])
    outside: _Texts = Field([])
    offshore: float | None = Field(None, ge=0, le=MOST_OFFSHORE)


class SecretRequest(Request):
    overlap_seconds: float = Field(
        86400,
        ge=0,
        le=30 * 86400,
        description="For how long deliveries are also signed with the secrets so far.",
    )


class HookStatus(BaseModel):
    name: str
    url: str
    events: list[str]
    corrections: bool
    object: list[str]
    where: list[str]
    same: list[str]
    bbox: str | None
    inside: list[str] = []
    outside: list[str] = []
    offshore: float | None = None
    secret: str | None = Field(None, description="For signatures. Only in the answer that made it.")
    delivered: int = Field(description="Events that the receiver has taken.")
    last_delivery: datetime | None
    backlog: int = Field(description="Intervals with events that it has yet to go through.")
    backlog_seconds: float = Field(description="How far it is behind the last closed interval.")
    failures: int = Field(description="Tries that failed since the last delivery.")
    last_error: str | None = Field(description="It stays when deliveries work again.")
    last_error_time: datetime | None
    next_try: datetime | None = Field(description="While it is failing.")
    stopped: bool = Field(False, description="The receiver answered 410. A `PUT` resumes it.")
    missed_until: datetime | None = Field(
        description="The retention took events up to this time before they could be delivered."
    )
    hint: str | None = Field(description="Why its filters can match nothing so far, if so.")


class HookList(BaseModel):
    hooks: list[HookStatus]
