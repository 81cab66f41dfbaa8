import gzip

import pytest

from service.errors import InvalidInputError
from service.readers.table import CHUNK_ROWS

HEADER = "id,time,lat,lon\n"
ROWS = "007,2021-03-20T08:15:30Z,52.37,-4.89\nZoë,2021-03-20T08:15:40Z,52.38,-4.9\n"
CLEAN = HEADER + ROWS
EXPECTED = [
    ("007", "2021-03-20T08:15:30Z", 52.37, -4.89),
    ("Zoë", "2021-03-20T08:15:40Z", 52.38, -4.9),
]
SPELLINGS = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "upper case": HEADER.upper() + ROWS,
    "title": "Vehicle report, 2021-03-20\nFrom:,2021-03-20,to:,2021-03-21\n\n" + CLEAN,
    "comments": "# exported\n# " + HEADER + "# first day\n" + ROWS,
    "empty rows": "\n" + HEADER + ",,,\n" + ROWS + "\n \n",
    "empty last column": CLEAN.replace("\n", ",\n"),
    "last cells left out": "id,time,lat,lon,note\n" + ROWS.rstrip(),
    "header repeated": CLEAN.replace("Zoë", HEADER + "Zoë"),
    "spreadsheet text": CLEAN.replace("007", '="007"'),
    "minus sign": CLEAN.replace("-4", "−4"),
    "hemispheres": CLEAN.replace("52.37,-4.89", "52°22'12″N,4.89 W"),
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_spellings_read_like_the_clean_file(read, fixes, skipped, content):
    reading = read(content)
    assert fixes(reading) == EXPECTED
    assert skipped(reading) == {}


@pytest.mark.parametrize("separator", [",", " , ", "\t"])
def test_long_files_read_like_short_ones(read, fixes, skipped, separator):
    half = ROWS * (CHUNK_ROWS + 70)
    reading = read((HEADER + half + ",,,\n" + HEADER + "a,,1,2\n" + half).replace(",", separator))
    assert fixes(reading) == EXPECTED * 2 * (CHUNK_ROWS + 70)
    assert skipped(reading) == {f"tracks.csv line {2 * CHUNK_ROWS + 144}": "time is missing"}


def test_bad_rows_are_counted_with_their_lines(read, fixes, skipped):
    bad = "\na,soon,1,2\n,1616228130,1,2\na,1616228130,north,2\na,1616228130,52,37,4,89\n"
    reading = read(CLEAN + bad)
    assert fixes(reading) == EXPECTED
    assert skipped(reading) == {
        "tracks.csv line 5": "time is 'soon', not a date and time, or an epoch number",
        "tracks.csv line 6": "id is missing",
        "tracks.csv line 7": "lat is 'north', not a number",
        "tracks.csv line 8": "the row has 6 cells, not 4",
    }


def test_stray_quotes_do_not_swallow_the_rows_between_them(read, fixes, skipped):
    reading = read(HEADER + '"a,1616228130,1,2\n' + ROWS + 'b",soon,1,2\n')
    assert fixes(reading) == EXPECTED
    assert set(skipped(reading)) == {"tracks.csv line 2", "tracks.csv line 5"}


@pytest.mark.parametrize("before", [1, CHUNK_ROWS - 1, CHUNK_ROWS])
def test_line_breaks_in_a_cell_keep_the_line_numbers_right(read, skipped, before):
    plain = "a,1616228130,1,2,\n" * before
    reading = read(f'id,time,lat,lon,note\n{plain}b,1616228130,1,2,"one\n\ntwo"\nc,,1,2,\n')
    assert reading.batch.ids == ["a"] * before + ["b", "c"]
    assert skipped(reading) == {f"tracks.csv line {before + 5}": "time is missing"}


def test_a_row_cut_off_by_the_end_of_the_file_is_not_used(read, skipped):
    reading = read("id,time,lat,lon,speed\na,1616228130,52.37,4.89,3\na,1616228131,52.37,4.")
    assert list(skipped(reading)) == ["tracks.csv line 3"]


def test_a_row_of_totals_is_no_fix(read, skipped):
    reading = read("id,time,x,y\na,1,2,3\na,2,3,4\nTotal,3,5,7\n")
    assert list(skipped(reading)) == ["tracks.csv line 4"]


def test_ids_in_another_code_page_ask_for_it(read):
    content = (HEADER + "Волга,1616228130,1,2\n").encode("cp1251")
    with pytest.raises(InvalidInputError, match="--encoding"):
        read(content)
    assert read(content, encoding="cp1251").batch.ids == ["Волга"]


def test_a_guessed_code_page_is_announced(read):
    assert "Windows-1252" in read(CLEAN.encode("cp1252")).warnings[0]


def test_ids_rounded_by_a_spreadsheet_are_not_merged(read, skipped):
    reading = read(CLEAN + "3.59587E+14,1616228130,1,2\n")
    assert "rounded" in skipped(reading)["tracks.csv line 4"]


def test_columns_go_by_number_without_a_header(read, fixes):
    with pytest.raises(InvalidInputError, match=r"no header.*2: '52.37'.*--lat COLUMN"):
        read(ROWS)
    assert fixes(read(ROWS, id=("0",), time="1", lat="2", lon="3")) == EXPECTED


def test_equal_ids_share_one_string(read):
    ids = read(HEADER + "van-17,1616228130,1,2\n" * (CHUNK_ROWS + 1)).batch.ids
    assert ids[0] is ids[-1]


@pytest.mark.parametrize(
    ("rows", "x"),
    [
        ("a;1;1.234,5;2\nb;1;1.234;2", [1234.5, 1234]),
        ('a,1,"1,234.5",2\nb,1,"1,234",2', [1234.5, 1234]),
        ("a;1;1,234;2\nb;1;1 234,5;2", [1.234, 1234.5]),
    ],
)
def test_thousands_marks_in_planar_coordinates(read, rows, x):
    header = "id;time;x;y\n" if ";" in rows else "id,time,x,y\n"
    assert read(header + rows).batch.points[:, 0].tolist() == x
