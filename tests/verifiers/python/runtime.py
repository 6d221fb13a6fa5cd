"""Checks on how the package lives in a process, for python.test.js. Usage: runtime.py CHECK TOKEN OPTIONS_AS_JSON"""

import asyncio
import json
import os
import pickle
import signal
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata, resources

import keywheel
from keywheel import AsyncVerifier, KeywheelError, Verifier

_, check, token, options_as_json = sys.argv
options = json.loads(options_as_json)


def outcome() -> str:
    try:
        Verifier(**options).verify(token)
    except KeywheelError as error:
        return error.code

    return "ok"


def outcome_in_child() -> str:
    reader, writer = os.pipe()
    child = os.fork()
    if child == 0:
        # A child that hangs is ended, and so gives no outcome.
        signal.alarm(20)
        os.write(writer, outcome().encode())
        os._exit(0)

    os.close(writer)
    os.waitpid(child, 0)
    with os.fdopen(reader) as pipe:
        return pipe.read()


def fork_during_a_call() -> str:
    """The test says on standard input when the parent's call has reached it."""
    threading.Thread(target=outcome, daemon=True).start()
    sys.stdin.readline()
    return outcome_in_child()


def fork_beside_busy_threads() -> list[str]:
    def keep_verifying() -> None:
        while True:
            outcome()

    for _ in range(4):
        threading.Thread(target=keep_verifying, daemon=True).start()

    return sorted({outcome_in_child() for _ in range(15)})


def many_threads_and_loops() -> list[str]:
    def subject(index: int) -> str:
        if index % 2:
            return asyncio.run(AsyncVerifier(**options).verify(token)).sub
        return Verifier(**options).verify(token).sub

    sys.setswitchinterval(1e-5)
    with ThreadPoolExecutor(32) as threads:
        return sorted(set(threads.map(subject, range(400))))


def loop_runs_during_a_call() -> str:
    """The test answers the call only after this has printed a line, from the same event loop."""

    async def main() -> str:
        verifying = asyncio.create_task(AsyncVerifier(**options).verify(token))
        await asyncio.to_thread(sys.stdin.readline)
        print("running", flush=True)
        return (await verifying).sub

    return asyncio.run(main())


def one_waiter_is_cancelled() -> str:
    async def main() -> str:
        first, second = (asyncio.create_task(AsyncVerifier(**options).verify(token)) for _ in range(2))
        await asyncio.sleep(0)
        first.cancel()
        return (await second).sub

    return asyncio.run(main())


def threads_left() -> int:
    Verifier(**options).verify(token)

    for thread in threading.enumerate():
        if thread is not threading.current_thread():
            thread.join(10)

    return threading.active_count() - 1


def megabytes_held() -> float:
    tracemalloc.start()
    Verifier(**options).verify(token)
    _, peak = tracemalloc.get_traced_memory()
    return peak / 1e6


def claims_as_values() -> dict:
    claims = Verifier(**options).verify(token)
    error = pickle.loads(pickle.dumps(KeywheelError("token_expired", "Too late.", 401)))

    return {
        "by_key": claims["sub"],
        "by_attribute": claims.sub,
        "absent": [claims.azp, claims.org],
        "pickled": [pickle.loads(pickle.dumps(claims)).sid, error.code, error.status, str(error)],
    }


def packaging() -> dict:
    return {
        "is_installed": keywheel.__file__.startswith(sys.prefix),
        "is_typed": resources.files(keywheel).joinpath("py.typed").is_file(),
        "version": metadata.version("keywheel"),
        "requires": [requirement.split("[")[0] for requirement in metadata.requires("keywheel")],
        "licences": sorted(file.name for file in metadata.files("keywheel") if file.name.startswith("LICENSE")),
        "frameworks_imported": [name for name in ("django", "fastapi", "flask") if name in sys.modules],
    }


def mistakes() -> dict:
    from keywheel.flask import require_auth

    def raised(*arguments: object, **keywords: object) -> str | None:
        try:
            require_auth(*arguments, **keywords, **options)
        except (KeywheelError, TypeError) as error:
            return getattr(error, "code", "TypeError")

        return None

    return {
        "none": raised(permission="org:a:b"),
        "misspelled": raised(permissions="org:a:b"),
        "permission of None": raised(permission=None),
        "not called": raised(time.time),
    }


print(json.dumps(globals()[check]()))
