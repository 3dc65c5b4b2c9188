"""The requests that a monitor takes, over ZeroMQ and over HTTP, and its answers. All are JSON."""

from typing import Any

import msgspec

from .model import VERSION, Cursor, Update

MAX_REQUEST_BYTES = 2**20


class Request(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """With `set`, a change of live settings. Without, a request for the state and the history `since`."""

    version: int = VERSION
    set: dict[str, Any] | None = None
    since: Cursor | None = None


class Answer(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Has one of `update`, `changed` (the new values) and `refused` (the reason)."""

    version: int
    update: Update | None = None
    changed: dict[str, Any] | None = None
    refused: str | None = None


def answer(**outcome: Any) -> bytes:
    return msgspec.json.encode(Answer(version=VERSION, **outcome))


def full_endpoint(endpoint: str | int) -> str:
    """A bare port is on loopback, and HOST:PORT is tcp."""
    text = str(endpoint)
    if text.isdecimal():
        return f"tcp://127.0.0.1:{text}"
    return text if "://" in text else f"tcp://{text}"
