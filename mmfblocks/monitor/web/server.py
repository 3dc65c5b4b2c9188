"""Runs the dashboard's server in a thread."""

import re
import secrets
import socket
import threading
from typing import TYPE_CHECKING

from mmfblocks.errors import InputError
from mmfblocks.runtime.endpoints import is_loopback

from ..feed import Control, Feed

if TYPE_CHECKING:
    import uvicorn

_CLOSE_SECONDS = 0.5
_MOST_CONNECTIONS = 256
_TOKEN = re.compile(r"[A-Za-z0-9._~+/=-]+")


class Dashboard:
    """Takes its port at once, so that a clash shows before the graph starts, and loads the server after."""

    def __init__(self, feed: Feed, control: Control, address: int | str, token: str | None) -> None:
        host, port = _split(str(address))
        if token is not None and not _TOKEN.fullmatch(token):
            raise InputError("a token must be made of letters, digits and . _ ~ + / = -")
        self._listener = _listen(host, port)
        bound_host, port = self._listener.getsockname()[:2]
        # A token that the user chose is not echoed, as our output may go to a shared log.
        made = secrets.token_urlsafe(18) if token is None and not is_loopback(bound_host) else None
        shown_host = socket.gethostname() if bound_host in ("0.0.0.0", "::") else host
        shown_host = f"[{shown_host}]" if ":" in shown_host else shown_host
        self.url = f"http://{shown_host}:{port}/" + (f"#token={made}" if made else "")
        self._closing = False
        self._server: uvicorn.Server | None = None
        arguments = (feed, control, token or made)
        self._thread = threading.Thread(target=self._serve, args=arguments, name="dashboard", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing = True
        if self._server is not None:
            self._server.should_exit = self._server.force_exit = True
        self._thread.join(_CLOSE_SECONDS)

    def _serve(self, feed: Feed, control: Control, token: str | None) -> None:
        import uvicorn

        from .app import build_app

        config = uvicorn.Config(
            build_app(feed, control, token),
            lifespan="off",
            ws="none",
            log_config=None,
            log_level="critical",  # a client's garbage is no news for the operator's terminal
            access_log=False,
            proxy_headers=False,
            server_header=False,
            limit_concurrency=_MOST_CONNECTIONS,
        )
        self._server = uvicorn.Server(config)
        with self._listener:
            if not self._closing:
                self._server.run([self._listener])


def _split(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) < 2**16) or "/" in host:
        raise InputError(f"the dashboard needs a port, such as 8080, or HOST:PORT, not {address!r}")
    return host.strip("[]") or "127.0.0.1", int(port)


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, TypeError) as error:
        reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(f"cannot serve the dashboard on {host}:{port}: {reason}") from None
    # Connections inherit this. Without it each answer's body would wait 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
