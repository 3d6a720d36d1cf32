"""A publisher of feeds or a receiver of webhooks, on loopback; and made-up documents for it to publish."""

import hashlib
import json
import threading
import time
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from muster_client.v1.state_pb2 import GetStateRequest
from tests.app.town import TOWN
from tests.serving import eventually

STARTED = time.time()


class Answer(NamedTuple):
    body: bytes = b""
    status: int = 200
    headers: tuple = ()
    missing_bytes: int = 0  # promised, and never sent


class Request(NamedTuple):
    path: str
    headers: dict
    body: bytes
    status: int


class Host:
    """`answers` are by path. Each is text, an `Answer`, or a function that gives one."""

    def __init__(self):
        self.answers = {}
        self.requests = []
        host = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                host._answer(self)

            def do_POST(self):
                host._answer(self)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def asked_for(self, path):
        return [request for request in self.requests if request.path == path]

    def publish(self, answer, path="/feed"):
        """Returns once a poll of it has been dealt with, which the next poll shows."""
        self.answers[path] = answer
        count = len(self.asked_for(path))
        eventually(lambda: len(self.asked_for(path)) > count + 2)

    def _answer(self, handler):
        body = handler.rfile.read(int(handler.headers.get("content-length", 0)))
        answer = self.answers.get(handler.path, Answer(status=404))
        answer = answer() if callable(answer) else answer
        answer = Answer(answer.encode()) if isinstance(answer, str) else answer
        tag = f'"{hashlib.sha256(answer.body).hexdigest()}"'
        if answer.status == 200 and handler.headers.get("if-none-match") == tag:
            answer = Answer(status=304)
        headers = {name.lower(): value for name, value in handler.headers.items()}
        self.requests.append(Request(handler.path, headers, body, answer.status))
        handler.send_response(answer.status)
        for name, value in (*answer.headers, ("etag", tag)):
            handler.send_header(name, value)
        handler.send_header("content-length", str(len(answer.body) + answer.missing_bytes))
        handler.end_headers()
        handler.wfile.write(answer.body)


def feeds_file(folder, text):
    path = folder / "feeds.toml"
    path.write_text(f"format = 1\n{text}")
    return path


def source(kind, host, more=""):
    return (
        f'[[feeds]]\nname = "city"\nkind = "{kind}"\nurl = "{host.url}/feed"\nevery_seconds = 0.01\n{more}\n'
    )


def state(server):
    return server.client.state.GetState(GetStateRequest())


def stamp(hours):
    return datetime.fromtimestamp(int(STARTED + 3600 * hours), UTC).isoformat()


def square(where, meters=60, east=0):
    """A ring of (longitude, latitude) round a place in the town."""
    corners = ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))
    return [TOWN.at(where, east=east + meters * x, north=meters * y)[::-1] for x, y in corners]


def cap(name, ring=None, *, event="Flood Warning", kind="Alert", follows="", severity="Severe", sent=-1):
    polygon = " ".join(f"{y},{x}" for x, y in ring or ())
    info = (
        f"<info><category>Met</category><event>{event}</event><urgency>Immediate</urgency>"
        f"<severity>{severity}</severity><certainty>Observed</certainty><expires>{stamp(6)}</expires>"
        f"<area><areaDesc>River</areaDesc><polygon>{polygon}</polygon></area></info>"
    )
    references = f"<references>office,{follows},{stamp(-1)}</references>"
    return (
        f'<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2"><identifier>{name}</identifier>'
        f"<sender>office</sender><sent>{stamp(sent)}</sent><status>Actual</status><msgType>{kind}</msgType>"
        f"<scope>Public</scope>{references * bool(follows)}{info * bool(ring)}</alert>"
    )


def atom(*alerts):
    entries = "".join(f'<entry><content type="text/xml">{alert}</content></entry>' for alert in alerts)
    return f'<feed xmlns="http://www.w3.org/2005/Atom">{entries}</feed>'


def rss(*links):
    items = "".join(f"<item><link>{link}</link><guid>{link}</guid></item>" for link in links)
    return f'<rss version="2.0"><channel>{items}</channel></rss>'


def weather(name, zones, *, ring=None, follows="", **properties):
    return {
        "geometry": ring and {"type": "Polygon", "coordinates": [ring]},
        "properties": {
            "id": name,
            "sender": "office",
            "sent": stamp(-0.5 if follows else -1),
            "status": "Actual",
            "messageType": "Update" if follows else "Alert",
            "event": "Flood Warning",
            "severity": "Severe",
            "expires": stamp(1),
            "geocode": {"UGC": zones},
            "references": [{"sender": "office", "identifier": follows, "sent": stamp(-1)}] * bool(follows),
            **properties,
        },
    }


def work_zone(name, places, *, direction="eastbound", impact="all-lanes-closed", hours=(-1, 5)):
    return {
        "id": name,
        "geometry": {"type": "LineString", "coordinates": [TOWN.at(place)[::-1] for place in places]},
        "properties": {
            "core_details": {"event_type": "work-zone", "direction": direction, "description": "Paving"},
            "start_date": stamp(hours[0]),
            "end_date": stamp(hours[1]),
            "vehicle_impact": impact,
        },
    }


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "feed_info": {"version": "4.2"}, "features": features})
