"""Settle which coordinate system positions are in, and check that they fit it."""

import numpy as np

from ...errors import InvalidInputError
from ...model.spelling import OVER_HTTP
from .. import column_names
from ..options import Context
from ..reprojection import CoordinateSystem, Reprojection, name_wkid
from .evidence import Points
from .sample import Sample

_NEAR, _FAR = 1, 15  # These are degrees. Norway uses one UTM zone up to 13° beyond its edge.
_SYSTEM_WORDS = frozenset({"srid", "epsg", "crs", "srs", "wkid"})


def prepare(system: CoordinateSystem, context: Context) -> Reprojection | None:
    return system.to_degrees(is_trusted=context.spelling is not OVER_HTTP)


def given_system(context: Context) -> CoordinateSystem | None:
    if not context.options.crs:
        return None
    if context.options.coordinates == "planar":
        raise InvalidInputError(
            f"{context.spelling.name('crs')} turns positions into degrees, but planar ones are "
            "expected. Leave it out to keep them as they are.",
            "crs",
        )
    return CoordinateSystem(context.options.crs)


def is_given_projected(context: Context) -> bool:
    system = given_system(context)
    reprojection = prepare(system, context) if system else None
    return reprojection is not None and reprojection.is_projected


def check_agreement(declared: CoordinateSystem, given: CoordinateSystem, context: Context) -> None:
    if declared.is_named_like(given):
        return
    ours, theirs = prepare(declared, context), prepare(given, context)
    if not (ours and ours.equals(theirs)):
        option = context.spelling.name("crs")
        raise InvalidInputError(
            f"The data declares the coordinate system {declared.name}, but {option} says "
            f"{given.name}. Leave {option} out, or correct the data.",
            "crs",
        )


def check_fit(
    points: Points, name: str, reprojection: Reprojection, are_named_degrees: bool, context: Context
) -> None:
    """Warn if these rows of y and x are unlikely in the system of this name."""
    points = points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
    if not len(points) or not reprojection.area:
        return
    points = points[:: len(points) // 200 + 1]
    if reprojection.is_projected and (np.abs(points) <= (90, 360)).all():
        doubt = f"The positions look like degrees, which those of {name} are not."
        if are_named_degrees:
            raise InvalidInputError(f"{doubt} Leave {context.spelling.name('crs')} out.", "crs")
        context.warnings.append(f"{doubt} Check the coordinate system.")
    elif reprojection.share_in_area(points, _NEAR) < 0.5:
        doubt = f"Most positions lie outside the area that {name} is meant for"
        if reprojection.share_in_area(points[:, ::-1], _NEAR) > 0.9:
            context.warnings.append(f"{doubt}, unless their axes are swapped. {ask_swap(context)}")
        elif reprojection.share_in_area(points, _FAR) < 0.5:
            context.warnings.append(f"{doubt}. Check the coordinate system.")


def warn_of_named_system(sample: Sample) -> None:
    """Warn if a column names a system for positions that are read as planar."""
    for index, name in enumerate(sample.names):
        if not _SYSTEM_WORDS.intersection(column_names.words(name)):
            continue
        codes = set(map(_to_code, sample.probe(index)))
        if named := sorted(code for code in codes if code and code != "EPSG:0"):
            advice = f"If they are in it, give {sample.context.spell(crs=named[0])}."
            if len(named) > 1:
                advice = "It names others too: split the rows by system, and name each part's."
            sample.context.warnings.append(
                f"The positions are read as planar, but {name!r} names the coordinate system "
                f"{named[0]}. {advice}"
            )
            return


def _to_code(cell: str) -> str | None:
    is_number = cell.isdecimal() and len(cell) <= 6
    return name_wkid(int(cell)) if is_number else CoordinateSystem(cell).code


def ask_swap(context: Context) -> str:
    verb = "leave out" if context.options.swap_axes else "give"
    return f"If they are, {verb} {context.spell(swap_axes=True)}."
