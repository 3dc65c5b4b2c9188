"""Tasks on a Dask cluster. Dask itself runs a lost worker's tasks again."""

import logging
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from mmfblocks.errors import InputError

_CONNECT_SECONDS = 10
_POLL_SECONDS = 1.0
_TASKS_A_THREAD = 2  # one runs while the next travels

log = logging.getLogger(__name__)


class DaskCluster:
    def __init__(self, address: str) -> None:
        self._address = address
        self._client = _connect(address)
        self._executor = self._client.get_executor(pure=False)
        self._running: set[Future[bytes]] = set()
        self._threads = 1
        self._count_threads()

    def has_room(self) -> bool:
        return len(self._running) < _TASKS_A_THREAD * max(self._threads, 1)

    def submit(self, task: bytes) -> None:
        self._require_scheduler()
        self._running.add(self._executor.submit(_portable_perform(), task))

    def collect(self) -> list[bytes]:
        done, self._running = wait(self._running, _POLL_SECONDS, FIRST_COMPLETED)
        self._count_threads()
        try:
            return [future.result() for future in done]
        except Exception as error:
            raise ConnectionError(
                f"the Dask cluster at {self._address} failed a task ({type(error).__name__}: {error}); "
                "every worker needs this release of mmfblocks"
            ) from error

    def close(self) -> None:
        # A client that has lost its scheduler logs a traceback when it stops trying to reconnect.
        noisy = logging.getLogger("distributed.client")
        was_disabled, noisy.disabled = noisy.disabled, True
        try:
            self._client.close()
        finally:
            noisy.disabled = was_disabled

    def _count_threads(self) -> None:
        """Workers may come and go."""
        self._require_scheduler()
        try:
            threads = sum(self._client.nthreads().values())
        except OSError:
            raise self._lost() from None
        if self._threads and not threads:
            log.warning("The Dask scheduler at %s has no workers. Waiting for one.", self._address)
        self._threads = threads

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    def _lost(self) -> ConnectionError:
        return ConnectionError(f"lost the Dask scheduler at {self._address}; finished trials are kept")


def _portable_perform() -> Callable[[bytes], bytes]:
    """A nested function travels by value, so a worker without mmfblocks fails the task and does not crash."""

    def trials(task: bytes) -> bytes:
        from mmfblocks.studies.tasks import perform

        return perform(task)

    return trials


def _connect(address: str) -> Any:
    # Given no address, Dask would start a cluster of its own.
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler must be an address such as tcp://HOST:8786, not {address!r}")
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'dask[distributed]'") from None
    # Made in two steps, because a client that failed to start must still be closed, or it hangs at exit.
    client: Any = object.__new__(distributed.Client)
    try:
        client.__init__(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError, OSError) as error:
        client.close()
        if isinstance(error, OSError):
            raise ConnectionError(
                f"no Dask scheduler answered at {address} in {_CONNECT_SECONDS} s"
            ) from None
        raise InputError(f"cannot use the scheduler address {address!r}: {error}") from None
    return client
