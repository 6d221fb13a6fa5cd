"""A Python backend for backends.js. It reads one order from standard input, and prints what it measured."""

import gc
import json
import os
import sys
import time
import tracemalloc
from pathlib import Path

from keywheel import KeywheelError, Verifier

order = json.load(sys.stdin)


def new_verifier(verifier_key: str | None) -> Verifier:
    return Verifier(order["url"], verifier_key=verifier_key, audience=[order.get("audience")])


def measure_memory() -> dict[str, object]:
    """How much more stays in memory once the list has been read."""
    new_verifier(None).verify(order["token"])
    tracemalloc.start()

    verifier = new_verifier(order["verifierKey"])
    refusal = None
    try:
        verifier.verify(order["token"])
    except KeywheelError as error:
        refusal = error.code

    gc.collect()
    in_use, _ = tracemalloc.get_traced_memory()

    return {"bytes": in_use, "refusal": refusal}


def verify_until(verifier: Verifier, moment: float) -> int:
    """Returns how many verifications there were."""
    count = 0

    while time.monotonic() < moment:
        verifier.verify(order["token"])
        count += 1

    return count


def measure_time() -> dict[str, object]:
    """The processor time of one verification, on every thread."""
    verifier = new_verifier(order["verifierKey"])
    for _ in range(order["warmUps"]):
        verifier.verify(order["token"])

    Path(order["meetingPlace"], str(os.getpid())).touch()
    while len(os.listdir(order["meetingPlace"])) < 2:
        verify_until(verifier, time.monotonic() + 0.01)

    before = time.process_time()
    count = verify_until(verifier, time.monotonic() + order["seconds"])

    return {"microseconds": 1e6 * (time.process_time() - before) / count}


tasks = {"memory": measure_memory, "time": measure_time}
print(json.dumps(tasks[order["task"]]()))
