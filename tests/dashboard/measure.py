"""The dashboard on a large fleet and on long histories: `python -m tests.dashboard.measure`."""

import statistics
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from service.client import Client
from service.simulator import SETTINGS, simulate_city
from tests.dashboard.pages import find_chromium, launch
from tests.dashboard.recordings import harbor_week
from tests.processes import Service, eventually
from tests.streams import T0

DAY = 86400
_FIRST_VIEW = "document.querySelector('#groups .row') && document.querySelector('.measure')"
_PAN = """async () => {
    const map = document.querySelector("main .stage:not([hidden]) .map");
    const { left, top } = map.getBoundingClientRect();
    const send = (type, step) => map.dispatchEvent(new MouseEvent(type, {
        bubbles: true,
        buttons: 1,
        clientX: left + 200 + 8 * Math.min(step, 30 - step),
        clientY: top + 200,
    }));
    send("mousedown", 0);
    const times = [];
    for (let step = 1; step <= 30; step++) {
        send("mousemove", step);
        times.push(await new Promise(requestAnimationFrame));
    }
    send("mouseup", 30);
    return times.slice(1).map((time, place) => time - times[place]);
}"""
_PAINTED = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


def report(name, milliseconds):
    print(f"{name}: median {statistics.median(milliseconds):.0f} ms, most {max(milliseconds):.0f}")


def timed(page, act, done):
    """From acting until `done` holds and has been painted."""
    start = time.perf_counter()
    act()
    page.wait_for_function(f"() => {done}")
    page.evaluate(_PAINTED)
    return 1000 * (time.perf_counter() - start)


def large_fleet(service, browser):
    """20,000 simulated vehicles."""
    with Client(service.url) as client:
        stream = client.create_stream("large", **SETTINGS)
        stream.send(simulate_city(convoys=3000, loners=6500, seconds=300).fixes)
        stream.flush()
    page = open_page(browser)

    def step():
        return page.locator("#slider").press("ArrowLeft")

    def select(row):
        page.keyboard.press("Escape")
        return lambda: page.locator("#groups button").nth(row).dispatch_event("click")

    url = f"{service.url}/#stream=large&tab=clusters"
    report("First view", [timed(page, lambda: page.goto(url), _FIRST_VIEW)])
    page.wait_for_load_state("networkidle")
    page.evaluate("async () => { window.state = (await import('/dashboard/core/state.js')).state }")
    print(page.inner_text("#headline"), f"({page.locator('*').count()} elements)")
    report("Frame while panning, all in sight", page.evaluate(_PAN))
    arrived = "state.frame?.interval === state.interval"
    report("Step in time", [timed(page, step, arrived) for _ in range(7)])
    page.wait_for_function("() => state.events?.span.last === state.interval")
    report("Selection", [timed(page, select(row), "state.focus") for row in range(7)])
    page.keyboard.press("Escape")
    for closer in 2, 4, 8:
        page.get_by_label("Zoom in", exact=True).click()
        report(f"Frame while panning, {closer} times closer", page.evaluate(_PAN))
    page.get_by_label("Fit all objects").click()
    stabilize = page.locator("[value=stabilize]").click
    report("Stabilization", [timed(page, stabilize, "state.stabilization")])


def harbor_month(service, browser):
    """The real week, over and over."""
    time_first_view(service, browser, harbor_week(), 7 * DAY, preset="ships")


def city_month(service, browser):
    """An hour of the simulated city, over and over, so that convoys keep ending."""
    fixes = simulate_city(start=T0, seconds=3300).fixes
    every_third = {
        name: np.asarray(column)[fixes["time"] % 30 < 10] for name, column in fixes.items()
    }
    time_first_view(service, browser, every_third, 3600, eps=50, interval_seconds=30)


def time_first_view(service, browser, fixes, period, **settings):
    """Each in a browser with an empty cache. The first comes just after the service has started."""
    with Client(service.url) as client:
        stream = client.create_stream("month", retention_seconds=40 * DAY, **settings)
        order = np.argsort(fixes["time"], kind="stable")
        fixes = {name: np.asarray(column)[order] for name, column in fixes.items()}
        for shift in range(0, 31 * DAY, period):
            stream.send(fixes | {"time": fixes["time"] + shift})
        stream.flush()
        eventually(lambda: archived_days(stream.status()) >= 30, 600)
        print(f"{stream.status().accepted:,} fixes and {stream.activity().convoys:,} convoys")
    service.stop()
    service.start()
    pages = (open_page(browser) for _ in range(6))
    times = [timed(page, partial(page.goto, service.url), _FIRST_VIEW) for page in pages]
    report("First view, after a restart", times[:1])
    report("First view", times[1:])


def archived_days(status):
    return (status.archived_until - status.history_from).days if status.archived_until else 0


def open_page(browser):
    for context in browser.contexts:
        context.close()
    return browser.new_page(viewport={"width": 1440, "height": 900})


if __name__ == "__main__":
    parts = {part.__name__: part for part in (large_fleet, harbor_month, city_month)}
    for name in sys.argv[1:] or parts:
        print(name)
        with (
            tempfile.TemporaryDirectory() as folder,
            Service(Path(folder)) as service,
            sync_playwright() as playwright,
        ):
            parts[name](service, launch(playwright, find_chromium()))
