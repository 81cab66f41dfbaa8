"""Rank the names that exports give their columns. Lower is better, and None is no match."""

import re
import unicodedata
from functools import lru_cache

from .options import TimeUnit


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_AXES = {
    "lat": _set("lat latitude lattitude latitud latitudine breite breitengrad breedtegraad "
                "enlem широта 纬度 緯度"),
    "lon": _set("lon lng long longitude longtitude longitud longitudine langengrad laengengrad "
                "lengtegraad boylam долгота 经度 経度"),
    "x": _set("x easting xcoord xpos posx xcenter utmx"),
    "y": _set("y northing ycoord ypos posy ycenter utmy"),
}  # fmt: skip
_SHORT_AXES = {"lat": _set("la"), "lon": _set("lo lange laenge")}
_UNITS = _set("deg degree degrees dd decimal wgs wgs84 84 e5 e6 e7 m meters metres px n e")
_OF_A_FIX = _set("gps gnss location position pos coord coords coordinate coordinates point")
_NOT_A_POSITION = _set(
    "err error acc accel acceleration accuracy sd std sigma delta diff dir direction ref "
    "hemisphere vel velocity speed v gyro mag name min max"
)
GEOMETRY_AXIS, PLAIN_AXIS, FIX_AXIS, ANY_AXIS = range(4)
_POINTS = _set(
    "geometry geom thegeom wkt point position location coordinates coords latlon latlng latlong "
    "lonlat lnglat gps xy xyz"
)

_MOVERS = _set(
    "vehicle veh device object obj asset unit vessel ship boat aircraft plane drone bus truck van "
    "car taxi cab train tram bike scooter animal individual bird person pedestrian ped agent "
    "entity player athlete fahrzeug vehicule vehiculo veiculo voertuig"
)
_ID_WORDS = _set("id ident identifier no nr num number code ref key uid uuid")
_TRACKS = _set("trajectory traj track")
_TRIPS = _set("trip journey flight voyage ride run")
_CARRIED = _set("tag tracker collar transmitter deployment user driver rider courier sensor")
_STANDARD_IDS = _set(
    "mmsi icao24 icao hex hexident icaoaddress individuallocalidentifier individualname"
)
_OTHER_IDS = _set(
    "imei vin imo callsign registration reg plate licenseplate licenceplate numberplate "
    "tailnumber taglocalidentifier kennzeichen matricula immatriculation kenteken serial "
    "ssvid vid oid pid"
)
_NOT_MOVERS = _set(
    "row record event message msg fix point position location report log frame route line stop "
    "station block shape lane zone type status class study agency operator direction segment seg "
    "sequence seq category source period half quarter inning"
)
_DEVICES = _set("tag collar transmitter logger ptt")
_ANY_DEVICES = _set("device tracker unit sensor imei serial")
_ANIMALS = _set("animal individual organism bird fish")
_PERIODS = _set(
    "period half quarter inning set round lap leg heat phase stage section session trial game "
    "match episode play clip scene"
)
_GROUPS = _set("team side club squad fleet operator agency company group class type camera source")
# Columns with these words say something about a fix, and name no object.
_READINGS = _set(
    "dop hdop vdop pdop gdop sat sats satellites nsat numsats quality accuracy error speed "
    "velocity sog cog heading course bearing direction alt altitude elevation ele height depth "
    "temp temperature humidity pressure battery batt voltage volt fuel odometer distance rpm "
    "rssi snr signal activity count duration age status state ignition valid fix "
    "year month week day hour minute modified updated created station receiver zone"
)
STANDARD_ID, MOVER_ID, TRACK_ID, PLAIN_ID, MOVER_NAME, OTHER_ID, TRIP_ID, ANY_ID = range(8)

_TIME_WORDS = _set(
    "time timestamp datetime basedatetime date ts t tst dt epoch utc gmt unixtime stamp zeit "
    "uhrzeit zeitstempel zeitpunkt datum fecha hora heure horodatage data ora tijd tijdstip "
    "время дата 时间 日時"
)
_TIME_FILLERS = _set("base unix iso z s sec secs seconds ms millis milliseconds us ns and of")
_TIME_OF_FIX = _set("fix gps gnss position pos location recorded measured observed acquisition")
_TIME_OF_OTHER = _set(
    "eta etd arrival departure start end first birth expiry scheduled planned duration elapsed "
    "delta diff zone offset idle travel to since logon login"
)
_TIME_OF_DELIVERY = _set(
    "server received receive created inserted updated modified upload uploaded import processed"
)
_ZONE = re.compile(r"(?<=UTC|GMT) ?[+-][\d: ]+|\(\w+/[\w/]+\)|\([A-Z]{2,3}T\)")
_COUNTER = re.compile(
    r"(video)?frames?(id|idx|index|no|nr|num|number|count|counter)?|(time)?step|tick"
)
FIX_TIME, PLAIN_TIME, ANY_TIME, DELIVERY_TIME, COUNTER_TIME = range(5)
_TIME_UNITS: dict[TimeUnit, frozenset[str]] = {
    "ms": _set("ms msec millis milliseconds"),
    "us": _set("us μs usec micros microseconds"),
    "ns": _set("ns nanos nanoseconds"),
}

_BEARERS = _MOVERS | _set("tracker display properties")
# These words name each attribute. The best come first.
_ATTRIBUTES = {
    "name": ("name", "label"),
    "type": ("type", "category", "class"),
    "route": ("route", "line", "linie", "ligne", "linea", "linha", "linia", "lijn"),
}
_OF_A_ROUTE = _ID_WORDS | _set("short name published tag trip")


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """Split a name into words in lower case, without accents.

    >>> words("# GPSFixTime (ms)")
    ('gps', 'fix', 'time', 'ms')
    """
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", plain)
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


def key(name: str) -> str:
    """Give a text that is the same for every spelling of a name."""
    return "".join(words(name))


def _split(name: str, *vocabularies: frozenset[str]) -> list[str]:
    """Split into words, also where two known ones are run together, as in VEHICLEID."""
    known = frozenset[str]().union(*vocabularies)
    result: list[str] = []
    for word in words(name):
        cuts = (n for n in range(2, len(word) - 1) if word[:n] in known and word[n:] in known)
        cut = None if word in known or len(word) > 30 else next(cuts, None)
        result += [word] if cut is None else [word[:cut], word[cut:]]
    return result


@lru_cache(maxsize=4096)
def axis_rank(name: str, axis: str) -> int | None:
    parts = set(_split(name, _AXES[axis], _OF_A_FIX, _UNITS))
    if key(name) in _SHORT_AXES.get(axis, ()):
        return ANY_AXIS
    other = {"lat": "lon", "lon": "lat", "x": "y", "y": "x"}[axis]
    if not parts & _AXES[axis] or parts & (_NOT_A_POSITION | _AXES[other]):
        return None
    rest = parts - _AXES[axis] - _UNITS
    if rest == {"geometry"}:
        return GEOMETRY_AXIS
    return PLAIN_AXIS if not rest else FIX_AXIS if rest <= _OF_A_FIX | _MOVERS else ANY_AXIS


def point_rank(name: str) -> int | None:
    """Rank a column that holds both coordinates."""
    return 0 if key(name) in _POINTS else None


@lru_cache(maxsize=4096)
def id_rank(name: str) -> int | None:
    if key(name) in _STANDARD_IDS or key(name).endswith("mmsi") or "mmsi" in words(name):
        return STANDARD_ID
    if key(name) in _OTHER_IDS:
        return OTHER_ID
    parts = _split(name, _MOVERS, _ID_WORDS, _TRACKS, _TRIPS, _CARRIED, _set("name label"))
    numbered = bool(_ID_WORDS.intersection(parts))
    subject = set(parts) - _ID_WORDS - {"local", "unique", "properties"}
    if not subject:
        return PLAIN_ID if {"id", "ident", "identifier", "uid"}.intersection(parts) else None
    if subject <= _MOVERS:
        return MOVER_ID if numbered else MOVER_NAME
    # In flight data, a bare "track" is the course.
    if subject <= _TRACKS and parts != ["track"]:
        return TRACK_ID
    if subject - {"name", "label"} <= _MOVERS | _TRACKS and parts != ["track"]:
        return None if parts == ["label"] else OTHER_ID if parts == ["name"] else MOVER_NAME
    if subject - {"name"} <= _CARRIED:
        return OTHER_ID
    if subject <= _TRIPS | _MOVERS:
        return TRIP_ID
    return ANY_ID if {"id", "identifier"} & set(parts) and not subject & _NOT_MOVERS else None


@lru_cache(maxsize=4096)
def time_rank(name: str) -> int | None:
    vocabularies = (_TIME_WORDS, _TIME_FILLERS, _TIME_OF_FIX, _TIME_OF_DELIVERY, _TIME_OF_OTHER)
    parts = set(_split(_ZONE.sub("", name), *vocabularies))
    if _COUNTER.fullmatch(key(name)):
        return COUNTER_TIME
    if is_other_time(name):
        return None
    if key(name) == "now" or key(name).endswith(
        ("lastupdate", "lastupdated", "lastseen", "lastreport")
    ):
        return DELIVERY_TIME
    if not parts & _TIME_WORDS and "at" not in parts:
        return ANY_TIME if key(name) in {"seconds", "secs", "millis", "when"} else None
    if parts & _TIME_OF_DELIVERY:
        return DELIVERY_TIME
    rest = parts - _TIME_WORDS - _TIME_FILLERS - {"at"}
    return PLAIN_TIME if not rest else FIX_TIME if rest <= _TIME_OF_FIX else ANY_TIME


@lru_cache(maxsize=4096)
def attribute_rank(name: str, attribute: str) -> int | None:
    """Rank for `name`, `type` or `route`. A name that says whose it is goes before a bare one."""
    says = _ATTRIBUTES[attribute]
    others = _BEARERS | _OF_A_ROUTE if attribute == "route" else _BEARERS
    parts = set(_split(name, frozenset(says), others))
    for place, word in enumerate(says):
        if word in parts and parts - {word} <= others:
            return 2 * place + (len(parts) == 1)
    return None


def is_other_time(name: str) -> bool:
    """Tell whether a time in this column is that of something else than the fix."""
    return bool(_TIME_OF_OTHER.intersection(_split(name, _TIME_WORDS, _TIME_OF_OTHER)))


@lru_cache(maxsize=4096)
def names_movers(name: str) -> bool:
    """Tell whether this is the plural of something that moves, such as `homePlayers`."""
    last = "".join(words(name)[-1:])
    singulars = {last.removesuffix("s"), last.removesuffix("es")} - {last}
    return last in ("aircraft", "people") or bool(singulars & _MOVERS)


def is_type_code(name: str, value: str) -> bool:
    """In flight data, `t` is no time but the type, such as B738."""
    return name == "t" and bool(re.fullmatch(r"[A-Z][A-Z\d]{1,3}", value))


def is_reading(name: str) -> bool:
    """Tell whether this names something that is measured or noted of a fix, or a time."""
    if id_rank(name) in range(ANY_ID):
        return False
    return bool(_READINGS.intersection(words(name))) or time_rank(name) is not None


def is_period(name: str) -> bool:
    """Tell whether a clock may restart with each value of this column."""
    parts = set(_split(name, _PERIODS, _ID_WORDS)) - _ID_WORDS - {"name", "index"}
    return bool(parts) and parts <= _PERIODS


def is_group(name: str) -> bool:
    """Tell whether each value of this column may number its own objects."""
    return bool(_GROUPS.intersection(words(name)))


def is_device(name: str) -> bool:
    return bool((_DEVICES | _ANY_DEVICES).intersection(_split(name, _DEVICES, _ID_WORDS)))


def is_animal(name: str) -> bool:
    return bool(_ANIMALS.intersection(_split(name, _ANIMALS, _ID_WORDS))) and not is_device(name)


def may_wear(name: str, device: str) -> bool:
    """Tell whether this column of ids may name who wears the `device`. Only tags go on anyone."""
    is_tag = bool(_DEVICES.intersection(_split(device, _DEVICES, _ID_WORDS)))
    is_other = id_rank(name) not in (PLAIN_ID, TRACK_ID, TRIP_ID) and not is_device(name)
    return is_animal(name) or (is_tag and is_other)


def time_unit(name: str) -> TimeUnit | None:
    parts = _split(name, _TIME_WORDS, *_TIME_UNITS.values())
    return next((unit for unit, names in _TIME_UNITS.items() if names.intersection(parts)), None)


def degrees_per_unit(name: str) -> float:
    """`latitudeE7` counts ten-millionths of a degree."""
    scaled = re.search(r"(?:lat|lon|lng|itude)e([567])$", key(name))
    return 10.0 ** -int(scaled[1]) if scaled else 1.0


@lru_cache(maxsize=4096)
def roles(name: str) -> frozenset[str]:
    """List what a column of this name could hold."""
    ranks = {axis: axis_rank(name, axis) for axis in _AXES}
    ranks |= {"id": id_rank(name), "time": time_rank(name), "point": point_rank(name)}
    return frozenset(role for role, rank in ranks.items() if rank is not None)
