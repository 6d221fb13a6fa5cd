"""Verifies tokens for python-backend.js. Each line in is a request, and each line out is an answer, in any order."""

import asyncio
import json
import math
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from keywheel import AsyncVerifier, Claims, KeywheelError, Verifier

Json = dict[str, Any]

output = threading.Lock()


def call(kind: type, request: Json) -> object:
    """Makes a verifier for each token, as a careless app would."""
    options = request["options"]
    if request["method"] == "verify":
        return kind(**options).verify(request["token"])

    wanted = {name: options.pop(name) for name in ("audience", "scopes") if name in options}
    return kind(**options).verify_access_token(request["token"], **wanted)


def accepted(claims: Json, request: Json) -> Json:
    helpers = []
    if isinstance(claims, Claims):
        helpers = [getattr(claims, name)(*arguments) for name, *arguments in request["helpers"]]

    helpers = ["Infinity" if value == math.inf else value for value in helpers]
    return {"ok": True, "claims": claims, "helpers": helpers}


def verify_in_thread(request: Json) -> Json:
    return accepted(call(Verifier, request), request)


async def verify_in_loop(request: Json) -> Json:
    return accepted(await call(AsyncVerifier, request), request)


def answer(request: Json, verifying: Future) -> None:
    error = verifying.exception()
    if error is None:
        verdict = verifying.result()
    elif isinstance(error, KeywheelError):
        verdict = {"ok": False, "code": error.code, "status": error.status, "meta": error.meta, "message": str(error)}
    else:
        verdict = {"crash": repr(error)}

    with output:
        print(json.dumps({"id": request["id"], **verdict}), flush=True)


def main() -> None:
    threads = ThreadPoolExecutor(64)
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    print(json.dumps({"id": 0}), flush=True)

    for line in sys.stdin:
        request = json.loads(line)
        if sys.argv[1] == "async":
            verifying = asyncio.run_coroutine_threadsafe(verify_in_loop(request), loop)
        else:
            verifying = threads.submit(verify_in_thread, request)

        verifying.add_done_callback(partial(answer, request))


main()
