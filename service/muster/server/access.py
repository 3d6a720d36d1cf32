"""Who is calling, and what they may do."""

import hashlib
import json
import os
import secrets
from datetime import UTC, datetime
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from muster.base.atomic_files import replacing
from muster.base.errors import DeniedError, InputError, NotFoundError, UnauthenticatedError

FORMAT = 2  # adds the position role. A file without it stays in format 1, for replicas of an earlier release
_FORMAT_KEY = "muster_tokens_format"


class Role(IntEnum):
    """Each may do all that those before it may, except that READ may not send positions."""

    POSITION = 0
    READ = 1
    DISPATCH = 2
    ADMIN = 3

    def allows(self, needed: "Role") -> bool:
        return self >= needed and (self, needed) != (Role.READ, Role.POSITION)


class Token(NamedTuple):
    name: str
    role: Role
    sha256: str  # a token has 256 random bits, so a slow hash would add nothing
    create_time: str


class Credentials(NamedTuple):
    authorization: str = ""  # the header's value
    certificate_name: str = ""  # the common name of a verified client certificate
    is_in_url: bool = False  # proxies and browsers keep URLs, so only a position token may travel in one


class Access:
    """With tokens, the token gives the role. With client certificates alone, their holders may dispatch.
    With neither, anyone who can connect may do anything."""

    def __init__(self, token_file: Path | None, *, client_certificates: bool) -> None:
        self._file = token_file
        self._version: tuple[int, int, int] | None = None
        self._tokens = {token.sha256: token for token in read_tokens(token_file)} if token_file else {}
        self.is_open = not (token_file or client_certificates)

    def check(self, credentials: Credentials, needed: Role) -> str:
        """The caller's name."""
        if self.is_open:
            return ""
        if self._file is not None:
            scheme, _, secret = credentials.authorization.partition(" ")
            token = (
                self._current(self._file).get(_hash(secret.strip())) if scheme.lower() == "bearer" else None
            )
            if token is None:
                raise UnauthenticatedError('Send a valid token, as "authorization: Bearer TOKEN".')
            name = token.name
            role = token.role
            if credentials.is_in_url and role is not Role.POSITION:
                raise DeniedError("Only a token with the role position may be sent in a URL.")
        else:
            name = credentials.certificate_name
            role = Role.DISPATCH
        if not role.allows(needed):
            raise DeniedError(
                f"This needs the role {needed.name.lower()}, and the caller has {role.name.lower()}."
            )
        return name

    def _current(self, path: Path) -> dict[str, Token]:
        """A revoked token fails from the next call. While the file cannot be read, every token does."""
        try:
            status = path.stat()
            if (version := (status.st_ino, status.st_mtime_ns, status.st_size)) != self._version:
                self._tokens = {token.sha256: token for token in read_tokens(path)}
                self._version = version
        except (OSError, InputError) as error:
            raise UnauthenticatedError("The server cannot read its token file.") from error
        return self._tokens


def read_tokens(path: Path) -> list[Token]:
    try:
        document = json.loads(path.read_bytes())
        if document[_FORMAT_KEY] not in range(1, FORMAT + 1):
            raise InputError(
                f"it has format {document[_FORMAT_KEY]}, and this release reads up to {FORMAT}.", str(path)
            )
        return [
            Token(row["name"], Role[row["role"].upper()], row["sha256"], row["create_time"])
            for row in document["tokens"]
        ]
    except OSError as error:
        raise InputError(
            f"it cannot be read: {error.strerror}. `muster token create` makes one.", str(path)
        ) from error
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError("this is not a token file.", str(path)) from error


def create_token(path: Path, name: str, role: Role) -> str:
    """The secret, which is stored nowhere."""
    tokens = read_tokens(path) if path.exists() else []
    if not (name.strip() and name.isprintable() and len(name) <= 128):
        raise InputError("give from 1 to 128 printable characters.", "name")
    if any(token.name == name for token in tokens):
        raise InputError(f'there is already a token named "{name}". Revoke it first.', str(path))
    secret = "muster_" + secrets.token_urlsafe(32)
    _write(path, [*tokens, Token(name, role, _hash(secret), datetime.now(UTC).isoformat(timespec="seconds"))])
    return secret


def revoke_token(path: Path, name: str) -> None:
    tokens = read_tokens(path)
    if not any(token.name == name for token in tokens):
        raise NotFoundError(f'there is no token named "{name}".', str(path))
    _write(path, [token for token in tokens if token.name != name])


def _hash(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _write(path: Path, tokens: list[Token]) -> None:
    rows = [token._asdict() | {"role": token.role.name.lower()} for token in tokens]
    version = FORMAT if any(token.role is Role.POSITION for token in tokens) else 1
    with replacing(path, mode=0o600) as file:
        if path.exists():  # the server may run as another user, and must still be able to read it
            before = path.stat()
            os.fchown(file.fileno(), before.st_uid, before.st_gid)
            os.fchmod(file.fileno(), before.st_mode)
        file.write(json.dumps({_FORMAT_KEY: version, "tokens": rows}, indent=1).encode())
