"""Getting a feed, and the documents that it links to. No error quotes a URL, which may hold a key."""

import asyncio
import os
import random
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import aiohttp
from yarl import URL

from muster.base.errors import InputError, UnavailableError
from muster.feeds.feeds_file import Source

MAX_FEED_BYTES = 32 << 20
TIMEOUT_SECONDS = 30.0
_MAX_REDIRECTS = 5
_MAX_RETRY_AFTER_SECONDS = 3_600
_REDIRECTS = (301, 302, 303, 307, 308)
_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}


class HttpError(UnavailableError):
    """`wait_seconds` is how long the other side has asked to be left alone."""

    wait_seconds = 0.0

    @classmethod
    def of(cls, response: aiohttp.ClientResponse) -> "HttpError":
        error = cls(f"{response.url.host} answered with HTTP status {response.status}.")
        asked = response.headers.get("Retry-After", "")
        if asked.isascii() and asked.isdigit():
            error.wait_seconds = min(int(asked[:9]), _MAX_RETRY_AFTER_SECONDS)
        return error


class Fetched(NamedTuple):
    body: bytes
    address: URL | Path  # after any redirects
    validators: Mapping[str, str]  # with which to ask next time whether it has changed


def open_session() -> aiohttp.ClientSession:
    """It keeps no cookies, and uses no proxy."""
    return aiohttp.ClientSession(
        headers={"User-Agent": f"Muster/{version('muster')}"}, cookie_jar=aiohttp.DummyCookieJar()
    )


@contextmanager
def explaining(url: URL) -> Iterator[None]:
    """Put a failure to talk to `url` in words that name only its host."""
    try:
        yield
    except TimeoutError:
        raise HttpError(f"{url.host} did not answer in time.") from None
    except aiohttp.ClientSSLError:
        raise HttpError(f"TLS with {url.host} failed. Is its certificate trusted here?") from None
    except aiohttp.ClientConnectorError:
        raise HttpError(f"{url.host} cannot be reached.") from None
    except aiohttp.ClientPayloadError:
        raise HttpError(f"The answer from {url.host} was cut short.") from None
    except (aiohttp.ClientError, OSError, ValueError) as error:
        raise HttpError(f"The exchange with {url.host} failed ({type(error).__name__}).") from None


def backed_off(error: Exception, failures: int, first_seconds: float, most_seconds: float) -> float:
    """The seconds to wait after a run of failures, the last of which is `error`."""
    doubled = min(first_seconds * 2.0 ** min(failures - 1, 30), most_seconds) * random.uniform(0.8, 1.0)
    return max(doubled, error.wait_seconds if isinstance(error, HttpError) else 0.0)


class Fetcher:
    def __init__(self, source: Source, session: aiohttp.ClientSession) -> None:
        self._source = source
        self._session = session

    async def feed(self, validators: Mapping[str, str]) -> Fetched | None:
        """None if it has not changed since it gave these `validators`."""
        return await self._get(self._source.address, validators, MAX_FEED_BYTES)

    async def linked(self, feed: Fetched, link: str, max_bytes: int) -> bytes:
        """The document at a `link` in the `feed`, if that is on the feed's own host or in its own folder."""
        if isinstance(feed.address, URL):
            fetched = await self._get(own_url(feed.address, link), {}, max_bytes)
        else:
            fetched = await self._get(_own_path(feed.address, link), {}, max_bytes)
        assert fetched is not None
        return fetched.body

    async def _get(
        self, address: URL | Path, validators: Mapping[str, str], max_bytes: int
    ) -> Fetched | None:
        if isinstance(address, Path):
            return await asyncio.to_thread(_read_file, address, validators, max_bytes)
        with explaining(address):
            async with asyncio.timeout(TIMEOUT_SECONDS):
                return await self._download(address, validators, max_bytes)

    async def _download(self, url: URL, validators: Mapping[str, str], max_bytes: int) -> Fetched | None:
        headers = {**self._source.headers, **validators}
        for _ in range(_MAX_REDIRECTS + 1):
            async with self._session.get(url, headers=headers, allow_redirects=False) as response:
                if response.status in _REDIRECTS:
                    url = own_url(url, response.headers.get("Location", ""))
                    continue
                if response.status == HTTPStatus.NOT_MODIFIED and validators:
                    return None
                if response.status != HTTPStatus.OK:
                    raise HttpError.of(response)
                _check_size(response.content_length or 0, max_bytes)
                body = bytearray()
                async for chunk in response.content.iter_any():
                    body += chunk
                    _check_size(len(body), max_bytes)
                given = response.headers
                again = {asking: given[name] for name, asking in _VALIDATORS.items() if name in given}
                return Fetched(bytes(body), url, again)
        raise HttpError(f"{url.host} redirects more than {_MAX_REDIRECTS} times.")


def own_url(base: URL, link: str) -> URL:
    """Where a link or a redirect leads from `base`. Another host or port is refused, and TLS is never given up."""
    try:
        url = base.join(URL(link))
        both_usual = url.is_default_port() and base.is_default_port()
        is_own = (
            url.host == base.host
            and url.scheme in ("http", "https")
            and (both_usual or url.port == base.port)
        )
    except (ValueError, IndexError):
        raise InputError("It leads to something that is not an address.") from None
    if not is_own:
        raise InputError(f"It leads to {str(url.host)[:100]}:{url.port}, which is not the feed's own host.")
    if both_usual:
        url = url.with_port(None)
    if base.scheme == "https":
        url = url.with_scheme("https")
    return url.with_user(base.user).with_password(base.password)


def _own_path(feed: Path, link: str) -> Path:
    folder = os.path.realpath(feed.parent)
    path = None if "://" in link else Path(os.path.realpath(Path(folder, link)))
    if path is None or not path.is_relative_to(folder):
        raise InputError("It leads out of the feed's own folder.")
    return path


def _read_file(path: Path, validators: Mapping[str, str], max_bytes: int) -> Fetched | None:
    try:
        if not path.is_file():
            raise UnavailableError(f"There is no file {path}.")
        found = path.stat()
        stamp = {"file": f"{found.st_ino} {found.st_ctime_ns} {found.st_size}"}
        _check_size(found.st_size, max_bytes)
        return None if stamp == validators else Fetched(path.read_bytes(), path, stamp)
    except OSError as error:
        raise UnavailableError(f"{path} cannot be read: {error.strerror}.") from error


def _check_size(size_bytes: int, max_bytes: int) -> None:
    if size_bytes > max_bytes:
        raise InputError(f"It is over the limit of {max_bytes / 2**20:g} MiB.")
