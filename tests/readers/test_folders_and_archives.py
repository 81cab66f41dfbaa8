import bz2
import gzip
import lzma
import subprocess
import sys
import zipfile

import pytest

from service.errors import InvalidInputError, TooLargeError, UnsupportedFormatError
from service.readers.bodies import read_body
from service.readers.files import read_files
from service.readers.options import ReadOptions
from tests.readers import samples
from tests.readers.samples import VANS, expected, to_tar, to_zip, track, van_csv

FILES = {f"day/V{van}.csv": van_csv(van) for van in range(3)}
CLUTTER = {"README.txt": "Three vans", "day/.DS_Store": "\0\1", "__MACOSX/day/._V0.csv": "\0"}
PACKED = {
    "zip": to_zip(FILES | CLUTTER),
    "tar": to_tar(FILES | CLUTTER),
    "tar.gz": to_tar(FILES, "gz"),
    "tar.xz": to_tar(FILES, "xz"),
    "gzip in zip": to_zip(
        {f"{name}.gz": gzip.compress(text.encode()) for name, text in FILES.items()}
    ),
    "bzip2": bz2.compress(samples.fleet_csv().encode()),
    "xz": lzma.compress(samples.fleet_csv().encode()),
    "xlsx in zip": to_zip({"report.xlsx": samples.report_xlsx()}),
}


def upload(content, most_bytes=1 << 20, **options):
    return read_body(content, "application/octet-stream", None, ReadOptions(**options), most_bytes)


def write_all(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True, parents=True)
        (folder / name).write_text(text)


@pytest.mark.parametrize("content", PACKED.values(), ids=PACKED)
def test_archives_as_files_and_as_uploads(read, fixes, content):
    assert sorted(fixes(read(content, "export"))) == expected(*VANS)
    assert sorted(fixes(upload(content))) == expected(*VANS)


def test_a_folder_names_the_files_that_it_passes_over(tmp_path, fixes):
    write_all(tmp_path, FILES | CLUTTER | {"drivers.csv": "van,driver\nV0,7\n"})
    reading = read_files([tmp_path])
    assert sorted(fixes(reading)) == expected(*VANS)
    assert [line[:35] for line in reading.warnings] == ["Not read: drivers.csv: No columns a"]


def test_a_folder_without_tracks_gives_the_first_cause(tmp_path):
    write_all(tmp_path, {"a.csv": "van,p,q\nV0,1,2\n"})
    with pytest.raises(InvalidInputError, match=r"^a\.csv: No columns.*--lat"):
        read_files([tmp_path])


def test_a_question_about_one_file_stops_the_whole_and_names_it(read):
    content = to_zip(FILES | {"day/odd.csv": "time,lat,lon\n03/04/2021 10:00,1,2\n"})
    with pytest.raises(InvalidInputError, match=r"^a\.zip/day/odd\.csv: In '03/04"):
        read(content, "a.zip")


def test_files_without_a_header_are_an_object_each(tmp_path, fixes):
    def cab(van):
        fixes = enumerate(track(van))
        return "".join(
            f"{lat} {lon} {n // 4 % 2} {at.timestamp():.0f}\n" for n, (at, lat, lon) in fixes
        )

    write_all(tmp_path, {f"V{van}.txt": cab(van) for van in range(3)})
    reading = read_files([tmp_path], ReadOptions(lat="0", lon="1", time="3"))
    assert (sorted(fixes(reading)), reading.warnings) == (expected(*VANS), [])


def test_equal_names_in_two_archives_are_two_objects(tmp_path, fixes):
    for van in range(2):
        (tmp_path / f"V{van}.zip").write_bytes(to_zip({"track.csv": van_csv(van)}))
    assert sorted(fixes(read_files([tmp_path]))) == expected("V0", "V1")


def test_an_upload_without_ids_takes_the_name_that_its_error_asks_for(fixes):
    log = samples.nmea_log().encode()
    with pytest.raises(InvalidInputError, match="filename=NAME"):
        upload(log)
    assert fixes(upload(log, filename="boat.nmea")) == expected("boat")


def test_the_limit_holds_for_all_members_and_layers_together():
    half = van_csv(0) + "\n" * 600_000
    assert len(upload(to_zip({"a.csv": half})).ids) == 12
    for content in (
        to_zip({"a.csv": half, "b.csv": half}),
        to_zip({name: bz2.compress(half.encode()) for name in ("a.bz2", "b.bz2")}),
        to_zip({f"{n}.csv": "" for n in range(2001)}),
        to_tar({"a.csv": half, "b.csv": half}, "xz"),
    ):
        with pytest.raises(TooLargeError, match="in parts"):
            upload(content)


def test_what_cannot_be_unpacked_within_bounds_is_refused():
    with pytest.raises(UnsupportedFormatError, match="deflate"):
        upload(to_zip(FILES, zipfile.ZIP_BZIP2))
    content = samples.fleet_csv().encode()
    for _ in range(10):
        content = gzip.compress(content)
    with pytest.raises(UnsupportedFormatError, match="packed over"):
        upload(content)


BOMBS = """
import bz2, gzip, io, resource, struct, zipfile
from service.errors import ServiceError
from service.readers.bodies import read_body
from service.readers.options import ReadOptions
import service.readers.formats.workbooks

def zipped(name, *others):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open(name, "w") as member:
            for _ in range(400):
                member.write(bytes(1 << 20))
        for other in others:
            archive.writestr(other, "")
    return packed.getvalue()

honest = zipped("a.csv")
lying = honest.replace(struct.pack("<I", 400 << 20), struct.pack("<I", 1000))
megabyte = bytes(1 << 20)
bombs = [honest, lying, zipped("xl/sharedStrings.xml", "xl/workbook.xml")]
bombs += [gzip.compress(megabyte) * 10_000, bz2.compress(megabyte) * 1_000_000]

with open("/proc/self/statm") as sizes:
    cap = int(sizes.read().split()[0]) * resource.getpagesize() + (250 << 20)
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for bomb in bombs:
    try:
        read_body(bomb, "application/octet-stream", None, ReadOptions())
    except ServiceError as error:
        print(error.status)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="It caps memory as Linux does.")
def test_bombs_are_refused_under_a_memory_cap():
    run = subprocess.run([sys.executable, "-c", BOMBS], capture_output=True, text=True, timeout=120)
    assert run.stdout.split() == ["413", "400", "413", "413", "413"], run.stderr


@pytest.mark.parametrize(
    ("names", "ids"),
    [
        ("van.1/2026-03-01 van.1/2026-03-02 van.2/2026-03-01", ["van.1", "van.1", "van.2"]),
        ("20260301/van1 20260301/van2 20260302/van1", ["van1", "van2", "van1"]),
        ("trips/2026-03-01 trips/2026-03-02", ["2026-03-01", "2026-03-02"]),
        ("2026-03/2026-03-01 2026-04/2026-04-01", ["2026-03-01", "2026-04-01"]),
    ],
)
def test_a_vehicle_s_days_in_folders_are_one_object(tmp_path, names, ids):
    files = {
        f"{name}.csv": f"time,lat,lon\n{1773129600 + number},52,4\n"
        for number, name in enumerate(names.split())
    }
    write_all(tmp_path, files)
    assert list(read_files([tmp_path]).batch.ids) == ids
    assert list(upload(to_zip(files)).ids) == ids
