"""Lets only signed-in users through to a Django view."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

from asgiref.sync import iscoroutinefunction
from django.http import HttpRequest, HttpResponse

from ._claims import Claims
from ._guard import Guard, Reply
from ._options import UNSET, Options, Unset
from ._request import Request
from ._steps import run, run_async

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["AuthenticatedRequest", "require_auth"]

View = TypeVar("View", bound=Callable[..., Any])


class AuthenticatedRequest(HttpRequest):
    """The type with which to annotate a protected view's request."""

    auth: Claims


def require_auth(
    *, permission: str | Unset = UNSET, app_url: str | None = None, **options: Unpack[Options]
) -> Callable[[View], View]:
    """Makes a decorator for a sync or async view. It sets `request.auth` to the claims, or else answers itself.

    Args:
        permission: The user must have it in their active organization.
        app_url: Your app's public origin, needed behind a proxy that drops `Host` or `X-Forwarded-Proto`.
        options: Those of `Verifier`.

    Example:
        @require_auth()
        def me(request):
            return JsonResponse({"user": request.auth.sub})
    """
    guard = Guard(permission, app_url, **options)

    def decorate(view: View) -> View:
        def protected(request: AuthenticatedRequest, *args: object, **kwargs: object) -> object:
            outcome = run(guard.check(_describe(request)))
            if isinstance(outcome, Reply):
                return _response(outcome)

            request.auth = outcome
            return view(request, *args, **kwargs)

        async def protected_async(request: AuthenticatedRequest, *args: object, **kwargs: object) -> object:
            outcome = await run_async(guard.check(_describe(request)))
            if isinstance(outcome, Reply):
                return _response(outcome)

            request.auth = outcome
            return await view(request, *args, **kwargs)

        wrapper = protected_async if iscoroutinefunction(view) else protected
        return cast(View, functools.wraps(view)(wrapper))

    return decorate


def _describe(request: HttpRequest) -> Request:
    return Request(
        method=request.method or "",
        is_secure=request.is_secure(),
        target=request.get_full_path(),
        header=lambda name: request.headers.get(name, ""),
    )


def _response(reply: Reply) -> HttpResponse:
    return HttpResponse(reply.body, status=reply.status, headers=reply.headers)
