"""Where work is done: on threads, in processes of this machine, or on a Dask cluster."""

from __future__ import annotations

import functools
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Protocol, TypeVar

from symepi import __version__
from symepi._support import whole
from symepi.errors import InputError, SymepiError

T = TypeVar("T")

_MOST_THREADS = 1024
#: Seconds to wait for a scheduler, for its first worker, and for cancelled threads to stop.
_CONNECTING, _STAFFING, _STOPPING = 30, 600, 0.5

_current = threading.local()
_UNPACKING = threading.Lock()


def stop_if_cancelled() -> None:
    """Long work calls this now and then, so that it ends after Ctrl-C or an error elsewhere."""
    cancelled = getattr(_current, "cancelled", None)
    if cancelled and cancelled.is_set():
        raise CancelledError


def available_cores() -> int:
    """The cores that this process may use, which under a batch system is not all there are."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Parcel:
    """Stands for the callable `make(*arguments)`, made once in each process that uses it."""

    def __init__(self, make: Callable[..., Any], *arguments: Any) -> None:
        self._recipe = pickle.dumps(functools.partial(make, *arguments))

    def __call__(self, *arguments: Any) -> Any:
        with _UNPACKING:
            function = _unpacked(self._recipe)
        return function(*arguments)


@functools.lru_cache(maxsize=4)
def _unpacked(recipe: bytes) -> Any:
    return pickle.loads(recipe)()


class Workers(Protocol):
    #: Whether the work, and so its arguments, go to other processes.
    remote: bool

    @property
    def count(self) -> int: ...

    def submit(self, work: Callable[[], T]) -> Callable[[], T]:
        """Start `work`. The answer waits for it, and gives its result or raises its error."""

    def close(self) -> None:
        """Abandon what is unfinished."""


class _Threads:
    """Daemon threads, so that Ctrl-C need not wait for machine code that cannot be interrupted."""

    remote = False

    def __init__(self, count: int) -> None:
        self.count, self._cancelled = count, threading.Event()
        self._threads: list[threading.Thread] = []
        self._tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def submit(self, work: Callable[[], T]) -> Callable[[], T]:
        future: Future[T] = Future()
        self._tasks.put((work, future))
        if len(self._threads) < self.count:
            self._threads.append(threading.Thread(target=self._serve, name="symepi", daemon=True))
            self._threads[-1].start()
        return future.result

    def _serve(self) -> None:
        _current.cancelled = self._cancelled
        while (task := self._tasks.get()) and not self._cancelled.is_set():
            work, future = task
            try:
                future.set_result(work())
            except BaseException as error:  # noqa: BLE001 (raised again by whoever waits)
                future.set_exception(error)

    def close(self) -> None:
        self._cancelled.set()
        for _ in self._threads:
            self._tasks.put(None)
        for thread in self._threads:
            if thread.is_alive():
                thread.join(_STOPPING / len(self._threads))


class _Processes(_Threads):
    """Each thread feeds a child process. Unlike multiprocessing, this needs no main guard."""

    remote = True

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._children: dict[int, subprocess.Popen[bytes]] = {}
        self._starting = threading.Lock()

    def submit(self, work: Callable[[], T]) -> Callable[[], T]:
        return super().submit(functools.partial(self._delegate, work))

    def _child(self) -> Any:
        with self._starting:
            stop_if_cancelled()
            if (thread := threading.get_ident()) not in self._children:
                self._children[thread] = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env={
                        **os.environ,
                        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
                    },
                    start_new_session=True,  # Ctrl-C is for the parent, which then ends the child
                )
            return self._children[thread]

    def _delegate(self, work: Callable[[], T]) -> T:
        child = self._child()
        try:
            pickle.dump(work, child.stdin)
            child.stdin.flush()
            answer = pickle.load(child.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise SymepiError("a worker process ended early. Try --threads 1.") from None
        if isinstance(answer, SymepiError):
            raise answer
        return answer

    def close(self) -> None:
        with self._starting:
            self._cancelled.set()
            for child in self._children.values():
                child.kill()
        super().close()
        for child in self._children.values():
            with suppress(OSError), child:  # closes its pipes, and waits for it
                pass


def _serve_parent() -> None:
    """The life of a child of `_Processes`."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    with suppress(EOFError, BrokenPipeError):
        while True:
            work = pickle.load(sys.stdin.buffer)
            try:
                answer = work()
            except SymepiError as error:
                answer = error
            pickle.dump(answer, answers)
            answers.flush()


class _Cluster:
    """Dask does a task again if its worker dies, and every task gives the same bits again."""

    remote = True

    def __init__(self, client: Any) -> None:
        self._client, self._unfinished = client, set[Any]()
        self._count, self._counted = 1, float("-inf")
        try:
            if not client.nthreads():
                client.wait_for_workers(1, timeout=_STAFFING)
        except TimeoutError:
            cause = f"no worker joined the Dask scheduler within {_STAFFING} s"
            raise InputError(cause, "Start one with: dask worker ADDRESS") from None

    @property
    def count(self) -> int:
        """Workers come and go, so they are counted anew every second."""
        if time.monotonic() > self._counted + 1:
            self._count = max(1, sum(self._client.nthreads().values()))
            self._counted = time.monotonic()
        return self._count

    def submit(self, work: Callable[[], T]) -> Callable[[], T]:
        from distributed import KilledWorker

        future = self._client.submit(_on_cluster, __version__, work, pure=False)
        self._unfinished.add(future)

        def result() -> T:
            try:
                return future.result()
            except (KilledWorker, CancelledError, ImportError, OSError) as error:
                raise SymepiError(f"the Dask cluster could not finish the work: {error}") from error
            finally:
                if future.done():
                    self._unfinished.discard(future)

        return result

    def close(self) -> None:
        if self._unfinished and self._client.status == "running":
            self._client.cancel(list(self._unfinished))


def _on_cluster(version: str, work: Callable[[], T]) -> T:
    if version != __version__:
        cause = f"a Dask worker has symepi {__version__}, and not {version}"
        raise InputError(cause, "Install the same version everywhere.")
    return work()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("Dask is not installed", 'Install symepi with the extra "dask".') from None
    try:
        return Client(address, timeout=_CONNECTING, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f'there is no Dask scheduler at "{address}": {error}',
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786.",
        ) from None


def check_workers(threads: int | None, client: Any) -> None:
    if threads is not None:
        whole("threads", threads, 1, _MOST_THREADS)
    if client is not None and not (isinstance(client, str) or hasattr(client, "nthreads")):
        raise InputError(f"{client!r} is no Dask client", "Give a Client, or an address.")


@contextmanager
def open_workers(
    threads: int | None = None, client: Any = None, *, processes: bool = False
) -> Iterator[Workers]:
    """A Dask `client`, or a scheduler's address; or else so many `threads`; or else every core."""
    with ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(_connect(client))
        local = _Processes if processes else _Threads
        workers: Workers = (
            local(int(threads or available_cores())) if client is None else _Cluster(client)
        )
        stack.callback(workers.close)
        yield workers


def in_order(workers: Workers, tasks: Iterable[Callable[[], T]]) -> Iterator[T]:
    """The results of `tasks`, which are drawn only a little ahead of the results that are taken."""
    waiting: deque[Callable[[], T]] = deque()
    for task in tasks:
        waiting.append(workers.submit(task))
        while len(waiting) > 2 * workers.count:
            yield waiting.popleft()()
    while waiting:
        yield waiting.popleft()()


if __name__ == "__main__":
    _serve_parent()
