"""A browser's own `EventSource`, as an integrator's page would use it."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from muster.app import lifecycle
from muster.server.settings import Address
from tests.app import town
from tests.serving import eventually, serving

_FOLLOW = """() => {
  window.seen = [];
  window.reasons = [];
  window.source = new EventSource("/v1/StateService/Watch?after_revision=0");
  source.onmessage = ({ data }) => seen.push(...JSON.parse(data).entries.map((entry) => entry.revision));
  source.onerror = ({ data }) => data && reasons.push(JSON.parse(data).error.details[0].reason);
}"""


def test_an_event_source_outlasts_a_restart_and_misses_nothing(browser, tmp_path, monkeypatch):
    warm = threading.Event()
    with browser.new_context() as context, ExitStack() as stack, ThreadPoolExecutor(1) as pool:
        page = context.new_page()
        with serving(town.region(), state=str(tmp_path)) as first:
            page.goto(f"http://{first.http}/healthz")
            page.evaluate(_FOLLOW)
            first.client.record(town.count())
            eventually(lambda: page.evaluate("seen.length"))

        monkeypatch.setattr(lifecycle, "prepare", lambda _: warm.wait(280))
        again = serving(town.region(), state=str(tmp_path), http=Address.parse(first.http, ""))
        starting = pool.submit(stack.enter_context, again)
        try:
            eventually(
                lambda: page.evaluate("reasons.includes('STARTING') || source.readyState === source.CLOSED")
            )
        finally:
            warm.set()
        starting.result().client.record(town.count())
        eventually(lambda: page.evaluate("seen.length > 1 || source.readyState === source.CLOSED"))
        assert page.evaluate("seen") == ["1", "2"]
