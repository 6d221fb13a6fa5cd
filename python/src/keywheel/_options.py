"""Checks the options, and fills in their defaults."""

from __future__ import annotations

import enum
import math
import os
import re
from collections.abc import Sequence
from typing import Literal, TypedDict

from ._errors import bad_verifier_key, invalid_argument
from ._keys import key_cache
from ._revocation_list import RevocationList, revocation_list
from ._urls import base_url, http_url


class Unset(enum.Enum):
    """The default of an option for which None means something else."""

    UNSET = enum.auto()


UNSET = Unset.UNSET


class Options(TypedDict, total=False):
    """The keywords of `Verifier`, for the functions that pass them on."""

    url: str | None
    verifier_key: str | None
    authorized_parties: Sequence[str] | None
    audience: str | Sequence[str | None] | None
    allow_pending: bool
    clock_tolerance_seconds: float
    jwks_url: str | None
    stale_keys_seconds: float | None
    when_stale: Literal["accept", "refuse"]
    revocations_url: str | None


class Settings:
    def __init__(
        self,
        url: str | None = None,
        *,
        verifier_key: str | Unset | None = UNSET,
        authorized_parties: Sequence[str] | None = None,
        audience: str | Sequence[str | None] | None = None,
        allow_pending: bool = False,
        clock_tolerance_seconds: float = 5,
        jwks_url: str | None = None,
        stale_keys_seconds: float | None = None,
        when_stale: Literal["accept", "refuse"] = "accept",
        revocations_url: str | None = None,
    ) -> None:
        """Makes no call. The keys and the list are shared by the whole process, so an instance is cheap.

        Args:
            url: The environment's URL, which is the tokens' `iss`. By default `KEYWHEEL_URL`.
            verifier_key: A verifier's secret; by default `KEYWHEEL_VERIFIER_KEY`. With it, a token is refused within a
                second of its revocation. None turns that off.
            authorized_parties: Your pages' origins. A token minted for any other (`azp`) is refused.
            audience: The `aud` to accept in a session's token. None stands for no `aud`, also in a list.
            allow_pending: Accept a user who has yet to enrol a required second factor.
            clock_tolerance_seconds: How far this machine's clock may be from Keywheel's.
            jwks_url: Where to fetch keys, if not under `url`.
            stale_keys_seconds: For how long to keep the keys while fetches fail: 3600 with a verifier key, else 0.
            when_stale: While the list can't be read, "accept" goes on with what is known, and "refuse" answers 503.
            revocations_url: Where to read the list, if not under `url`.
        """
        self._issuer = _issuer(url)
        self._parties = _parties(authorized_parties, self._issuer)
        self._audiences = _audiences(audience)
        self._allow_pending = allow_pending is True
        self._clock_tolerance = _seconds("clock_tolerance_seconds", clock_tolerance_seconds)

        if when_stale not in ("accept", "refuse"):
            raise invalid_argument('when_stale must be "accept" or "refuse".')
        self._refuse_when_stale = when_stale == "refuse"

        self._revocations = _revocations(verifier_key, revocations_url, self._issuer)
        if self._refuse_when_stale and not self._revocations:
            raise invalid_argument('when_stale="refuse" needs verifier_key, or KEYWHEEL_VERIFIER_KEY.')

        if stale_keys_seconds is None:
            stale_keys_seconds = 3600 if self._revocations else 0
        self._stale_keys_seconds = _seconds("stale_keys_seconds", stale_keys_seconds)
        self._keys = key_cache(_keys_url(jwks_url, self._issuer), self._revocations)


def non_empty_string(name: str, value: object) -> str:
    if not isinstance(value, str) or not value:
        raise invalid_argument(f"{name} must be a non-empty string.")

    return value


def scope_list(scopes: Sequence[str]) -> Sequence[str]:
    is_list = isinstance(scopes, (list, tuple))
    if not is_list or not all(isinstance(scope, str) and re.fullmatch(r"[!#-\[\]-~]+", scope) for scope in scopes):
        raise invalid_argument("scopes must be a list, with one scope in each entry.")

    return scopes


def _issuer(url: str | None) -> str:
    if url is None:
        url = os.environ.get("KEYWHEEL_URL")
    if not url:
        raise invalid_argument(
            "Set KEYWHEEL_URL, or pass url, to the URL that Keywheel prints, such as http://localhost:3000."
        )

    return base_url("url (or KEYWHEEL_URL)", url)


def _parties(parties: Sequence[str] | None, issuer: str) -> list[str] | None:
    if parties is None:
        return None
    if not isinstance(parties, (list, tuple)):
        raise invalid_argument("authorized_parties must be a list.")

    # The issuer is always a party, because Keywheel's own sign-in page mints the first `__session` cookie.
    return [_party_origin(party) for party in (*parties, issuer)]


def _party_origin(party: str) -> str:
    """A native app's origin, such as `capacitor://localhost`, stays as it is."""
    is_native_app = isinstance(party, str) and re.fullmatch(r"(?!https?:)[a-z][a-z\d+.-]*://[^/]+", party)
    return party if is_native_app else http_url("authorized_parties", party).origin


def _audiences(audience: object) -> list[object]:
    return list(audience) if isinstance(audience, (list, tuple)) else [audience]


def _seconds(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, (int, float)) or not 0 <= value < math.inf:
        raise invalid_argument(f"{name} must be 0 or more.")

    return value


def _revocations(key: str | Unset | None, url: str | None, issuer: str) -> RevocationList | None:
    if key is UNSET:
        key = os.environ.get("KEYWHEEL_VERIFIER_KEY") or None
    if key is None:
        return None

    if not isinstance(key, str):
        raise invalid_argument("verifier_key must be a string.")
    key = key.strip()
    if not re.fullmatch(r"vk_[!-~]+", key):
        raise bad_verifier_key("verifier_key is not a verifier's secret, which starts with vk_.")

    return revocation_list(f"{issuer}/v1/revocations" if url is None else base_url("revocations_url", url), key)


def _keys_url(jwks_url: str | None, issuer: str) -> str:
    if not jwks_url:
        return f"{issuer}/.well-known/jwks.json"

    # The query is kept, since a verifier's `jwks_url` has one.
    url = http_url("jwks_url", jwks_url)
    return url.origin + url.path + url.search
