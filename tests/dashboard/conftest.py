import pytest

from tests.dashboard.pages import STORY, Dashboard
from tests.streams import drive


@pytest.fixture
def visit(browser, new_stream):
    """Opens dashboards. None may log an unexpected error, or call anything but its service.

    Asking for `new_stream` has the pages closed before their streams are removed.
    """
    opened = []

    def open_dashboard(url, fragment="", **options):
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
