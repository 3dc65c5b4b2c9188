"""Keeps other web pages, and anyone without the token, from reading or steering."""

import secrets

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mmfblocks.runtime.endpoints import is_loopback

from ..protocol import answer

_PROTECTIVE_HEADERS = [
    (
        b"content-security-policy",
        b"default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"cross-origin-opener-policy", b"same-origin"),
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-cache"),
]


def refusal(status: int, reason: str) -> Response:
    headers = {"www-authenticate": "Bearer"} if status == 401 else None
    return Response(answer(refused=reason), status, headers, "application/json")


class Guard:
    """Without a token only loopback's names are served, which defeats DNS rebinding; with one, any name.

    The page's own files hold no data and need no token: the page has to load before it can ask for one.
    """

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app = app
        self._authorization = None if token is None else f"Bearer {token}".encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_protected(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_PROTECTIVE_HEADERS]
            await send(message)

        handler = self._objection(scope["path"], Headers(scope=scope)) or self._app
        await handler(scope, receive, send_protected)

    def _objection(self, path: str, headers: Headers) -> Response | None:
        host = headers.get("host", "")
        if self._authorization is None and not is_loopback(_name_in(host)):
            return refusal(403, "without a token, this dashboard answers only to localhost")
        if headers.get("origin") not in (None, f"http://{host}", f"https://{host}"):
            return refusal(403, "requests from other web pages are refused")
        if path == "/" or path.startswith("/static/"):
            return None
        if headers.get("sec-fetch-site") not in (None, "same-origin", "none"):
            return refusal(403, "requests from other web pages are refused")
        given = headers.get("authorization", "").encode("latin-1")
        if self._authorization is not None and not secrets.compare_digest(given, self._authorization):
            return refusal(401, "the token is missing or wrong")
        return None


def _name_in(host: str) -> str:
    """Any port will do, as an SSH tunnel changes it."""
    name = host if host.endswith("]") or ":" not in host else host.rpartition(":")[0]
    return "" if name == "lo" else name.lower()  # "lo" is an interface to ZeroMQ, but a DNS name to a browser
