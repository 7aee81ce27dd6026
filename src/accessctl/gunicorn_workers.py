"""gunicorn's threaded worker, as `accessctl serve` runs it."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from gunicorn.workers.gthread import ThreadWorker

# As long as Python lets a thread run while another waits.
_PATIENCE_SECONDS = 0.005

_Requests = deque[tuple[Future[Any], Callable[[], Any]]]


class PromptWorker(ThreadWorker):  # type: ignore[misc]
    """On a stop, gunicorn would wait for a connection that has never sent a request, as a balancer's spare ones."""

    def murder_pending(self) -> None:
        if not self.alive:
            for connection in self.pending_conns:
                connection.timeout = 0
        super().murder_pending()


class InOrderWorker(PromptWorker):
    """For SQLite, where a check waits for nothing but the processor. Threads that compete for it only overtake."""

    def get_thread_pool(self) -> "Rounds":
        return Rounds(self.cfg.threads)

    def wait_for_and_dispatch_events(self, timeout: float) -> None:
        super().wait_for_and_dispatch_events(timeout)
        self.tpool.run_round()


class Rounds:
    """Serves the requests that arrived together on one thread, until one is slow. The rest then get a thread each."""

    def __init__(self, threads: int) -> None:
        self._threads = ThreadPoolExecutor(threads)
        self._arrived: _Requests = deque()
        self.shutdown = self._threads.shutdown

    def submit(self, handle: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self._arrived.append((future, partial(handle, *arguments)))
        return future

    def run_round(self) -> None:
        if not self._arrived:
            return
        waiting, self._arrived = self._arrived, deque()
        # One leaves the line at once.
        left_before = len(waiting) - 1
        serving = self._threads.submit(_serve, waiting)
        while not _ends_soon(serving) and len(waiting) < left_before:
            left_before = len(waiting)
        for _ in range(len(waiting)):
            self._threads.submit(_serve, waiting)


def _ends_soon(serving: Future[None]) -> bool:
    try:
        serving.result(_PATIENCE_SECONDS)
    except TimeoutError:
        return False
    return True


def _serve(waiting: _Requests) -> None:
    while True:
        try:
            future, handle = waiting.popleft()
        except IndexError:
            return
        try:
            result = handle()
        except BaseException as error:
            future.set_exception(error)
        else:
            future.set_result(result)
