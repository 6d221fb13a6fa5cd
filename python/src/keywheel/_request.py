"""An HTTP request, as every framework can describe it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ._urls import Url, parse_url


@dataclass
class Request:
    method: str
    is_secure: bool
    # The path and the query, percent-encoded.
    target: str
    # Takes a name in lower case, and gives "" for a header that is absent.
    header: Callable[[str], str]

    def bearer_token(self) -> str | None:
        scheme, space, token = self.header("authorization").partition(" ")
        return token.lstrip(" ") if space and scheme.lower() == "bearer" else None

    def cookies(self, name: str) -> list[str]:
        """The values of all the cookies that have this name. A framework's own parser keeps only one."""
        prefix = f"{name}="
        pairs = (pair.strip() for pair in self.header("cookie").split(";"))
        return [pair.removeprefix(prefix) for pair in pairs if pair.startswith(prefix)]

    def is_read(self) -> bool:
        return self.method in ("GET", "HEAD") and not self.header("upgrade")

    def is_navigation(self) -> bool:
        if self.method != "GET":
            return False

        destination = self.header("sec-fetch-dest")
        return destination == "document" if destination else "text/html" in self.header("accept")

    def public_url(self, app_origin: str | None) -> Url | None:
        """The URL that the browser asked for.

        Forging these headers gains nothing, since Keywheel redirects only to allowed origins and another site's page
        can't set `Host`.
        """
        is_secure = self.is_secure or self.header("x-forwarded-proto").startswith("https")
        origin = app_origin or f"{'https' if is_secure else 'http'}://{self.header('host')}"
        return parse_url(origin + self.target) if self.target.startswith("/") else None
