"""Page sizes and tokens. A token is a position, which callers must treat as opaque."""

from muster.base.errors import InputError


def page_size(asked: int, usual: int, most: int) -> int:
    """`usual` if `asked` is 0, and never more than `most`."""
    if asked < 0:
        raise InputError(f"{asked} is negative.", "page_size")
    return min(asked or usual, most)


def page_position(token: str, first: int = 0) -> int:
    """Where the page of this token starts; `first` if there is no token."""
    if token and not (token.isascii() and token.isdigit() and len(token) < 19):
        raise InputError("this is not a token from an earlier page.", "page_token")
    return int(token) if token else first
