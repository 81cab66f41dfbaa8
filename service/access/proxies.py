"""A request as its caller sent it, before a proxy passed it on."""

import functools
import ipaddress
import re

from starlette.types import Scope

from ..config import Config
from ..errors import InvalidInputError

_PREFIX = re.compile(r"(/[\w.~-]+)*", re.ASCII)
_OBJECT = re.compile(r"/v1/streams/[^/]+/objects/.", re.DOTALL)


def check_root_path(path: str) -> str:
    """Check a `--root-path`, and return it with a slash before it and none after."""
    root = f"/{path.strip('/')}".rstrip("/")
    if not _PREFIX.fullmatch(root):
        raise InvalidInputError(f"--root-path must be a path such as /stc, not {path!r}.")
    return root


def check_proxies(addresses: list[str]) -> tuple[str, ...]:
    """Parse the networks that `--trusted-proxy` names."""
    try:
        return tuple(str(ipaddress.ip_network(each, strict=False)) for each in addresses)
    except ValueError:
        raise InvalidInputError(
            "--trusted-proxy takes an address or a network, such as 10.0.0.0/8."
        ) from None


def see_through_proxy(scope: Scope, config: Config) -> None:
    """Put the caller's address, host and path into `scope`."""
    root = config.root_path
    if config.trusted_proxies and _is_trusted((scope["client"] or [""])[0], config.trusted_proxies):
        hops = _values(scope, b"x-forwarded-for")
        # Each proxy adds to the end, so what stands before the last stranger may be made up.
        strangers = [hop for hop in hops if not _is_trusted(hop, config.trusted_proxies)]
        if callers := strangers[-1:] or hops[:1]:
            scope["client"] = callers[0], 0
        if hosts := _values(scope, b"x-forwarded-host"):
            others = [header for header in scope["headers"] if header[0] != b"host"]
            scope["headers"] = [*others, (b"host", hosts[-1].encode("latin-1"))]
        for prefix in _values(scope, b"x-forwarded-prefix"):
            root = prefix.rstrip("/") if _PREFIX.fullmatch(prefix.rstrip("/")) else root
    scope["root_path"] = root
    scope["path"] = root + _route_of(scope["path"], root)


def _route_of(path: str, root: str) -> str:
    """Return the path without the root, which some proxies take off and others leave on."""
    route = path.removeprefix(root) if f"{path}/".startswith(f"{root}/") else path
    # A redirect for a last slash would carry `?key=` to plain HTTP. An id may end in one.
    if route.endswith("/") and not _OBJECT.match(route):
        return route.rstrip("/") or "/"
    return route


def _values(scope: Scope, name: bytes) -> list[str]:
    lines = (value.decode("latin-1") for key, value in scope["headers"] if key == name)
    return [value for line in lines for value in line.replace(",", " ").split()]


@functools.lru_cache(1024)
def _is_trusted(address: str, networks: tuple[str, ...]) -> bool:
    try:
        known = ipaddress.ip_address(address.removeprefix("::ffff:"))
    except ValueError:
        return False
    return any(known in ipaddress.ip_network(network) for network in networks)
