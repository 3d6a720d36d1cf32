"""The console, as a user works it."""

import json

from axe_playwright_python.sync_playwright import Axe

MARKUP = "<script>alert(1)</script>"
PATIENCE_MS = 120_000  # only there to end a test that has failed


def call(server, method, **request):
    status, text = server.fetch(f"/v1/{method}", request)
    assert status == 200, text
    return json.loads(text)


def record(server, *events):
    return call(server, "StateService/RecordEvents", events=events)


def state(server):
    return call(server, "StateService/GetState")


def place(site):
    return {"latitude": site.latitude, "longitude": site.longitude}


class Console:
    def __init__(self, page, server, view):
        self.page = page
        self.faults = []
        home = f"http://{server.http}/"
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("dialog", lambda dialog: (self.faults.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda line: "Security Policy" in line.text and self.faults.append(line.text))
        page.on("request", lambda sent: sent.url.startswith(home) or self.faults.append(sent.url))
        page.goto(f"{home}#{view}")

    def ready(self):
        self.page.wait_for_selector("canvas[data-links]")
        self.page.wait_for_selector(".connection.live")
        self.page.wait_for_selector("#panel section")
        return self

    def click_map(self, location):
        x, y = self.page.evaluate(
            """async ({latitude, longitude}) => {
                const {map} = await import("/console/map/map.js");
                const {left, top} = map.getContainer().getBoundingClientRect();
                const {x, y} = map.latLngToContainerPoint([latitude, longitude]);
                return [left + x, top + y];
            }""",
            location,
        )
        self.page.mouse.click(x, y)

    def button(self, name):
        return self.page.get_by_role("button", name=name)

    def press(self, *names):
        for name in names:
            self.button(name).click()

    def open(self, title):
        self.page.locator("summary", has_text=title).click()

    def download(self, name):
        with self.page.expect_download() as download:
            self.press(name)
        return download.value.path().read_bytes()

    def check_access(self):
        """Against WCAG 2.2 AA, in both themes."""
        rules = {"runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"]}
        for _ in range(2):
            found = Axe().run(self.page, options=rules).response["violations"]
            assert [(fault["id"], fault["nodes"][0]["html"]) for fault in found] == []
            self.page.evaluate("import('/console/settings.js').then(({switchTheme}) => switchTheme())")

    def section(self, name):
        return self.page.get_by_role("region", name=name, exact=True)

    def figure(self, name):
        return self.page.get_by_role("group", name=name, exact=True).locator("strong")
