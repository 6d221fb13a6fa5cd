"""Decides, for any framework, whether a request gets through, and what to answer if it does not."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import urlencode

from ._checks import Checks
from ._claims import Claims
from ._errors import KeywheelError, refusal
from ._options import UNSET, Options, Unset, non_empty_string
from ._request import Request
from ._steps import Steps
from ._urls import Url, http_url

if TYPE_CHECKING:
    from typing_extensions import Unpack

# Marks a handshake just made, so that one that didn't help isn't repeated in a loop.
HANDSHAKE_COOKIE = "__keywheel_handshake"
RENEWABLE_CODES = ("token_expired", "token_unknown_key", "token_revoked")
MAX_COOKIES = 4


class Reply(NamedTuple):
    status: int
    headers: dict[str, str]
    body: str


class Guard(Checks):
    def __init__(self, permission: str | Unset, app_url: str | None, **options: Unpack[Options]) -> None:
        super().__init__(**options)

        # None is refused, so that a lookup which found nothing can't open a route.
        self._permission = None if permission is UNSET else non_empty_string("permission", permission)
        self._app_origin = None if app_url is None else http_url("app_url", app_url).origin

    def check(self, request: Request) -> Steps[Claims | Reply]:
        """Gives the user's claims, or else the reply to send. Raises only for a wrong verifier key."""
        try:
            claims = yield from self._authenticate(request)
        except KeywheelError as error:
            if error.status == 401:
                return self._answer_signed_out(request, error)

            # An outage is never a 401, on which a client would sign its user out.
            if error.status == 503:
                return _refuse(503, error.code, error.message, {"Retry-After": "1"})
            raise

        if self._permission is None or claims.has_permission(self._permission):
            return claims

        reason = "The user's role does not have it." if claims.org else "No organization is active."
        return _refuse(403, "permission_denied", f"This needs the permission {self._permission}. {reason}")

    def _authenticate(self, request: Request) -> Steps[Claims]:
        bearer = request.bearer_token()

        # Other environments and stale domains leave cookies of the same name.
        tokens = request.cookies("__session")[:MAX_COOKIES]
        if bearer is not None or not tokens:
            return (yield from self._verify(bearer))

        if not request.is_read() and self._is_foreign(request):
            message = (
                "The cookie is not accepted from that origin. If it is this app's own, set app_url to it; "
                "if it is another of yours, list it in authorized_parties."
            )
            raise refusal("origin_not_allowed", message)

        refusals = []
        for token in tokens:
            try:
                return (yield from self._verify(token))
            except KeywheelError as error:
                if error.status != 401:
                    raise
                refusals.append(error)

        raise next((error for error in refusals if error.code in RENEWABLE_CODES), refusals[0])

    def _is_foreign(self, request: Request) -> bool:
        """Whether the page that sent the request is known to be none of the app's own."""
        site = request.header("sec-fetch-site")
        origin = request.header("origin")
        if not origin:
            return site == "cross-site"

        # Under `Referrer-Policy: no-referrer`, a page's own forms say `Origin: null`.
        if origin == "null" and site == "same-origin":
            return False

        page = request.public_url(self._app_origin)
        is_own = page is not None and origin == page.origin
        return not is_own and origin not in (self._parties or [])

    def _answer_signed_out(self, request: Request, error: KeywheelError) -> Reply:
        """Sends a navigation to Keywheel. Where that could not help, it gives only the reason."""
        page = request.public_url(self._app_origin)
        lacks_audience = error.code == "token_wrong_audience" and self._audiences == [None]
        if page is None or not request.is_navigation() or lacks_audience:
            return _refuse(401, error.code, error.message, {"WWW-Authenticate": "Bearer"})

        is_renewable = error.code in RENEWABLE_CODES and request.bearer_token() is None
        if is_renewable and not request.cookies(HANDSHAKE_COOKIE):
            marker = f"{HANDSHAKE_COOKIE}=1; Max-Age=5; Path=/; HttpOnly; SameSite=Lax"
            return self._redirect("/v1/client/handshake", page, {"Set-Cookie": marker})

        hostname = http_url("url", self._issuer).hostname
        if _last_two_labels(page.hostname) != _last_two_labels(hostname):
            message = (
                f"Keywheel's cookie can't reach {page.origin} from {self._issuer}. Open the app at {hostname}, or at "
                "a sibling name that cookie_domain covers. Behind a proxy, pass on the Host header or set app_url."
            )
            return _refuse(400, "app_on_another_site", message)

        return self._redirect("/sign-in", page, {})

    def _redirect(self, path: str, page: Url, headers: dict[str, str]) -> Reply:
        """Sends the browser to one of Keywheel's paths, and from there back to the page."""
        query = urlencode({"redirect_url": page.origin + page.path + page.search})
        return Reply(307, {"Location": f"{self._issuer}{path}?{query}", "Cache-Control": "no-store", **headers}, "")


def _last_two_labels(hostname: str) -> list[str]:
    """Two hosts can share a cookie only if these are the same."""
    return hostname.split(".")[-2:]


def _refuse(status: int, code: str, message: str, headers: dict[str, str] | None = None) -> Reply:
    """The body has the shape of Keywheel's own errors."""
    usual_headers = {"Content-Type": "application/json", "Cache-Control": "no-store"}
    body = json.dumps({"errors": [{"code": code, "message": message}]})
    return Reply(status, usual_headers | (headers or {}), body)
