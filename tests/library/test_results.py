"""A result as frames, maps and text."""

import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import stc
from tests.streams import T0

TRIO = ["007", "<b>8</b>", "late"]
START = pd.Timestamp(T0, unit="s", tz="UTC")


def all_kinds(data, **settings):
    fixes = stc.read(data)
    return [
        stc.convoys(fixes, **settings),
        stc.encounters(fixes, **settings),
        stc.clusters(fixes, **settings),
    ]


def test_a_convoy_is_a_row_with_a_list_and_real_times(vans):
    result = stc.convoys(vans, preset="road")
    (row,) = result.to_pandas().to_dict("records")
    assert (row["members"], row["size"]) == (TRIO, 3)
    assert (row["start"], row["duration"]) == (START + pd.Timedelta("10s"), 580)
    assert row["end"] - row["start"] == pd.Timedelta(seconds=row["duration"])
    stays = result.memberships.set_index("id")
    assert stays.loc["007", "joined"] == row["start"] < stays.loc["late", "joined"]
    assert stays["left"].isna().all()
    assert (len(result), result.hint, result.warnings) == (1, None, [])
    assert (result.settings.eps, result.settings.coordinates) == (50, "wgs84")


def test_libraries_that_read_arrow_take_a_result(vans):
    import duckdb
    import polars

    found = stc.encounters(vans, within=40)
    assert pa.table(found).equals(found.to_arrow())
    assert polars.DataFrame(found)["members"].to_list() == found.to_pandas()["members"].tolist()
    assert duckdb.sql("select count(*) from found").fetchall() == [(len(found),)] == [(3,)]


def test_the_memberships_of_clusters_list_outliers_and_encounters_have_none(vans):
    _, encounters, clusters = all_kinds(vans, preset="road")
    states = clusters.memberships.set_index("id")
    assert states["cluster"].dtype == "Int64"
    assert states["state"].to_dict() == dict.fromkeys(TRIO[:2], "member") | dict.fromkeys(
        ["alone", "late"], "outlier"
    )
    assert not hasattr(encounters, "memberships")


def test_geometries_lie_where_the_vans_drove_and_can_be_explored(vans):
    kinds = "LineString", "Point", "MultiLineString"
    for result, kind in zip(all_kinds(vans, preset="road"), kinds, strict=True):
        shapes = result.to_geopandas()
        assert (shapes.crs.to_epsg(), set(shapes.geom_type)) == (4326, {kind})
        assert shapes.total_bounds == pytest.approx([4.92, 52.37, 4.92, 52.37], abs=0.031)
        assert "2023-" in shapes.explore().get_root().render()


def test_planar_results_claim_no_coordinate_system(vans):
    planar = vans.assign(x=vans.pop("Longitude") * 68_000, y=vans.pop("Latitude") * 111_000)
    result = stc.convoys(planar, preset="road")
    assert result.to_geopandas().crs is None
    (axes,) = result.plot().axes
    assert axes.get_xlim()[0] < 4.9 * 68_000 < axes.get_xlim()[1]


def test_an_empty_result_has_its_columns_a_hint_and_a_map_of_the_fixes(vans):
    full, empty = all_kinds(vans, preset="road"), all_kinds(vans, preset="road", eps=1)
    for some, none in zip(full, empty, strict=True):
        assert (len(none), none.to_arrow().schema) == (0, some.to_arrow().schema)
        assert none.to_geopandas().crs.to_epsg() == 4326
        assert none.hint in repr(none)
        figure = none.plot()
        assert len(figure.axes[0].collections[0].get_offsets()) == len(vans)
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_map_names_the_members_as_text_and_takes_the_callers_axes(vans):
    from matplotlib.figure import Figure

    result = stc.convoys(vans.replace({"007": "$\\no$船"}), preset="road")
    figure = Figure()
    axes = figure.subfigures(1, 2)[1].subplots()
    assert result.plot(axes) is figure
    assert "$\\no$船, <b>8</b> and 1 more" in axes.get_legend().get_texts()[0].get_text()
    assert result.plot()._repr_png_().startswith(b"\x89PNG")


def test_a_map_across_the_antimeridian_is_narrow(vans):
    moved = vans.assign(Longitude=(vans["Longitude"] + 175.08 + 180) % 360 - 180)
    for result in all_kinds(moved, preset="road"):
        assert np.ptp(result.plot().axes[0].get_xlim()) < 0.2


def test_users_text_stays_text_in_a_notebook(vans):
    result = stc.convoys(vans.replace({"late": "a\x1b[2J"}), preset="road")
    assert repr(result).startswith("1 convoy\n")
    assert "\x1b" not in repr(result)
    unmatched = stc.convoys(vans, preset="road", where={"route": "<b>8</b>"})
    overview = stc.inspect(vans.rename(columns={"vehicle_id": "<b>8</b>"}), id="<b>8</b>")
    for shown in result, unmatched, overview:
        assert "&lt;b&gt;8&lt;/b&gt;" in shown._repr_html_()
        assert "<b>8" not in shown._repr_html_()


@pytest.mark.parametrize(
    ("method", "module", "extra"),
    [("to_geopandas", "geopandas", "geo"), ("plot", "matplotlib", "plot")],
)
def test_a_missing_library_names_its_extra(vans, monkeypatch, method, module, extra):
    result = stc.convoys(vans, preset="road")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"needs {module}: pip install .*\[{extra}\]"):
        getattr(result, method)()


def test_an_unknown_format_leaves_no_file(vans, tmp_path):
    with pytest.raises(stc.Error, match=r"\.geojson"):
        stc.convoys(vans, preset="road").write(tmp_path / "found.txt")
    assert not list(tmp_path.iterdir())
