"""The checks on a token, in the same order as the JavaScript SDK's, so that both give the same error."""

from __future__ import annotations

import json
from collections.abc import Sequence
from time import monotonic, time
from typing import Any

from jwt import PyJWK, PyJWS, PyJWTError

from ._claims import AccessTokenClaims, Claims
from ._errors import KeywheelError, invalid_token, refusal
from ._options import Settings, non_empty_string, scope_list
from ._revocation_entries import Json, audiences_of
from ._revocations import check_key, objections, settle_objections
from ._steps import Steps

ALGORITHMS = ("RS256", "ES256", "EdDSA")

# Only a session's token has `sts`, so no `audience` lets a template's, an ID token or an OAuth one pass for it.
SESSION_CLAIMS = ("sub", "sid", "sts", "iat", "exp")
ACCESS_TOKEN_CLAIMS = ("sub", "aud", "client_id", "iat", "exp")

_jws = PyJWS(algorithms=ALGORITHMS)


class Checks(Settings):
    """All of a verifier but its way to wait."""

    def _verify(self, token: str | None) -> Steps[Claims]:
        claims = Claims((yield from self._verify_signed(token, SESSION_CLAIMS)))

        if claims.aud not in self._audiences:
            message = f"The token's aud is {json.dumps(claims.aud)}, which audience does not list."
            raise refusal("token_wrong_audience", message)

        if self._parties is not None and "azp" in claims and claims.azp not in self._parties:
            message = f"The token is for {json.dumps(claims.azp)}, which authorized_parties does not list."
            raise refusal("token_wrong_party", message)

        if claims.sts != "active" and not (claims.sts == "pending" and self._allow_pending):
            raise refusal("session_pending", "The user has yet to enrol a required second factor.")

        if self._revocations and objections(self._revocations, claims, self._allow_pending):
            yield from settle_objections(self._revocations, claims, self._allow_pending, self._refuse_when_stale)

        return claims

    def _verify_access_token(self, token: str | None, audience: str, scopes: Sequence[str]) -> Steps[AccessTokenClaims]:
        audience = non_empty_string("audience", audience)
        needed = scope_list(scopes)

        claims = yield from self._verify_signed(token, ACCESS_TOKEN_CLAIMS, media_type="at+jwt")
        if audience not in audiences_of(claims):
            message = f"The token's aud is {json.dumps(claims['aud'])}, and not {audience}."
            raise refusal("token_wrong_audience", message)

        if self._revocations and objections(self._revocations, claims, allow_pending=False):
            yield from settle_objections(self._revocations, claims, False, self._refuse_when_stale)

        granted = claims.get("scope", "").split()
        missing = [scope for scope in needed if scope not in granted]
        if missing:
            raise KeywheelError("insufficient_scope", f"The token lacks the scope {' '.join(missing)}.", 403)

        return AccessTokenClaims(claims, scopes=granted)

    def _verify_signed(self, token: str | None, required: Sequence[str], media_type: str | None = None) -> Steps[Json]:
        """Checks what every kind of token must pass: its signature and key, its issuer and its times."""
        if not token:
            raise refusal("token_missing", "There is no token.")

        # The list comes first, because its reply names the verifier that the keys are fetched as.
        arrived_at = monotonic()
        if self._revocations and self._revocations.is_due(arrived_at):
            yield from self._revocations.freshen_for(arrived_at)

        header = _read_header(token)
        keys = yield from self._keys.find(header.get("kid"), header["alg"], self._stale_keys_seconds)
        if not keys:
            raise refusal("token_unknown_key", f"The token's key is revoked, or is not one of {self._issuer}.")
        if len(keys) > 1:
            raise invalid_token("it names no key")

        claims = _signed_claims(token, keys[0])
        if media_type and str(header.get("typ")).lower().removeprefix("application/") != media_type:
            raise invalid_token(f"its typ is not {media_type}")

        self._check_issuer(claims, required)
        self._check_times(claims)

        if self._revocations:
            check_key(self._revocations, header.get("kid"), arrived_at, self._refuse_when_stale)

        return claims

    def _check_issuer(self, claims: Json, required: Sequence[str]) -> None:
        missing = [name for name in required if name not in claims]
        if missing and "iss" in claims:
            raise invalid_token(f"it lacks the claim {missing[0]}")

        if claims.get("iss") != self._issuer:
            message = f"The token's iss is not {self._issuer}: url must be the environment's own URL."
            raise refusal("token_wrong_issuer", message)

    def _check_times(self, claims: Json) -> None:
        for name in ("iat", "nbf", "exp"):
            if type(claims.get(name, 0)) not in (int, float):
                raise invalid_token(f"its {name} is not a number")

        now = int(time())
        if claims.get("nbf", 0) > now + self._clock_tolerance:
            raise refusal("token_not_yet_valid", "The token is from the future: check this machine's clock.")
        if claims["exp"] <= now - self._clock_tolerance:
            raise refusal("token_expired", "The token has expired.")


def _read_header(token: str) -> dict[str, Any]:
    try:
        header = _jws.get_unverified_header(token)
    except (PyJWTError, ValueError, RecursionError):
        # The parser's own error may quote the token, which would end up in logs.
        raise invalid_token("it is not a JWT") from None

    if header.get("alg") not in ALGORITHMS:
        raise invalid_token("its alg is not allowed")

    return header


def _signed_claims(token: str, key: PyJWK) -> Json:
    try:
        claims = json.loads(_jws.decode(token, key, algorithms=ALGORITHMS))
    except (PyJWTError, ValueError, RecursionError):
        raise invalid_token("its signature or its payload is wrong") from None

    if not isinstance(claims, dict):
        raise invalid_token("its payload is not an object")

    return claims
