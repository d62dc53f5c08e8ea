"""Chunks, or whole checks, on dask workers.

dask sends a function of an installed package by its name, so a worker runs its own copy. The
verdict would then be about the worker's code and not ours. Workers come and go during a run, so
every task first compares the two. Until then the job and its chunk stay as bytes, which also keeps
dask from searching them for futures.
"""

import contextlib
import functools
import hashlib
import importlib.util
import itertools
import pickle
import sys
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import cloudpickle

C = TypeVar("C")

_PACKAGES = ("rbmcore", "rbmcheck")
_PATIENCE = 30.0  # seconds with no worker, in which a lost one may be restarted
_POLL = 1.0  # seconds between counts of the workers, while a result is awaited


class ClusterError(ValueError):
    """The cluster cannot do the work. That says nothing about the sampler."""


def spread(job: Callable[[C], Any], chunks: Iterator[C], client: Any) -> Iterator[Any]:
    """`map(job, chunks)`, on the workers of `client`."""
    window = 2 * threads(client) + 2
    pending: deque[Any] = deque()
    with _submitter(job, client, pending) as submit:
        for chunk in chunks:
            pending.append(submit(chunk))
            if len(pending) >= window:
                yield _result(pending.popleft(), client)
        while pending:
            yield _result(pending.popleft(), client)


def as_they_end(
    job: Callable[[C], Any], tasks: Iterator[tuple[int, C]], client: Any
) -> Generator[tuple[int, Any]]:
    """Start the numbered tasks in order. Yield each one's result, or else its exception.

    No more are out than there are threads, so none waits behind a long one while a thread is idle.
    """
    pending: dict[Any, int] = {}
    ended: SimpleQueue[Any] = SimpleQueue()
    watch = _watch(client)
    with _submitter(job, client, pending) as submit:
        while True:
            room = max(threads(client), 1) - len(pending)
            for number, task in itertools.islice(tasks, max(room, 0)):
                pending[future := submit(task)] = number
                future.add_done_callback(ended.put)
            if not pending:
                return
            try:
                future = ended.get(timeout=_POLL)
            except Empty:
                watch()
                continue
            try:
                result = _result(future, client)
            except ClusterError:
                raise
            except Exception as error:  # such as that it killed every worker that tried it
                result = error
            watch = _watch(client)
            yield pending.pop(future), result


@contextlib.contextmanager
def _submitter(
    job: Callable[[C], Any], client: Any, pending: Iterable[Any]
) -> Iterator[Callable[[C], Any]]:
    """A function from an argument of `job` to a future. Those left `pending` are cancelled."""
    task, run = _guarded(first_version()), uuid.uuid4().hex
    # The job is a task, not scattered data, so the scheduler can remake it when a worker is lost.
    shared = client.submit(bytes, cloudpickle.dumps(job), pure=False)
    try:
        yield lambda each: client.submit(task, run, shared, cloudpickle.dumps(each), pure=False)
    finally:
        if client.status == "running":
            with contextlib.suppress(OSError):
                client.cancel([shared, *pending])


def version() -> str:
    """The release, and a digest of the source on disk, since many commits share one release."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        spec = importlib.util.find_spec(package)
        for folder in map(Path, (spec and spec.submodule_search_locations) or ()):
            files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*.py")}
            for name in sorted(files):
                # An editor's lock file is not source, and git on Windows changes the line ends.
                if not files[name].name.startswith("."):
                    digest.update(name.encode() + files[name].read_bytes().replace(b"\r\n", b"\n"))
    # As loaded, since an upgrade replaces the files under a running process.
    releases = {sys.modules[name].__version__ for name in _PACKAGES if name in sys.modules}
    return f"{' and '.join(sorted(releases))} (source {digest.hexdigest()[:12]})"


@functools.cache
def first_version() -> str:
    """A process keeps the modules that it has loaded, whatever happens to their files later."""
    return version()


@functools.lru_cache(maxsize=1)
def unpack(run: str, job: bytes) -> Any:
    """Once for each run on a worker, since a law may solve an equation when first used."""
    return pickle.loads(job)


def _guarded(ours: str) -> Callable[[str, bytes, bytes], tuple[str, Any]]:
    """A task that gives an objection or a result. Being nested, it travels as code, not by name."""

    def tally(run: str, job: bytes, chunk: bytes) -> tuple[str, Any]:
        from distributed import get_worker

        worker = f"the dask worker at {get_worker().address}"
        try:
            from rbmcheck._io._cluster import first_version, unpack, version
        except ImportError:
            return f"{worker} has no rbmcore, or another version than this process's {ours}", None
        for theirs in (first_version(), version()):
            if theirs != ours:
                return f"{worker} has rbmcore version {theirs}, but this process has {ours}", None
        return "", unpack(run, job)(pickle.loads(chunk))

    return tally


def _result(future: Any, client: Any) -> Any:
    objection, result = _await(future, client)
    if objection:
        raise ClusterError(f"{objection}: install the same code on both, and restart them")
    return result


def _await(future: Any, client: Any) -> Any:
    """`future.result()`, which by itself would wait for ever for a worker."""
    wait, watch = _POLL, _watch(client)
    while True:
        try:
            return future.result(timeout=wait)
        except CancelledError:
            raise ClusterError("the dask scheduler was lost, or cancelled the work") from None
        except TimeoutError:
            if future.status == "error":  # perhaps the sampler's own TimeoutError
                return future.result()
        # A result that is ready may need longer to travel.
        wait = 2 * wait if future.status == "finished" else _POLL
        watch()


def _watch(client: Any) -> Callable[[], None]:
    """A function to call while waiting, which raises once the cluster has long had no worker."""
    staffed = time.monotonic()

    def watch() -> None:
        nonlocal staffed
        if threads(client):
            staffed = time.monotonic()
        elif time.monotonic() - staffed >= _PATIENCE:
            raise ClusterError(
                f"the dask cluster has had no workers for {_PATIENCE:g} seconds: "
                "start some, and run again"
            )

    return watch


def threads(client: Any) -> int:
    if not hasattr(client, "nthreads"):
        raise ValueError(f"client must be a dask.distributed.Client, but is {client!r:.60}")
    try:
        if client.status == "running":
            return int(sum(client.nthreads().values()))
    except OSError:
        pass
    raise ClusterError("the dask scheduler was lost, or its client is closed")
