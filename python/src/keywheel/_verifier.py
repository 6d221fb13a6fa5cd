"""The verifier, for threads and for asyncio."""

from __future__ import annotations

from collections.abc import Sequence

from ._checks import Checks
from ._claims import AccessTokenClaims, Claims
from ._steps import run, run_async


class Verifier(Checks):
    """Verifies one environment's tokens. It may be shared between threads, and used on both sides of a fork.

    Example:
        verifier = Verifier("https://auth.example.com", authorized_parties=["https://app.example.com"])
        claims = verifier.verify(token)
        print(claims.sub, claims.has_permission("org:sys_memberships:manage"))
    """

    def verify(self, token: str | None) -> Claims:
        """Verifies a session's token, and returns its claims.

        Raises a `KeywheelError` whose `status` is 401 for a bad token, 503 when Keywheel is needed and can't be
        reached, and 500 for a wrong verifier key.
        """
        return run(self._verify(token))

    def verify_access_token(self, token: str | None, *, audience: str, scopes: Sequence[str] = ()) -> AccessTokenClaims:
        """Verifies an OAuth access token for the resource `audience`, and returns its claims.

        Fails as `verify` does, or with 403 `insufficient_scope` unless the token has all of `scopes`.
        """
        return run(self._verify_access_token(token, audience, scopes))


class AsyncVerifier(Checks):
    """A `Verifier` for asyncio. It never blocks the event loop, and is tied to none.

    Example:
        claims = await AsyncVerifier("https://auth.example.com").verify(token)
    """

    async def verify(self, token: str | None) -> Claims:
        """As `Verifier.verify`."""
        return await run_async(self._verify(token))

    async def verify_access_token(
        self, token: str | None, *, audience: str, scopes: Sequence[str] = ()
    ) -> AccessTokenClaims:
        """As `Verifier.verify_access_token`."""
        return await run_async(self._verify_access_token(token, audience, scopes))
