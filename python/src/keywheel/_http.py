"""A GET with a deadline. It keeps no connection, and follows no redirect, which could send a key elsewhere."""

from __future__ import annotations

import concurrent.futures

# Sockets import this codec at their first use. A child that was forked just then would inherit the import's lock.
import encodings.idna  # noqa: F401
import functools
import ssl
from concurrent.futures import Future
from contextlib import closing
from http.client import HTTPConnection, HTTPException, HTTPMessage, HTTPSConnection
from time import monotonic
from typing import NamedTuple
from urllib.parse import urlsplit

from ._steps import in_thread

MAX_BODY_BYTES = 64 * 1024 * 1024

# What `get`, or the parsing of a reply, raises when the other side is at fault.
FAILURES = (OSError, HTTPException, ValueError, RecursionError)


class Response(NamedTuple):
    status: int
    headers: HTTPMessage
    body: bytes


def get(url: str, headers: dict[str, str], deadline: float) -> Response:
    """Gives up at `deadline`, a time of the monotonic clock."""
    # A socket's timeout bounds neither the lookup of a name nor a reply that trickles in, so another thread reads.
    call: Future[Response] = Future()
    if monotonic() < deadline:
        in_thread(lambda: _exchange(url, headers, deadline), call)

    try:
        return call.result(deadline - monotonic())
    except concurrent.futures.TimeoutError:
        raise TimeoutError("no answer in time") from None


def _exchange(url: str, headers: dict[str, str], deadline: float) -> Response:
    parts = urlsplit(url)
    target = f"{parts.path}?{parts.query}" if parts.query else parts.path
    timeout = max(deadline - monotonic(), 0.001)

    connection: HTTPConnection
    if parts.scheme == "https":
        connection = HTTPSConnection(parts.netloc, timeout=timeout, context=_tls_context())
    else:
        connection = HTTPConnection(parts.netloc, timeout=timeout)

    with closing(connection):
        connection.request("GET", target, headers={"User-Agent": "keywheel-python", **headers})

        with connection.getresponse() as response:
            body = bytearray()
            while chunk := response.read1(65536):
                body += chunk
                if monotonic() > deadline or len(body) > MAX_BODY_BYTES:
                    raise HTTPException("the reply is too slow or too long")

            return Response(response.status, response.headers, bytes(body))


@functools.cache
def _tls_context() -> ssl.SSLContext:
    """Loading the system's certificates takes longer than a call, so it is done once."""
    return ssl.create_default_context()
