"""Dispatchers who race for the same few units, and note all that they are told."""

import itertools
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import grpc

from muster_client.v1.events_pb2 import UNIT_STATUS_AVAILABLE, Event
from muster_client.v1.state_pb2 import GetStateRequest, ListEventsRequest, RecordEventsRequest, WatchRequest
from tests.maps import Town
from tests.state.robustness.model import FOAM, Attempt, Change, History, Logged, Picture, Read

TOWN = Town("A--B--C")
UNITS = ("E1", "E2", "E3")
REGION = TOWN.region(dict.fromkeys(UNITS, "A engine"), stock={"A": {"foam": FOAM}})
DISPATCHERS = 4
IN_DOUBT = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED, grpc.StatusCode.CANCELLED)
PAUSE_SECONDS = 0.03


def event_of(change):
    kind, name, unit = change
    if kind == "report":
        place = dict(zip(("latitude", "longitude"), TOWN.at("C"), strict=True))
        needs = [{"resource": "engine", "quantity": 1}]
        return Event(incident_reported={"incident_id": name, "location": place, "needs": needs})
    if kind == "commit":
        parts = [{"unit_id": unit}, {"station_id": "A", "resource": "foam", "quantity": 1}]
        return Event(dispatch_committed={"incident_id": name, "assignments": parts})
    if kind == "close":
        return Event(incident_closed={"incident_id": name})
    if kind == "block":
        return Event(road_restricted={"restriction_id": name, "links": {"link_ids": [name]}})
    return Event(road_reopened={"restriction_id": name})


def logged(entry):
    (event,) = entry.events
    change = {
        "incident_reported": lambda body: Change("report", body.incident_id),
        "dispatch_committed": lambda body: Change("commit", body.incident_id, body.assignments[0].unit_id),
        "incident_closed": lambda body: Change("close", body.incident_id),
        "road_restricted": lambda body: Change("block", body.restriction_id),
        "road_reopened": lambda body: Change("reopen", body.restriction_id),
    }[event.WhichOneof("kind")](getattr(event, event.WhichOneof("kind")))
    return Logged(entry.revision, entry.request_id, change, _encoded(entry.results))


def picture_of(state):
    incidents = state.incidents
    return Picture(
        incidents=frozenset(incident.incident_id for incident in incidents),
        sent=frozenset(
            (part.unit_id, i.incident_id) for i in incidents for part in i.assignments if part.unit_id
        ),
        busy=frozenset(unit.unit_id for unit in state.units if unit.status != UNIT_STATUS_AVAILABLE),
        closures=frozenset(item.report.restriction_id for item in state.restrictions),
        foam=state.stations[0].stock["foam"],
    )


def whole_log(stub):
    request = ListEventsRequest(page_size=1000)
    log = []
    while True:
        page = stub.ListEvents(request, timeout=100)
        log += map(logged, page.entries)
        if not page.next_page_token:
            return log
        request.page_token = page.next_page_token


def _encoded(results):
    return tuple(result.SerializeToString(deterministic=True) for result in results)


class Clients:
    """They use bare gRPC, so that each attempt is in the history. `replicas` may change under them."""

    def __init__(self, replicas, seed):
        self.history = History()
        self.new_writes = 0
        self._replicas = replicas
        self._acknowledged = 0
        self._lock = threading.Lock()
        self._done = threading.Event()
        self._pool = ThreadPoolExecutor(DISPATCHERS + len(replicas))
        self._work = [self._pool.submit(self._dispatch, f"{seed}-{n}") for n in range(DISPATCHERS)]
        self._work += [self._pool.submit(self._watch, place) for place in range(len(replicas))]

    def raise_failures(self):
        for work in self._work:
            if work.done():
                work.result()

    def stop(self):
        self._done.set()
        self._pool.shutdown()
        self.raise_failures()

    def _dispatch(self, name):
        chance = random.Random(name)
        answered = []
        for serial in itertools.count():
            if self._done.is_set():
                return
            choice = chance.random()
            if choice < 0.15:
                self._read(chance)
            elif choice < 0.25 and answered:
                self._write(*chance.choice(answered[-20:]), chance)
            else:
                write = (f"{name}-{serial}", _any_change(chance))
                if self._write(*write, chance):
                    answered.append(write)
                    with self._lock:
                        self.new_writes += 1

    def _write(self, request_id, change, chance):
        """Whether it was acknowledged. It is sent until it is answered, or now and then given up."""
        request = RecordEventsRequest(request_id=request_id, events=[event_of(change)])
        while not self._done.is_set():
            if stub := chance.choice(self._replicas).stub:
                attempt = self._attempt(stub, request, change, chance.choice([0.02, 0.3, 2, 2]))
                self.history.attempts.append(attempt)
                if attempt.status != "UNKNOWN" or chance.random() < 0.02:
                    return attempt.status == "OK"
            time.sleep(PAUSE_SECONDS)
        return False

    def _attempt(self, stub, request, change, timeout):
        began = time.monotonic()
        try:
            response = stub.RecordEvents(request, timeout=timeout)
        except grpc.RpcError as error:
            status = "UNKNOWN" if error.code() in IN_DOUBT else error.code().name
            return Attempt(request.request_id, change, began, time.monotonic(), status)
        revision = response.header.revision
        with self._lock:
            self._acknowledged = max(self._acknowledged, revision)
        return Attempt(
            request.request_id, change, began, time.monotonic(), "OK", revision, _encoded(response.results)
        )

    def _read(self, chance):
        least = self._acknowledged
        began = time.monotonic()
        if stub := chance.choice(self._replicas).stub:
            try:
                state = stub.GetState(
                    GetStateRequest(), timeout=0.5, metadata=[("muster-min-revision", str(least))]
                )
            except grpc.RpcError as error:
                if error.code() not in IN_DOUBT:
                    raise
            else:
                self.history.reads.append(
                    Read(began, time.monotonic(), state.header.revision, picture_of(state), least)
                )

    def _watch(self, place):
        after = 0
        while not self._done.wait(PAUSE_SECONDS):
            if stub := self._replicas[place].stub:
                entries = []
                self.history.watches.append((after, entries))
                try:
                    for response in stub.Watch(WatchRequest(after_revision=after), timeout=1):
                        entries += map(logged, response.entries)
                        after = response.header.revision
                except grpc.RpcError as error:
                    if error.code() is grpc.StatusCode.OUT_OF_RANGE:  # it has fallen behind the retention
                        after = self._acknowledged
                    elif error.code() not in IN_DOUBT:
                        raise


def _any_change(chance):
    kind = chance.choice(["report", "report", "commit", "commit", "commit", "close", "block", "reopen"])
    if kind in ("block", "reopen"):
        return Change(kind, chance.choice(["AB", "BC"]))
    return Change(
        kind, chance.choice(["fire", "crash", "flood"]), chance.choice(UNITS) if kind == "commit" else ""
    )
