"""Settings that suit a kind of traffic, each with its reason. Distances are metres."""

from typing import Literal, NamedTuple

PresetName = Literal["road", "ships", "pedestrians"]


class Choice(NamedTuple):
    value: float
    reason: str


PRESETS: dict[PresetName, dict[str, Choice]] = {
    "road": {
        "eps": Choice(50, "Two seconds of headway at town speed, plus GPS error."),
        "interval_seconds": Choice(10, "About as often as trackers report."),
        "max_gap_seconds": Choice(60, "Bridges lost fixes; longer straight lines cut corners."),
        "convoy_min_duration_seconds": Choice(120, "Strangers share a block or two by chance."),
        "convoy_min_speed": Choice(2.5, "Above a creeping queue and the drift of parked GPS."),
        "convoy_max_absence_seconds": Choice(90, "One red light, or once around a block."),
        "convoy_max_stop_seconds": Choice(900, "Refuelling or a delivery, but not the night."),
        "max_speed": Choice(85, "300 km/h, which leaves room for times rounded to seconds."),
        "max_accuracy": Choice(100, "Keeps GPS in a city; leaves out fixes from cell towers."),
        "convoy_headway_seconds": Choice(5.5, "Gaps of 2 to 4 s; evidence fades to nothing here."),
        "convoy_silent_stops": Choice(True, "Many trackers sleep while the engine is off."),
    },
    "ships": {
        "eps": Choice(400, "Escorts keep up to 300 m off, and antennas sit far apart on hulls."),
        "interval_seconds": Choice(60, "Public AIS archives hold one fix a minute."),
        "max_gap_seconds": Choice(600, "Slow vessels report every 3 minutes, and some are lost."),
        "min_speed": Choice(0.5, "One knot. Keeps marinas and anchorages out of the clusters."),
        "convoy_min_duration_seconds": Choice(600, "Longer than overtaking in a channel takes."),
        "convoy_min_speed": Choice(0.5, "One knot: above swinging at anchor, below a slow tow."),
        "convoy_max_absence_seconds": Choice(600, "A tug changing sides, or a radio shadow."),
        "convoy_max_stop_seconds": Choice(1800, "Waiting for a lock, a bridge or a pilot."),
        "max_speed": Choice(40, "78 knots: beyond any fast ferry or patrol boat."),
        "convoy_silent_stops": Choice(True, "Moored vessels report rarely, or switch off."),
    },
    "pedestrians": {
        "eps": Choice(2, "Companions walk up to 1.5 m apart; evidence fades to nothing at eps."),
        "interval_seconds": Choice(1, "Two steps, which evens out the sway of walking."),
        "convoy_min_duration_seconds": Choice(3, "A camera may see people for only 6 to 10 s."),
        "convoy_min_speed": Choice(0, "Companions also stand and talk, as long as they move on."),
        "convoy_max_absence_seconds": Choice(4, "Parting around an obstacle or another group."),
        "convoy_probation_seconds": Choice(
            8, "Companions arrive together; strangers fall in step."
        ),
        "max_speed": Choice(15, "Beyond any sprint."),
    },
}
