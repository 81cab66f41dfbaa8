"""Find which vehicles move together, in data frames and files.

    import stc

    convoys = stc.convoys(frame, preset="ships")
    convoys.to_geopandas().explore()

`inspect` suggests settings, and `convoys`, `encounters`, `clusters`, `trips` and `routes` each give
a `Result`. `read` prepares data for many questions. `Client` talks to a running service.
"""

import importlib as _importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from service.analysis.library import (
        InputWarning,
        clusters,
        convoys,
        encounters,
        inspect,
        read,
        routes,
        trips,
    )
    from service.analysis.result import Result
    from service.client import ApiError, Client
    from service.errors import ServiceError as Error

__all__ = [
    "ApiError",
    "Client",
    "Error",
    "InputWarning",
    "Result",
    "clusters",
    "convoys",
    "encounters",
    "inspect",
    "read",
    "routes",
    "trips",
]

# The engine takes a second to load, so each name is imported when it is first used.
_HOMES = {
    "ApiError": ("service.client", "ApiError"),
    "Client": ("service.client", "Client"),
    "Error": ("service.errors", "ServiceError"),
    "InputWarning": ("service.analysis.library", "InputWarning"),
    "Result": ("service.analysis.result", "Result"),
    "clusters": ("service.analysis.library", "clusters"),
    "convoys": ("service.analysis.library", "convoys"),
    "encounters": ("service.analysis.library", "encounters"),
    "inspect": ("service.analysis.library", "inspect"),
    "read": ("service.analysis.library", "read"),
    "routes": ("service.analysis.library", "routes"),
    "trips": ("service.analysis.library", "trips"),
}

if not TYPE_CHECKING:  # A type checker would take this to allow any name.

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'stc' has no attribute {name!r}", name=name)
        module, attribute = _HOMES[name]
        return getattr(_importlib.import_module(module), attribute)

    def __dir__() -> list[str]:
        return list(__all__)
