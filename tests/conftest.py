import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """Real data sets, which their licences keep out of this repository."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("the real data sets are not in ../shared/data")
    return folder
