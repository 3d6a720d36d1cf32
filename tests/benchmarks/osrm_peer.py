"""OSRM as a peer. It runs from an environment of its own, as its wheels need Python 3.12 or later."""

import json
import subprocess
import sys
import time
from pathlib import Path


class Osrm:
    def __init__(self, python, pbf, folder):
        self._python = python
        self._base = str(Path(folder) / "map.osrm")
        copy = Path(folder) / "map.osm.pbf"
        copy.write_bytes(Path(pbf).read_bytes())
        where = "import osrm, pathlib; print(pathlib.Path(osrm.__file__).parent)"
        self._package = Path(subprocess.check_output([python, "-c", where], text=True).strip())
        self.tool("extract", "-p", self._package / "share/profiles/car.lua", target=copy)

    def tool(self, name, *arguments, target=None):
        """Run one of its programs, and give the seconds that it took."""
        started = time.perf_counter()
        command = [self._package / f"bin/osrm-{name}", *arguments, target or self._base]
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - started

    def tables(self, sources, destinations):
        """The seconds that each many-to-one table takes in process, with contraction."""
        return self._ask("tables", sources, destinations)

    def routes(self, origins, destinations):
        """The metres and the (latitude, longitude) points of each car route; None where there is none."""
        return self._ask("routes", origins, destinations)

    def _ask(self, question, sources, destinations):
        job = json.dumps([question, self._base, sources, destinations])
        return json.loads(subprocess.check_output([self._python, "-I", __file__], input=job, text=True))


def _time_tables(base, sources, destinations):
    import osrm

    engine = osrm.OSRM(storage_config=base, algorithm="CH", use_shared_memory=False)
    seconds = []
    for destination in destinations * 2:  # the first pass warms it
        points = [(longitude, latitude) for latitude, longitude in (*sources, destination)]
        table = osrm.TableParameters(
            coordinates=points, sources=list(range(len(sources))), destinations=[len(sources)]
        )
        started = time.perf_counter()
        answer = engine.Table(table)
        seconds.append(time.perf_counter() - started)
        assert len(answer["durations"]) == len(sources)
    return seconds[len(destinations) :]


def _find_routes(base, origins, destinations):
    import osrm

    engine = osrm.OSRM(storage_config=base, algorithm="CH", use_shared_memory=False)
    routes = []
    for ends in zip(origins, destinations, strict=True):
        points = [(longitude, latitude) for latitude, longitude in ends]
        try:
            answer = engine.Route(
                osrm.RouteParameters(coordinates=points, geometries="geojson", overview="full")
            )
        except RuntimeError:
            routes.append(None)
            continue
        route = answer["routes"][0]
        routes.append(
            (route["distance"], [(point[1], point[0]) for point in route["geometry"]["coordinates"]])
        )
    return routes


if __name__ == "__main__":
    question, *arguments = json.load(sys.stdin)
    print(json.dumps({"tables": _time_tables, "routes": _find_routes}[question](*arguments)))
