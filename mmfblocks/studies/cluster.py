"""Tasks on a Dask cluster. Dask itself runs a lost worker's tasks again."""

import logging
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from mmfblocks.errors import InputError

from .tasks import perform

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
        self._running.add(self._executor.submit(perform, task))

    def collect(self) -> list[bytes]:
        done, self._running = wait(self._running, _POLL_SECONDS, FIRST_COMPLETED)
        self._count_threads()
        try:
            return [future.result() for future in done]
        except Exception as error:
            raise ConnectionError(
                f"the Dask cluster at {self._address} failed a task ({type(error).__name__}: {error}); "
                "its scheduler and workers all need this release of mmfblocks"
            ) from error

    def close(self) -> None:
        self._client.close()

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


def _connect(address: str) -> Any:
    # Given no address, Dask would start a cluster of its own.
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler must be an address such as tcp://HOST:8786, not {address!r}")
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'mmfblocks[dask]'") from None
    client: Any = distributed.Client
    try:
        return client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"cannot use the scheduler address {address!r}: {error}") from None
    except OSError:
        raise ConnectionError(f"no Dask scheduler answered at {address} in {_CONNECT_SECONDS} s") from None
