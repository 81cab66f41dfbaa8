"""Other sites' pages are kept out, since they can make a browser call a service on localhost."""

import functools
import ipaddress
from urllib.parse import urlsplit

from ..config import Config


def is_loopback(host: str) -> bool:
    """Tell whether a host name or address is this machine's own."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")


def refuse_host(host: str, config: Config) -> str | None:
    """Say why a service without keys refuses this `Host` header, or return None.

    A foreign name that resolves to this machine would make its pages count as the service's own.
    """
    if _is_allowed(host, config.allowed_hosts, config.is_loopback):
        return None
    return f"Without API keys, the host {host[:100]!r} is refused. Give it to --allow-host."


@functools.lru_cache(16)
def _is_allowed(host: str, allowed: tuple[str, ...], serves_loopback: bool) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        if is_loopback(name) or name in allowed:
            return True
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return not serves_loopback


def refuse_origin(origin: str | None, site: str | None, host: str, config: Config) -> str | None:
    """Say why a page's request is refused, or return None. `site` is its `Sec-Fetch-Site`."""
    if site == "same-origin" or origin in config.cors_origins:
        return None
    if origin is None:
        is_foreign = site in ("cross-site", "same-site")
        return "Requests that another site's page embeds are refused." if is_foreign else None
    if origin.partition("://")[2].lower() == host.lower() or "*" in config.cors_origins:
        return None
    return f"Requests from pages of {origin[:100]!r} are refused. Give it to --cors-origin."
