"""How one service process is set up."""

import os
from dataclasses import dataclass, field

import msgspec

from .limits import Limits

_VARIABLE = "STC_WORKER_CONFIG"
STREETS_URL = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
STREETS_CREDIT = "© OpenStreetMap contributors"


@dataclass(frozen=True)
class Config:
    """What `stc serve` passes to each of its worker processes."""

    redis_url: str
    limits: Limits = field(default_factory=Limits)
    wait_replicas: int = 0
    admin_key: str | None = None
    is_loopback: bool = True
    allow_anonymous: bool = False
    """Whether to serve an address other than loopback even without keys."""
    allowed_hosts: tuple[str, ...] = ()
    cors_origins: tuple[str, ...] = ()
    trusted_proxies: tuple[str, ...] = ()
    """Networks whose `X-Forwarded-*` headers are believed."""
    root_path: str = ""
    webhook_hosts: tuple[str, ...] = ()
    """The hosts that hooks may call, each as HOST or HOST:PORT."""
    tile_url: str | None = None
    tile_attribution: str = ""
    access_log: bool = False
    archive: str | None = None
    """An absolute path, or an S3 URL."""
    hot_seconds: float = 3600
    captions: dict[str, str] = field(default_factory=dict)
    """What the dashboard says of the demo's streams. It opens on the first."""

    def export(self) -> None:
        """Put this into the environment, where worker processes find it when they start."""
        os.environ[_VARIABLE] = msgspec.json.encode(self).decode()

    @classmethod
    def exported(cls) -> "Config":
        return msgspec.json.decode(os.environ[_VARIABLE], type=cls)
