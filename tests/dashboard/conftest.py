import httpx
import pytest

from tests.dashboard.pages import STORY, Dashboard
from tests.dashboard.sites import running_site
from tests.streams import drive


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    with running_site(tmp_path_factory.mktemp("site")) as site:
        yield site


@pytest.fixture(scope="session")
def service_url(site):
    """Here, the shared service is behind a path prefix, on an external Redis, and has tiles."""
    return site.url


@pytest.fixture(scope="session")
def api(site):
    with httpx.Client(base_url=site.service.url, timeout=60) as client:
        yield client


@pytest.fixture
def visit(browser, site, new_stream):
    """Opens dashboards. None may log an unexpected error, or call anything but its servers.

    Asking for `new_stream` has the pages closed before their streams are removed.
    """
    opened = []

    def open_dashboard(url, fragment="", **options):
        options.setdefault("tile_origin", site.tile_origin)
        opened.append(Dashboard(browser, url, **options))
        opened[-1].page.goto(f"{url}/#{fragment}")
        return opened[-1]

    yield open_dashboard
    complaints = [complaint for each in opened for complaint in each.close()]
    assert complaints == []


@pytest.fixture
def story(new_stream):
    stream = new_stream(idle_seconds=0)
    stream.post(drive(STORY), flush=True)
    return stream


@pytest.fixture
def dashboard(visit, service_url, story):
    opened = visit(service_url, f"stream={story.name}")
    opened.expect_time(200)
    return opened
