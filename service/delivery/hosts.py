"""The only places that hooks may call."""

from collections.abc import Sequence

import httpx

from ..errors import InvalidInputError

_DEFAULT_PORTS = {"http": 80, "https": 443}


def check_hosts(hosts: Sequence[str]) -> tuple[str, ...]:
    """Check the values of `--webhook-host`."""
    for host in hosts:
        if set(host) & set("/@?#* ") or not (_parse(f"any://{host}") or httpx.URL()).host:
            raise InvalidInputError(
                f"--webhook-host takes HOST or HOST:PORT, as in alerts.example:443, not {host!r}."
            )
    return tuple(hosts)


def refuse_url(text: str, hosts: Sequence[str]) -> str | None:
    """Say why a hook may not call a URL, if so. It is parsed by the library that would call it."""
    url = _parse(text)
    if url is None or url.scheme not in _DEFAULT_PORTS or not url.host:
        return "A hook's URL must be like https://alerts.example/path."
    if url.userinfo:
        return "A hook's URL may hold no user name or password. Deliveries are signed instead."
    port = _DEFAULT_PORTS[url.scheme] if url.port is None else url.port
    allowed = (httpx.URL(f"any://{host}") for host in hosts)
    if any(each.raw_host == url.raw_host and each.port in (None, port) for each in allowed):
        return None
    host = f"[{url.host}]" if ":" in url.host else url.host
    return f"Hooks may not call this host. The operator can allow it: --webhook-host {host}:{port}"


def _parse(text: str) -> httpx.URL | None:
    try:
        url = httpx.URL(text)
        return url if url.host is not None and 0 < (url.port or 1) < 2**16 else None
    except (httpx.InvalidURL, ValueError):
        return None
