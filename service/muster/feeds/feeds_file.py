"""The feeds file: the sources to poll, what each may do, and the webhooks to call."""

import base64
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from yarl import URL

from muster.base.errors import InputError
from muster.region.text import read_text
from muster.state.checks import check_range
from muster_client.v1.events_pb2 import Event

FORMAT = 1
MAX_ITEMS = 50
SEVERITIES = ("unknown", "minor", "moderate", "severe", "extreme")
EVENT_KINDS = tuple(kind.name for kind in Event.DESCRIPTOR.oneofs_by_name["kind"].fields)
FREQUENT_KINDS = ("unit_moved", "plan_published")
_FEED_KEYS = ("name", "kind", "url", "path", "headers", "every_seconds", "stale_after_seconds")
_KEYS_BY_KIND = {"cap": ("zones", "rules"), "nws": ("zones", "rules"), "wzdx": ()}
_RULE_KEYS = ("events", "min_severity", "ignore", "close_roads", "max_closed_share", "avoid_shelters")
_WORDING = {str: "text in quotes", bool: "true or false", float: "a number", list: "a list", dict: "a table"}
_SECRET_BYTES = range(24, 65)  # as Standard Webhooks has it

_Value = TypeVar("_Value")


class Rule(NamedTuple):
    """What some alerts may do. With no rule, an alert only puts a warning on routes."""

    events: tuple[str, ...] = ("*",)  # patterns, in lower case
    min_severity: int = 0  # a place in SEVERITIES
    ignore: bool = False
    close_roads: bool = False
    max_closed_share: float = 0.25
    avoid_shelters: bool = False


@dataclass(frozen=True)
class Source:
    name: str
    kind: str
    address: URL | Path = field(repr=False)  # a URL may hold a key
    headers: Mapping[str, str] = field(repr=False)
    every_seconds: float
    stale_after_seconds: float
    zones: Path | None
    rules: tuple[Rule, ...]


@dataclass(frozen=True)
class Receiver:
    name: str
    url: URL = field(repr=False)
    keys: tuple[bytes, ...] = field(repr=False)
    event_kinds: frozenset[str]


class FeedsFile(NamedTuple):
    sources: tuple[Source, ...] = ()
    receivers: tuple[Receiver, ...] = ()


def load_feeds_file(path: Path) -> FeedsFile:
    """No error quotes a value that could be a secret."""
    text = read_text(path).text
    try:
        return parse_feeds_file(text, path.parent)
    except InputError as error:
        raise InputError(error.message, f"{path}, {error.field}".rstrip(", ")) from None


def parse_feeds_file(text: str, folder: Path) -> FeedsFile:
    """Paths in `text` are taken from `folder`."""
    try:
        document = tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not TOML: {error}.") from None
    if document.get("format") != FORMAT:
        raise InputError(
            f"this release reads `format = {FORMAT}`, which must come first in the file.", "format"
        )
    top = _Table(document, "")
    top.allow("format", "feeds", "webhooks")
    sources = tuple(_source(table, folder) for table in top.tables("feeds"))
    receivers = tuple(map(_receiver, top.tables("webhooks")))
    for key, items in (("feeds", sources), ("webhooks", receivers)):
        names = [item.name for item in items]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f'two are called "{repeated[0]}".', key)
    return FeedsFile(sources, receivers)


class _Table:
    def __init__(self, values: dict[str, Any], prefix: str) -> None:
        self.values = values
        self.prefix = prefix

    def error(self, key: str, message: str) -> InputError:
        return InputError(message, self.prefix + key)

    def allow(self, *keys: str) -> None:
        for key in self.values:
            if key not in keys:
                close = get_close_matches(key, keys, n=1)
                advice = f'Did you mean "{close[0]}"?' if close else f"Use {', '.join(keys)}."
                raise self.error(key[:40], f"there is no such setting here. {advice}")

    def get(self, key: str, default: _Value) -> _Value:
        value: Any = self.values.get(key, default)
        if type(value) is not type(default) and (type(value), type(default)) != (int, float):
            raise self.error(key, f"give {_WORDING[type(default)]}.")
        return value  # type: ignore[no-any-return]

    def number(self, key: str, default: float, least: float, greatest: float) -> float:
        value = self.get(key, float(default))
        check_range(value, least, greatest, self.prefix + key)
        return value

    def choice(self, key: str, choices: tuple[str, ...], default: str = "") -> str:
        if (value := self.get(key, default).strip().lower()) not in choices:
            raise self.error(key, f"give one of {', '.join(choices)}.")
        return value

    def texts(self, key: str, default: list[str]) -> list[str]:
        value = self.values.get(key, default)
        items = [value] if isinstance(value, str) else value
        if not (isinstance(items, list) and items and all(isinstance(item, str) for item in items)):
            raise self.error(key, "give text in quotes, or a list of such.")
        return [item.strip() for item in items]

    def tables(self, key: str) -> list["_Table"]:
        items = self.values.get(key, [])
        if not (isinstance(items, list) and all(isinstance(item, dict) for item in items)):
            raise self.error(key, "begin each with its heading in [[double brackets]].")
        check_range(len(items), 0, MAX_ITEMS, self.prefix + key)
        return [_Table(item, f"{self.prefix}{key}[{row}].") for row, item in enumerate(items)]

    def expanded(self, key: str, text: str) -> str:
        """With each ${NAME} taken from the environment."""
        try:
            return re.sub(r"\$\{(\w+)\}", lambda match: os.environ[match[1]], text).strip()
        except KeyError as error:
            raise self.error(key, f"the environment variable {error.args[0]} is not set.") from None

    def name(self) -> str:
        if not re.fullmatch(r"[\w-]{1,32}", name := self.get("name", "")):
            raise self.error("name", "give from 1 to 32 letters, digits, hyphens or underscores.")
        return name

    def url(self) -> URL:
        try:
            url = URL(self.expanded("url", self.get("url", "")))
            if url.scheme in ("http", "https") and url.host and url.port:
                return url
        except (ValueError, IndexError):
            pass
        raise self.error("url", "give an address that begins with https:// or http://.")


def _source(table: _Table, folder: Path) -> Source:
    kind = table.choice("kind", tuple(_KEYS_BY_KIND))
    table.allow(*_FEED_KEYS, *_KEYS_BY_KIND[kind])
    if ("url" in table.values) == ("path" in table.values):
        raise table.error("url", "give either this or path.")
    headers = {}
    for name, value in table.get("headers", dict[str, Any]()).items():
        headers[name] = table.expanded("headers", str(value))
        if not (re.fullmatch(r"[\w-]+", name, re.ASCII) and headers[name].isprintable()):
            raise table.error("headers", "one has a name or a value that HTTP does not allow.")
    every_seconds = table.number("every_seconds", 60, 0.01, 86_400)
    zones = table.get("zones", "")
    return Source(
        name=table.name(),
        kind=kind,
        address=table.url() if "url" in table.values else folder / table.get("path", ""),
        headers=headers,
        every_seconds=every_seconds,
        stale_after_seconds=table.number(
            "stale_after_seconds", max(5 * every_seconds, 60), every_seconds, 10**6
        ),
        zones=folder / zones if zones else None,
        rules=tuple(map(_rule, table.tables("rules"))),
    )


def _rule(table: _Table) -> Rule:
    table.allow(*_RULE_KEYS)
    rule = Rule(
        events=tuple(pattern.casefold() for pattern in table.texts("events", ["*"])),
        min_severity=SEVERITIES.index(table.choice("min_severity", SEVERITIES, SEVERITIES[0])),
        ignore=table.get("ignore", False),
        close_roads=table.get("close_roads", False),
        max_closed_share=table.number("max_closed_share", Rule().max_closed_share, 0, 1),
        avoid_shelters=table.get("avoid_shelters", False),
    )
    if rule.ignore and (rule.close_roads or rule.avoid_shelters):
        raise table.error("ignore", "an alert that is ignored can have no other effect.")
    return rule


def _receiver(table: _Table) -> Receiver:
    table.allow("name", "url", "secret", "events")
    kinds = table.texts("events", [kind for kind in EVENT_KINDS if kind not in FREQUENT_KINDS])
    if unknown := [kind for kind in kinds if kind not in EVENT_KINDS]:
        raise table.error("events", f'"{unknown[0][:40]}" is none of {", ".join(EVENT_KINDS)}.')
    keys = tuple(_key(table.expanded("secret", text)) for text in table.texts("secret", [""]))
    if any(len(key) not in _SECRET_BYTES for key in keys):
        raise table.error(
            "secret", "give whsec_ and 24 to 64 bytes in base 64, as `muster feeds secret` prints."
        )
    return Receiver(name=table.name(), url=table.url(), keys=keys, event_kinds=frozenset(kinds))


def _key(secret: str) -> bytes:
    """Empty if the secret is not base 64."""
    digits = secret.removeprefix("whsec_").rstrip("=")
    try:
        return base64.b64decode(digits + "=" * (-len(digits) % 4), validate=True)
    except ValueError:
        return b""
