"""Trips cut from tracks, and the routes that several of them take."""

from .cutting import TRIP_IN_RADII, CutRules, choose_cut_rules, cut_trips, whole_tracks
from .discovery import DEFAULT_MIN_SIZE, find_routes
from .fitting import fit_trips
from .lines import Lines
from .records import FIT_NAMES, Detours, Fits, Routes, Trips
from .sampling import TrackSample, count_steps

__all__ = [
    "DEFAULT_MIN_SIZE",
    "FIT_NAMES",
    "TRIP_IN_RADII",
    "CutRules",
    "Detours",
    "Fits",
    "Lines",
    "Routes",
    "TrackSample",
    "Trips",
    "choose_cut_rules",
    "count_steps",
    "cut_trips",
    "find_routes",
    "fit_trips",
    "whole_tracks",
]
