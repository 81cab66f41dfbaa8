"""Trips cut from tracks, and the routes that several of them take."""

from .cutting import TRIP_IN_RADII, CutRules, choose_cut_rules, cut_trips, whole_tracks
from .discovery import DEFAULT_MIN_SIZE, find_routes
from .fitting import fit_trips
from .records import FIT_NAMES, Detours, Fits, Routes, Trips

__all__ = [
    "DEFAULT_MIN_SIZE",
    "FIT_NAMES",
    "TRIP_IN_RADII",
    "CutRules",
    "Detours",
    "Fits",
    "Routes",
    "Trips",
    "choose_cut_rules",
    "cut_trips",
    "find_routes",
    "fit_trips",
    "whole_tracks",
]
