"""Tuning chooses `eps` without labels, and scores a clustering."""

from .companions import CompanionEps, companion_eps
from .routes import Recipe, RouteEps, route_eps, two_digits
from .scores import Agreement, Silhouette, agreement, sample_rows, silhouettes

__all__ = [
    "Agreement",
    "CompanionEps",
    "Recipe",
    "RouteEps",
    "Silhouette",
    "agreement",
    "companion_eps",
    "route_eps",
    "sample_rows",
    "silhouettes",
    "two_digits",
]
