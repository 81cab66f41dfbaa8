import tomllib
import zoneinfo
from datetime import datetime, timedelta
from pathlib import Path

from packaging.requirements import Requirement

from service.model.times import parse_zone


def test_an_old_zone_name_needs_none_of_the_systems_zone_files():
    # Other packages bring tzdata along for the tests, so its presence alone would prove nothing.
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    needed = map(Requirement, project["dependencies"])
    assert "tzdata" in [each.name for each in needed if each.marker is None]
    zoneinfo.reset_tzpath([])
    zoneinfo.ZoneInfo.clear_cache(only_keys=["Asia/Calcutta"])
    try:
        offset = parse_zone("Asia/Calcutta").utcoffset(datetime(2026, 3, 10))
    finally:
        zoneinfo.reset_tzpath()
    assert offset == timedelta(hours=5, minutes=30)
