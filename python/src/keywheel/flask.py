"""Lets only signed-in users through to a Flask view."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast
from urllib.parse import quote

from flask import Response, current_app, g, request

from ._guard import Guard, Reply
from ._options import UNSET, Options, Unset
from ._request import Request
from ._steps import run
from ._urls import escape

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["require_auth"]

View = TypeVar("View", bound=Callable[..., Any])


def require_auth(
    *, permission: str | Unset = UNSET, app_url: str | None = None, **options: Unpack[Options]
) -> Callable[[View], View]:
    """Makes a decorator, to go below the route's. It sets `g.auth` to the claims, or else answers itself.

    Args:
        permission: The user must have it in their active organization.
        app_url: Your app's public origin, needed behind a proxy that drops `Host` or `X-Forwarded-Proto`.
        options: Those of `Verifier`.

    Example:
        @app.get("/me")
        @require_auth()
        def me():
            return {"user": g.auth.sub}
    """
    guard = Guard(permission, app_url, **options)

    def decorate(view: View) -> View:
        @functools.wraps(view)
        def protected(*args: object, **kwargs: object) -> object:
            outcome = run(guard.check(_describe_request()))
            if isinstance(outcome, Reply):
                return Response(outcome.body, outcome.status, outcome.headers)

            g.auth = outcome
            return current_app.ensure_sync(view)(*args, **kwargs)

        return cast(View, protected)

    return decorate


def _describe_request() -> Request:
    path = quote(request.script_root + request.path, safe="/:@!$&'()*+,;=")

    return Request(
        method=request.method,
        is_secure=request.is_secure,
        target=f"{path}?{escape(request.query_string)}",
        header=lambda name: request.headers.get(name, ""),
    )
