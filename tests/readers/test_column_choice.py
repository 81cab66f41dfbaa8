import pytest

from service.errors import InvalidInputError
from service.model.coordinates import find_swapped


def table(header, row, rows=30):
    """`row` is a template, in which three objects take turns."""
    lines = (
        row.format(
            n=n,
            object=n % 3,
            time=1616249130 + n // 3,
            lat=52.37 + n % 3 / 100 + n / 1e5,
            lon=4.89,
        )
        for n in range(rows)
    )
    return "\n".join([header, *lines]) + "\n"


EXPORTS = {
    "Danish AIS": (
        "# Timestamp,Type of mobile,MMSI,Latitude,Longitude,IMO,Name",
        "{time},Class A,v{object},{lat},{lon},Unknown,SHIP",
    ),
    "OpenSky": (
        "time,icao24,lat,lon,track,callsign,lastposupdate,lastcontact",
        "{time},v{object},{lat},{lon},90,KLM{object},1616249129.5,1616249129.9",
    ),
    "Movebank": (
        "event-id,timestamp,location-long,location-lat,tag-local-identifier,"
        "individual-local-identifier,utm-easting,utm-northing,study-local-timestamp",
        "{n},{time},{lon},{lat},t{object},v{object},6e5,5e6,2021-03-20 15:05:30",
    ),
    "Traccar": (
        "id,deviceid,servertime,devicetime,fixtime,latitude,longitude",
        "{n},v{object},1616249999,1616249998,{time},{lat},{lon}",
    ),
    "row numbers": ("id,name,ts,lat,lng", "{n},v{object},{time},{lat},{lon}"),
    "ArcGIS": ("OBJECTID,Plate,GPS Time,POINT_X,POINT_Y", "{n},v{object},{time},{lon},{lat}"),
    "German": ("Fahrzeug,Zeit,Breite,Länge", "v{object},{time},{lat},{lon}"),
    "run together": ("VEHICLEID,GPSTIME,GPSLAT,GPSLON", "v{object},{time},{lat},{lon}"),
    "accuracy": ("unit,time,lat_err,lat,lon_err,lon", "v{object},{time},1,{lat},1,{lon}"),
    "empty first choice": ("mmsi,name,time,lat,lon", ",v{object},{time},{lat},{lon}"),
    "agreeing ids": ("device_id,truck_id,t,lat,lon", "d{object},v{object},{time},{lat},{lon}"),
    "WKT": ("id,time,geometry", "v{object},{time},POINT ({lon} {lat})"),
    "one column": ("Callsign,Timestamp,Position", 'v{object},{time},"{lat},{lon}"'),
    "scaled": ("id,time,latitudeE7,longitudeE7", "v{object},{time},523700000,48900000"),
    "letters": ("id,time,lat,NS,lon,EW", "v{object},{time},{lat},N,{lon},E"),
}


@pytest.mark.parametrize(("header", "row"), EXPORTS.values(), ids=EXPORTS)
def test_exports_need_no_option(read, fixes, header, row):
    found = fixes(read(table(header, row)))
    assert found[0] == ("v0", "2021-03-20T14:05:30Z", 52.37, 4.89)
    assert [fix[0] for fix in found] == ["v0", "v1", "v2"] * 10


def test_the_choice_is_reported(read):
    choices = read(table(*EXPORTS["OpenSky"])).choices
    assert {"id: icao24", "lat: lat", "separator: commas; header on line 1"} <= set(choices)


def test_equally_good_id_columns_ask_for_one(read):
    content = table("vehicle_id,device_id,time,lat,lon", "v{object},d{n},{time},{lat},{lon}")
    with pytest.raises(InvalidInputError, match=r"'vehicle_id' and 'device_id'.*--id"):
        read(content)
    assert read(content, id=("Vehicle ID", "device_id")).batch.ids[:2] == ["v0:d0", "v1:d1"]


def test_two_pairs_of_coordinates_ask_for_one(read):
    content = "id,time,start_lat,start_lon,end_lat,end_lon\na,1,1,2,3,4\n"
    with pytest.raises(InvalidInputError, match="--lat start_lat --lon start_lon"):
        read(content)


def test_an_unknown_column_lists_the_known(read):
    with pytest.raises(InvalidInputError, match=r"no column 'ship'.*'icao24'"):
        read(table(*EXPORTS["OpenSky"]), id=("ship",))


def test_several_objects_are_not_taken_for_one(read):
    with pytest.raises(InvalidInputError, match="--id kite"):
        read(table("kite,time,lat,lon", "v{object},{time},{lat},{lon}"))


@pytest.mark.parametrize("first", ["speed", "id"])
def test_the_file_names_a_single_track(read, first):
    rows = "".join(f"{n},{1616249130 + n},{52 + n / 1e4},4.89\n" for n in range(30))
    assert set(read(f"{first},time,lat,lon\n{rows}", "van-17.csv").batch.ids) == {"van-17"}


def test_trips_with_their_own_clocks_stay_apart(read):
    reading = read("VehId,Trip,Timestamp(ms),lat,lon\n8,1,0,1,2\n8,1,200,1,2\n8,2,0,3,4\n")
    assert reading.batch.ids == ["8:1", "8:1", "8:2"]


def walk(step, seconds):
    rows = (f"a,{1616249130 + n * seconds},{10 + n * step},20\n" for n in range(10))
    return "id,time,x,y\n" + "".join(rows)


def test_x_and_y_are_degrees_only_if_they_move_like_degrees(read):
    assert read(walk(1e-4, 1)).batch.points[0].tolist() == [20, 10]
    assert read(walk(1e-4, 1), x="x", y="y").batch.coordinates == "planar"
    assert read(walk(1, 1)).batch.coordinates == "planar"
    with pytest.raises(InvalidInputError, match="--lon x --lat y for degrees, or --x x --y y"):
        read(walk(1, 3600))


def test_metres_are_not_handed_to_a_receiver_of_degrees(read):
    with pytest.raises(InvalidInputError, match="do not look like degrees"):
        read(walk(1, 1), coordinates="wgs84")


@pytest.mark.parametrize(("lat", "lon"), [(39.9, 116.4), (40.6, -74.0), (52.4, 4.9)])
def test_swapped_coordinates_are_noticed(read, lat, lon):
    def points(first, second):
        return read(f"id,time,lat,lon\na,1616249130,{first},{second}\n").batch.points

    assert find_swapped(points(lat, lon)) is None
    assert find_swapped(points(lon, lat))[1].tolist() == [True]


@pytest.mark.parametrize(
    "typed",
    ["\\u8f66\\u8f86", "u8f66u8f86", "车辆".encode().decode("ascii", "surrogateescape")],
    ids=["escaped", "through a shell", "as bytes"],
)
def test_a_column_is_named_from_an_ascii_terminal(read, typed):
    reading = read("车辆,time,lat,lon\na,2024-03-14T08:00:00Z,52,4\n", id=(typed,))
    assert list(reading.batch.ids) == ["a"]
