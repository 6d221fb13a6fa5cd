"""Lets only signed-in users through to a FastAPI route."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING
from urllib.parse import quote

from fastapi import HTTPException, Response
from fastapi.requests import HTTPConnection

from ._claims import Claims
from ._guard import Guard, Reply
from ._options import UNSET, Options, Unset
from ._request import Request
from ._steps import run_async
from ._urls import escape

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["Refusal", "require_auth"]


class Refusal(HTTPException):
    """What the dependency raises. An app that has its own handler for this class decides the answer."""

    def __init__(self, reply: Reply) -> None:
        super().__init__(reply.status, reply.body, reply.headers)


def require_auth(
    *, permission: str | Unset = UNSET, app_url: str | None = None, **options: Unpack[Options]
) -> Callable[[HTTPConnection], Awaitable[Claims]]:
    """Makes a dependency that gives the user's claims, or else answers the request itself.

    Args:
        permission: The user must have it in their active organization.
        app_url: Your app's public origin, needed behind a proxy that drops `Host` or `X-Forwarded-Proto`.
        options: Those of `Verifier`.

    Example:
        @app.get("/me")
        def me(auth: Annotated[Claims, Depends(require_auth())]):
            return {"user": auth.sub}
    """
    guard = Guard(permission, app_url, **options)

    async def dependency(connection: HTTPConnection) -> Claims:
        outcome = await run_async(guard.check(_describe(connection)))
        if isinstance(outcome, Claims):
            return outcome

        # A dependency can answer only by raising, and FastAPI's own handler would wrap the body in `detail`.
        handlers, _ = connection.scope.get("starlette.exception_handlers", ({}, {}))
        handlers.setdefault(Refusal, _send_refusal)
        raise Refusal(outcome)

    return dependency


async def _send_refusal(connection: HTTPConnection, refusal: Refusal) -> Response:
    return Response(refusal.detail, refusal.status_code, refusal.headers)


def _describe(connection: HTTPConnection) -> Request:
    scope = connection.scope
    path = escape(scope["raw_path"]) if scope.get("raw_path") else quote(scope["path"])

    return Request(
        # A WebSocket has no method, and must not count as a read.
        method=scope.get("method", "CONNECT"),
        is_secure=scope.get("scheme") in ("https", "wss"),
        target=f"{path}?{escape(scope['query_string'])}",
        # HTTP/2 may send each cookie in a header of its own.
        header=lambda name: ("; " if name == "cookie" else ", ").join(connection.headers.getlist(name)),
    )
