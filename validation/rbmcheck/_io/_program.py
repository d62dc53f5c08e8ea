"""Run somebody's program, with no shell, and keep what it prints."""

import ctypes
import os
import select
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import IO, Any, NamedTuple

from rbmcheck._io._bytes import PIECE, Bytes

_TAIL_BYTES, _TAIL_LINES = 2000, 10
_POLL = 0.02  # seconds
_SET_QUOTA_AND_TERMINATE = 0x0101  # The rights that Windows asks for, to put a process in a job.
_OPERATORS = {"|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1", "&"}


class Limits(NamedTuple):
    """Past any of these, a program is taken never to end."""

    characters: int
    lines: int
    seconds: float


class Output(NamedTuple):
    """Standard output, and the end of standard error."""

    data: Bytes
    complaints: list[str]


def split_command(command: str) -> list[str]:
    """The words of `command`, by a shell's rules for quotes."""
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if sys.platform == "win32":
        lexer.escape = ""  # A backslash parts folders.
    try:
        words = list(lexer)
    except ValueError as error:
        raise ValueError(f"--run cannot be split into words: {str(error).lower()}") from None
    for word in words:
        if word in _OPERATORS and f" {word} " in f"{command} ":
            raise ValueError(f"--run uses no shell, so {word!r} means nothing; put it in a script")
    return words


def run_program(words: list[str], limits: Limits) -> Output:
    """The output of a program that ends well. Neither it nor its children outlive the call."""
    stopped = threading.Event()
    with _start(words) as process, ThreadPoolExecutor(2) as pool:
        try:
            with _job(process) if sys.platform == "win32" else _group(process):
                printed = pool.submit(_spool, _pieces(process.stdout, stopped), limits)
                complaints = pool.submit(_tail, _pieces(process.stderr, stopped))
                fault = _await(process, printed, limits.seconds)
        finally:
            process.kill()
            process.wait()
            stopped.set()
    data = printed.result()
    if data is None:
        fault = "printed far more than was asked for, and was stopped"
    if fault or data is None:
        raise blame(f"`{shlex.join(words)}` {fault}", complaints.result())
    return Output(data, complaints.result())


class Seeded:
    """A command as a function of the seed, which gives its output and its complaints."""

    def __init__(self, words: list[str], limits: Limits) -> None:
        self._words, self._limits, self._home = words, limits, os.getpid()

    def words(self, seed: int) -> list[str]:
        return [word.replace("{seed}", str(seed)) for word in self._words]

    def __call__(self, seed: int) -> tuple[str, tuple[str, ...]]:
        if os.getpid() != self._home:  # A worker that is stopped must first stop the program.
            signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
        data, complaints = run_program(self.words(seed), self._limits)
        return data.read(0, data.size).decode("utf-8-sig", "replace"), tuple(complaints)


def blame(message: str, complaints: list[str]) -> ValueError:
    """An error that carries the end of the program's standard error as its notes."""
    error = ValueError(message + "; its standard error ends:" * bool(complaints))
    for line in complaints:
        error.add_note(line)
    return error


def _start(words: list[str]) -> subprocess.Popen[bytes]:
    # Windows looks beside the running interpreter before PATH, and so leaves a virtual environment.
    found = shutil.which(words[0]) if sys.platform == "win32" else None
    try:
        return subprocess.Popen(
            [found or words[0], *words[1:]],
            bufsize=0,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,  # So that its children can be stopped with it.
        )
    except OSError as error:
        hint = f"; for the one in this folder, write ./{words[0]}"
        nearby = isinstance(error, FileNotFoundError) and words[0] in os.listdir()
        raise ValueError(f"cannot start {words[0]!r}: {error.strerror}{hint * nearby}") from None


def _await(process: subprocess.Popen[bytes], printed: Future[Bytes | None], seconds: float) -> str:
    """Wait for the end, and say what was wrong with it, if anything."""
    deadline = time.monotonic() + seconds
    while (status := process.poll()) is None:
        if time.monotonic() > deadline:
            return f"did not end within {seconds:g} seconds, and was stopped"
        if not printed.done():
            wait([printed], _POLL)
        elif printed.result() is None:
            return ""
        else:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_POLL)
    if status < 0:
        return f"was killed by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}" if status else ""


@contextmanager
def _group(process: subprocess.Popen[bytes]) -> Iterator[None]:
    """Kill the program and all that it started when the block ends."""
    try:
        yield
    finally:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def _job(process: subprocess.Popen[bytes]) -> Iterator[None]:
    """The same on Windows, where a child that lived on would hold the pipe and block our read."""
    kernel: Any = ctypes.WinDLL("kernel32")  # type: ignore[attr-defined]
    kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = ctypes.c_void_p
    job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
    handle = ctypes.c_void_p(kernel.OpenProcess(_SET_QUOTA_AND_TERMINATE, False, process.pid))
    try:
        kernel.AssignProcessToJobObject(job, handle)
        yield
    finally:
        kernel.TerminateJobObject(job, 1)
        kernel.CloseHandle(handle)
        kernel.CloseHandle(job)


def _pieces(pipe: IO[bytes] | None, stopped: threading.Event) -> Iterator[bytes]:
    """All that comes until the program has `stopped`, as a daemon may keep the pipe open."""
    assert pipe
    while True:
        last_look = stopped.is_set()
        if sys.platform == "win32" or select.select([pipe], [], [], _POLL)[0]:
            if not (piece := pipe.read(PIECE)):
                return
            yield piece
        elif last_look:
            return


def _spool(pieces: Iterator[bytes], limits: Limits) -> Bytes | None:
    """None if there is too much."""
    data, lines = Bytes.spooled(), 0
    for piece in pieces:
        data.append(piece)
        lines += piece.count(b"\n")
        if data.size > limits.characters or lines > limits.lines:
            return None
    return data


def _tail(pieces: Iterator[bytes]) -> list[str]:
    tail = b""
    for piece in pieces:
        tail = (tail + piece)[-_TAIL_BYTES:]
    return tail.decode(errors="replace").strip().splitlines()[-_TAIL_LINES:]
