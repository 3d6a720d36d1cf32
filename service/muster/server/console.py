"""The console's files. They hold no data, so anyone may fetch them: the page asks for a token itself."""

from functools import partial
from pathlib import Path

from aiohttp import web
from xstatic.pkg import leaflet

_PAGE = Path(__file__).parent.parent / "console"
# Some systems' own tables call a script plain text, which a browser then refuses to run.
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def add_console(app: web.Application) -> None:
    """A route for each file, so that no path from a request ever reaches the file system."""
    files = {
        f"/console/{path.relative_to(_PAGE).as_posix()}": path
        for path in _PAGE.rglob("*")
        if path.suffix in _TYPES
    }
    files["/"] = files.pop("/console/index.html")
    for name in ("leaflet.js", "leaflet.css"):
        files[f"/console/leaflet/{name}"] = Path(leaflet.BASE_DIR, name)
    for url, path in files.items():
        app.router.add_get(url, partial(_send, path))


async def _send(path: Path, _: web.Request) -> web.FileResponse:
    return web.FileResponse(path, headers={"content-type": f"{_TYPES[path.suffix]}; charset=utf-8"})
