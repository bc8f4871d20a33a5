"""One function over many items, in other processes or on a Dask cluster: in order, and through a worker's death."""

import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import lru_cache, partial
from importlib.metadata import version
from itertools import chain, islice
from multiprocessing.connection import Connection, wait
from typing import Any, Generic, TypeVar

from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.common.extras import extra
from bgdiag.common.threads import cores

Item = TypeVar("Item")
Result = TypeVar("Result")

_AHEAD = 8  # items under way for each worker: enough to keep all busy behind a slow one, few enough to bound memory
_USUAL_JOBS = 4  # at most, unless the user says so: each takes some hundred megabytes
_WORTH_HELP = 8.0  # seconds of work that are left. A process takes a few to load the libraries
_TRIES_ALONE = 2
_MOST_ON_WINDOWS = 61  # ProcessPoolExecutor refuses more there
_PATIENCE = 20  # seconds, for a scheduler to answer and for its first worker to come
_GLANCE = 2.0  # seconds that a result is waited for before the workers are counted
_VERSION = version("bgdiag")  # now, for the package may be upgraded under a worker that keeps running
_DIED = "the process that worked on it died each time, perhaps for want of memory. Try it alone, with one job."


def spread(
    work: Callable[[Any], Result],
    items: Iterable[Item],
    jobs: int | None,
    scheduler: str | None,
    fetch: Callable[[Item], Any],
    failed: Callable[[Item, BaseException], Result],
) -> Iterator[Result]:
    """Apply `work` to each item, in this process, in several or on a cluster, and yield the results in order.

    Args:
        work: The function to apply. It must be picklable.
        items: Its arguments.
        jobs: The number of processes. With None the work begins here, and further processes join in if it is long.
        scheduler: The address of a Dask scheduler, or None.
        fetch: Reads an item before it is sent to a cluster, whose workers then need no files.
        failed: Gives the result for an item whose work was lost, from the item and the error.
    """
    if jobs is None and scheduler is None:
        return _with_help(work, list(items), failed)
    jobs = 1 if jobs is None else jobs
    if jobs < 0 or (scheduler is not None and jobs != 1):
        raise BgdiagError("give either a whole number of jobs from 0 up, or a scheduler.")
    if scheduler is not None:
        return on_cluster(partial(_do, _VERSION, _packed(work)), items, scheduler, fetch, failed)
    jobs = min(jobs or cores(), len(items) if isinstance(items, Sized) else sys.maxsize)
    return in_processes(partial(_do, _VERSION, _packed(work)), items, jobs, failed) if jobs > 1 else map(work, items)


def _with_help(
    work: Callable[[Item], Result], items: list[Item], failed: Callable[[Item, BaseException], Result]
) -> Iterator[Result]:
    helpers, began = min(cores(), _USUAL_JOBS) - 1, time.monotonic()
    if any(isinstance(item, str) and item.startswith(("/dev/", "/proc/")) for item in items):
        helpers = 0  # a pipe is open in this process alone
    for done, item in enumerate(items, 1):
        yield work(item)
        left = len(items) - done
        if helpers and left > 2 and left * (time.monotonic() - began) / done > _WORTH_HELP:
            yield from in_processes(partial(_do, _VERSION, _packed(work)), items[done:], helpers, failed, here=work)
            return


def _packed(work: object) -> bytes:
    try:
        return pickle.dumps(work)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        remedy = "Define its functions at the top of a module, or use one job."
        raise BgdiagError(f"the model or an option cannot be sent to another process ({error}). {remedy}") from None


@lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> Any:
    """A worker builds the model once, for all its logs."""
    return pickle.loads(packed)


def _do(wanted: str, packed: bytes, item: object) -> Any:
    if wanted != _VERSION:
        remedy = "Install the same version everywhere, and start the workers and this program again."
        raise BgdiagError(f"a worker runs bgdiag {_VERSION}, and this program {wanted}. {remedy}")
    return _unpacked(packed)(item)


def in_processes(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    jobs: int,
    failed: Callable[[Item, BaseException], Result],
    here: Callable[[Item], Result] | None = None,
) -> Iterator[Result]:
    """Apply `work` to each item in a pool of `jobs` processes, and yield the results in order.

    When a worker dies, the first unfinished item is tried alone, so that only one that kills it can fail.

    `here` does the same work in this process, which then takes items too instead of waiting.
    """
    jobs = min(jobs, _MOST_ON_WINDOWS) if sys.platform == "win32" else jobs
    pool, waiting = _Pool(work, jobs), iter(items)
    queue: deque[tuple[Item, Future[Result]]] = deque()
    try:
        while True:
            queue.extend((item, pool.submit(item)) for item in islice(waiting, _AHEAD * jobs - len(queue)))
            if not queue:
                return
            item, future = queue.popleft()
            for i, (other, waits) in enumerate(list(queue)):
                if here and not future.done() and waits.cancel():
                    queue[i] = other, (finished := Future[Result]())
                    finished.set_result(here(other))
            if _is_lost(future):
                future = pool.alone(item)
                queue = deque((other, pool.submit(other) if _is_lost(old) else old) for other, old in queue)
            error = future.exception()
            yield future.result() if error is None else failed(item, _explained(error, BrokenProcessPool, item))
    finally:
        pool.close()


class _Pool(Generic[Item, Result]):
    def __init__(self, work: Callable[[Item], Result], jobs: int) -> None:
        self._work, self._jobs = work, jobs
        self._open()

    def submit(self, item: Item) -> Future[Result]:
        try:
            return self._executor.submit(self._work, item)
        except BrokenProcessPool as error:
            lost: Future[Result] = Future()
            lost.set_exception(error)
            return lost

    def alone(self, item: Item) -> Future[Result]:
        """Start afresh, and see this item through with no other. The pool is whole afterwards."""
        for _ in range(_TRIES_ALONE):
            self._restart()
            if not _is_lost(future := self.submit(item)):
                return future
        self._restart()
        return future

    def close(self) -> None:
        self._lifeline.close()
        self._executor.shutdown()

    def _restart(self) -> None:
        self.close()
        self._open()

    def _open(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy the locks of this process's threads
        theirs, self._lifeline = context.Pipe(duplex=False)
        self._executor = ProcessPoolExecutor(self._jobs, context, _start_worker, (theirs,))


def _start_worker(lifeline: Connection) -> None:
    """A worker keeps to one core, leaves Ctrl-C to its parent, and ends when that lets go of the line or dies."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        wait([lifeline])
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def _is_lost(future: Future[Any]) -> bool:
    return isinstance(future.exception(), BrokenProcessPool)


def _explained(error: BaseException, death: type[BaseException], item: object) -> BaseException:
    if not isinstance(error, death):
        return error
    return BgdiagError(Mistake(_DIED, os.fspath(item) if isinstance(item, str | os.PathLike) else None))


def on_cluster(
    work: Callable[[Any], Result],
    items: Iterable[Item],
    address: str,
    fetch: Callable[[Item], Any],
    failed: Callable[[Item, BaseException], Result],
) -> Iterator[Result]:
    """Apply `work` to each item on the Dask cluster at `address`, and yield the results in order.

    `fetch` reads each item in this process first. The scheduler itself hands a dead worker's items to the others.
    """
    distributed = extra("distributed", "cluster", "--scheduler")

    def submit(item: Item) -> Any:
        try:
            return client.submit(work, fetch(item), key=f"bgdiag-{os.urandom(12).hex()}")
        except Exception as error:
            lost: Future[Result] = Future()
            lost.set_exception(error)
            return lost

    with _without_tracebacks(), _connect(distributed, address) as client:
        waiting, ahead = iter(items), _AHEAD * max(sum(client.nthreads().values()), 4)
        queue: deque[tuple[Item, Any]] = deque()
        while True:
            queue.extend((item, submit(item)) for item in islice(waiting, ahead - len(queue)))
            if not queue:
                return
            item, future = queue.popleft()
            try:
                result = _awaited(future, client)
            except _ClusterLost as lost:
                for left in chain([item], (other for other, _ in queue), waiting):
                    yield failed(left, BgdiagError(Mistake(str(lost), address)))
                return
            except Exception as error:
                result = failed(item, _explained(error, distributed.KilledWorker, item))
            yield result


class _ClusterLost(Exception):
    """No result will come any more."""


def _awaited(future: Any, client: Any) -> Any:
    """Dask itself would wait for ever for a worker to come."""
    if isinstance(future, Future):  # the item could not be sent
        return future.result()
    gone, patience = "the scheduler has gone. Start it, and run again.", _GLANCE
    while True:
        try:
            return future.result(timeout=patience)
        except CancelledError:
            raise _ClusterLost(gone) from None
        except TimeoutError:
            if future.status == "error":  # the work's own error
                raise
            patience *= 2 if future.done() else 1  # a large result takes its time to arrive
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except Exception as error:
            dead = (
                f"all workers have gone, and none came for {_PATIENCE} s. Start one with `dask worker`, and run again."
            )
            raise _ClusterLost(
                dead if isinstance(error, TimeoutError) and client.status == "running" else gone
            ) from None


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask logs one when its scheduler goes, which the items' own errors already tell."""

    def is_plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    handlers = list(logging.getLogger("distributed").handlers)
    for handler in handlers:
        handler.addFilter(is_plain)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(is_plain)


def _connect(distributed: Any, address: str) -> Any:
    try:
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, TimeoutError):
        remedy = "Start one with `dask scheduler`, and give the address that it prints."
        raise BgdiagError(Mistake(f"no Dask scheduler answers there. {remedy}", address)) from None
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError:
        client.close()
        raise BgdiagError(Mistake(f"the scheduler has no worker. Start one with `dask worker {address}`.")) from None
    return client
