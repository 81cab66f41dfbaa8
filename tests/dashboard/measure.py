"""How the dashboard copes with 20,000 simulated vehicles: `python -m tests.dashboard.measure`."""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from service.client import Client
from service.simulator import SETTINGS, simulate_city
from tests.dashboard.pages import find_chromium, launch
from tests.processes import Service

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


def measure(page, url, pictures):
    def picture(name):
        if pictures:
            page.screenshot(path=Path(pictures, f"{name}.png"))

    def step():
        return page.locator("#slider").press("ArrowLeft")

    def select(row):
        return lambda: page.locator("#groups button").nth(row).dispatch_event("click")

    report("First map", [timed(page, lambda: page.goto(url), "document.querySelector('.row')")])
    page.wait_for_load_state("networkidle")
    page.evaluate("async () => { window.state = (await import('/dashboard/core/state.js')).state }")
    print(page.inner_text("#headline"), f"({page.locator('*').count()} elements)")
    picture("large")
    report("Frame while panning, all in sight", page.evaluate(_PAN))
    arrived = "state.frame.interval === state.interval"
    report("Step in time", [timed(page, step, arrived) for _ in range(7)])
    page.wait_for_function("() => state.events[0].interval === state.interval")
    report("Selection", [timed(page, select(row), "state.focus") for row in range(7)])
    page.keyboard.press("Escape")
    for closer in 2, 4, 8:
        page.get_by_label("Zoom in").click()
        report(f"Frame while panning, {closer} times closer", page.evaluate(_PAN))
        picture(f"large-{closer}")
    page.get_by_label("Fit all objects").click()
    stabilize = page.locator("[value=stabilize]").click
    report("Stabilization", [timed(page, stabilize, "state.stabilization")])
    picture("large-stabilized")
    report("Frame while panning that", page.evaluate(_PAN))


def main(pictures=None):
    city = simulate_city(convoys=3000, loners=6500, seconds=300)
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)) as service:
        with Client(service.url) as client:
            stream = client.create_stream("simulated-city", **SETTINGS)
            stream.send(city.fixes)
            stream.flush()
        with sync_playwright() as playwright:
            browser = launch(playwright, find_chromium())
            measure(
                browser.new_page(viewport={"width": 1440, "height": 900}), service.url, pictures
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
