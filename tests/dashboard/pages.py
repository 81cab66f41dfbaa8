"""The dashboard in a browser, and a small fleet for it to show."""

import os
import re
import shutil

from playwright.sync_api import expect

from tests.processes import eventually
from tests.streams import iso

PATIENCE_MS = 120_000  # On a slow machine, two searches of a week for encounters take a minute.

STORY = {
    "van-1": [0] * 21,
    "van-2": [1] * 21,
    "van-3": [2] * 9 + [15, 15] + [2] * 10,
    "bus-1": [60] * 21,
    "bus-2": [61] * 21,
    "bus-3": [62] * 14 + [90] * 7,
    "bus-4": [63] * 14 + [91] * 7,
    "car": [-50] * 21,
}
"""van-3 makes a detour from 80 s to 110 s, and the buses split in two at 130 s."""

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_HAS_COLOUR = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let coloured = 0;
    for (let at = 0; at < data.length; at += 4) {
        const channels = data.subarray(at, at + 3);
        coloured += data[at + 3] > 50 && Math.max(...channels) - Math.min(...channels) > 80;
    }
    return coloured > 50;
}"""


def find_chromium():
    names = filter(None, [os.environ.get("CHROMIUM"), "chromium", "chromium-browser"])
    return next(filter(None, map(shutil.which, names)), None)


def launch(playwright, path):
    return playwright.chromium.launch(executable_path=path, args=_QUIET)


class Dashboard:
    def __init__(self, browser, url, *, width=1280, tolerated=None, tile_origin=None, **options):
        """`tolerated` matches the failed requests that the browser is expected to log."""
        viewport = {"width": width, "height": 800}
        self.page = browser.new_page(viewport=viewport, reduced_motion="reduce", **options)
        self.page.set_default_timeout(PATIENCE_MS)
        self.requests, self._errors, self._tolerated = [], [], tolerated
        self._origins = tuple(f"{origin}/" for origin in (url, tile_origin) if origin)
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self._errors.append(error.stack))
        self.page.on("console", self._note)

    def _note(self, message):
        is_tolerated = self._tolerated and re.search(self._tolerated, message.text)
        if message.type == "error" and not is_tolerated:
            self._errors.append(f"{message.text} {message.location['url']}")

    def tolerate(self, pattern):
        self._tolerated = pattern

    def close(self):
        """What went wrong while it was open."""
        self.page.context.close()
        return self._errors + [url for url in self.requests if not url.startswith(self._origins)]

    def __call__(self, selector, text=None):
        return self.page.locator(selector, has_text=text)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def expect_time(self, seconds):
        expect(self("#clock")).to_have_value(as_field(iso(seconds)))

    def expect_headline(self, text):
        expect(self("#headline")).to_have_text(text)

    def show(self, view):
        self("#add-data" if view == "new" else f"#views [value={view}]").click()

    def column(self, place):
        """The texts of a column of the table, once that is loaded."""
        expect(self("#table")).to_have_attribute("aria-busy", "false")
        return self(f"#table td:nth-child({place + 1})").all_inner_texts()

    def expect_colour_on(self, frame):
        """Only clusters are painted in colour."""
        self.wait_until(lambda: any(c.evaluate(_HAS_COLOUR) for c in self(f"{frame} canvas").all()))

    def wait_until(self, check):
        eventually(lambda: self.page.evaluate("new Promise(requestAnimationFrame)") and check())

    def link_with(self, part):
        expect(self.page).to_have_url(re.compile(re.escape(part)))
        return self.page.url.partition("#")[2]

    def drop(self, name, text):
        transfer = self.page.evaluate_handle(
            """([name, text]) => {
                const transfer = new DataTransfer();
                transfer.items.add(new File([text], name));
                return transfer;
            }""",
            [name, text],
        )
        self("#drop").dispatch_event("drop", {"dataTransfer": transfer})


def as_field(time):
    """As a `datetime-local` field holds it."""
    return time[:19].removesuffix(":00")


def as_csv(rows):
    return "id,time,x,y\n" + "".join("{id},{time},{x},{y}\n".format(**row) for row in rows)
