"""A person at the interactive Gantt chart, in the chromium that is on PATH."""

import re
import shutil
from contextlib import contextmanager
from html import unescape

import pytest

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("chromium is not on PATH")
    driver = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with driver.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        yield browser
        browser.close()


class Reader:
    """`trouble` collects script errors, dialogs, and each request for anything but the file itself."""

    def __init__(self, page, path, framed=False):
        self.page, self.trouble = page, []
        allowed = (path.as_uri(), "data:", "blob:")
        page.on("request", lambda one: one.url.startswith(allowed) or self.trouble.append(one.url))
        page.on("console", lambda line: line.type == "error" and self.trouble.append(line.text))
        page.on("pageerror", lambda error: self.trouble.append(str(error)))
        page.on("dialog", lambda dialog: (self.trouble.append(dialog.message), dialog.dismiss()))
        page.goto(path.as_uri())
        self.frame = page.wait_for_selector("iframe").content_frame() if framed else page.main_frame
        self.frame.wait_for_function("() => window.gantt?.view")

    def _ask(self, expression, argument=None):
        return self.frame.evaluate(
            f"""async (argument) => {{
                const view = gantt.view, model = (name) => view.model.document.get_model_by_name(name);
                await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
                return {expression};
            }}""",
            argument,
        )

    def drawn(self, source, column="y"):
        """One column of what Bokeh has been given to draw."""
        return self._ask("model(argument[0]).data[argument[1]]", [source, column])

    def titles(self, source):
        return [unescape(re.match("<b>(.*)</b>", tip)[1]) for tip in self.drawn(source, "tip")]

    @property
    def lanes(self):
        return self._ask("model('lane ticks').ticks.map(gantt.laneLabel)")

    @property
    def ticks(self):
        return dict(self._ask("model('time ticks').ticks.map((tick) => [tick, gantt.timeLabel(tick)])"))

    @property
    def times(self):
        return self._ask("[view.model.x_range.start, view.model.x_range.end]")

    @property
    def top_lane(self):
        return self._ask("view.model.y_range.end + 0.5")

    @property
    def status(self):
        return self.frame.inner_text("#status")

    def point_at(self, source, start_of_title):
        number = [title.startswith(start_of_title) for title in self.titles(source)].index(True)
        start, end, lane = self._ask(
            "['start', 'end', 'y'].map((column) => model(argument[0]).data[column][argument[1]])",
            [source, number],
        )
        x, y = self._ask(
            "[view.frame.x_scale.compute(argument[0]), view.frame.y_scale.compute(argument[1])]",
            [(start + end) / 2, lane],
        )
        corner = self.frame.locator("#chart").bounding_box()
        self.page.mouse.move(corner["x"] + x, corner["y"] + y)
        return corner["x"] + x, corner["y"] + y

    def hover(self, source, start_of_title):
        """The lines that appear when the mouse is on that bar."""
        self.point_at(source, start_of_title)
        tip = self.frame.locator(".gantt-hover").filter(has_text=start_of_title)
        return tip.inner_text(timeout=10_000).splitlines()
