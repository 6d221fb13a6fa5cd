"""Lets one piece of code serve both threads and asyncio.

Whatever may have to wait is a generator that yields a `Wait`. `run` waits by blocking, and `run_async` by awaiting.
Network calls are made in threads that end with the call, so any number of threads and event loops can share one.
"""

from __future__ import annotations

import asyncio
import concurrent.futures
import os
import threading
from collections.abc import Callable, Generator
from concurrent.futures import Future
from typing import Any, Generic, NamedTuple, TypeVar

T = TypeVar("T")


class Wait(NamedTuple):
    """Asks to be resumed when the call has ended, or after that many seconds."""

    call: Future[Any]
    seconds: float | None = None


Steps = Generator[Wait, None, T]


def run(steps: Steps[T]) -> T:
    while True:
        try:
            wait = next(steps)
        except StopIteration as end:
            result: T = end.value
            return result

        concurrent.futures.wait([wait.call], wait.seconds)


async def run_async(steps: Steps[T]) -> T:
    while True:
        try:
            wait = next(steps)
        except StopIteration as end:
            result: T = end.value
            return result

        call = asyncio.wrap_future(wait.call)
        try:
            await asyncio.wait([call], timeout=wait.seconds)
        finally:
            # This ends only our own wait, because a call that is running can't be cancelled.
            call.cancel()


def in_thread(work: Callable[[], T], call: Future[T]) -> None:
    """Does the work in a new thread, and gives its outcome to `call`."""

    def work_and_report() -> None:
        try:
            call.set_result(work())
        except Exception as error:  # noqa: BLE001 - Whoever reads the result gets the error.
            call.set_exception(error)

    threading.Thread(target=work_and_report, name="keywheel", daemon=True).start()


class SharedCall(Generic[T]):
    """Work that each process does at most once at a time, for all who need it.

    It takes no lock, and keeps the call under its process's id. A forked child therefore never waits for a thread or a
    lock that stayed behind in its parent.
    """

    def __init__(self, work: Callable[[], T]) -> None:
        self._work = work
        self._by_process: dict[int, Future[T]] = {}

    def current(self) -> Future[T] | None:
        return self._by_process.get(os.getpid())

    def join(self) -> Future[T]:
        """The call that is under way, or else a new one."""
        return self.current() or self._start()

    def join_if(self, is_needed: Callable[[], bool]) -> Future[T] | None:
        """As `join`, but starts no call for work that one has done since the caller last looked."""
        return self.current() or (self._start() if is_needed() else None)

    def _start(self) -> Future[T]:
        process = os.getpid()
        self._forget_ancestors(process)

        call: Future[T] = Future()
        call.set_running_or_notify_cancel()

        # Of the threads that get here together, `setdefault` lets exactly one win.
        winner = self._by_process.setdefault(process, call)
        if winner is not call:
            return winner

        try:
            in_thread(self._work_and_make_way, call)
        except RuntimeError as error:
            # The system has no thread to spare, so the next token has to try again.
            del self._by_process[process]
            call.set_exception(error)

        return call

    def _work_and_make_way(self) -> T:
        try:
            return self._work()
        finally:
            del self._by_process[os.getpid()]

    def _forget_ancestors(self, process: int) -> None:
        """A later process may be given an ancestor's id."""
        for other in self._by_process.copy().keys() - {process}:
            self._by_process.pop(other, None)
