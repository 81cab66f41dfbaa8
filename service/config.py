"""How one service process is set up."""

import os
from dataclasses import dataclass, field

import msgspec

from .limits import Limits

_VARIABLE = "STC_WORKER_CONFIG"


@dataclass(frozen=True)
class Config:
    redis_url: str
    limits: Limits = field(default_factory=Limits)

    def export(self) -> None:
        """Worker processes start afresh, and find this in their environment."""
        os.environ[_VARIABLE] = msgspec.json.encode(self).decode()

    @classmethod
    def exported(cls) -> "Config":
        return msgspec.json.decode(os.environ[_VARIABLE], type=cls)
