"""The cache of public keys. PyJWT's own client ignores Cache-Control, and would block an event loop."""

from __future__ import annotations

import json
import math
import re
from http.client import HTTPMessage
from time import monotonic, sleep
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode

from jwt import PyJWK, PyJWTError

from . import _http
from ._errors import KeywheelError
from ._revocation_list import RevocationList
from ._steps import SharedCall, Steps, Wait

# All in seconds.
COOL_DOWN = 1.0
TIMEOUT = 5.0
RENEWAL_WAIT = 1.0
TROUBLE = 10.0


class KeySet(NamedTuple):
    keys: list[PyJWK]
    asked_at: float
    stale_at: float

    def matching(self, kid: str | None, algorithm: str) -> list[PyJWK]:
        return [key for key in self.keys if key.algorithm_name == algorithm and kid in (None, key.key_id)]


class KeyCache:
    """Fetches at most once per cool-down.

    A token with an unknown `kid` waits for the next fetch rather than being refused, so forged tokens can't flood the
    server, and can't get a good token turned away either.
    """

    def __init__(self, url: str, revocations: RevocationList | None) -> None:
        self._url = url
        self._revocations = revocations
        self._set = KeySet([], -math.inf, -math.inf)
        self._fetch = SharedCall(self._fetch_after_cool_down)
        self._cool_down_ends_at = -math.inf
        # Until then, stale keys are used without a wait for the fetch.
        self._trouble_ends_at = -math.inf

    def find(self, kid: str | None, algorithm: str, keep_stale_seconds: float) -> Steps[list[PyJWK]]:
        """The keys that fit a token's header."""
        arrived_at = monotonic()

        key_set = self._set
        if arrived_at >= key_set.stale_at + keep_stale_seconds:
            yield from self._replace(key_set)
        elif arrived_at >= key_set.stale_at:
            yield from self._try_to_renew(key_set)

        while True:
            key_set = self._set
            keys = key_set.matching(kid, algorithm)

            # A fetch that began before this token arrived may predate its key.
            if keys or key_set.asked_at >= arrived_at:
                return keys

            yield from self._replace(key_set)

    def _replace(self, old: KeySet) -> Steps[None]:
        fetch = self._fetch.join_if(lambda: self._set is old)
        if fetch is None:
            return

        yield Wait(fetch)

        failure = fetch.result()
        if failure is not None:
            raise KeywheelError("jwks_unavailable", f"Could not read the keys at {self._url}: {failure}", 503)

    def _try_to_renew(self, stale: KeySet) -> Steps[None]:
        """Replaces stale keys if that is quick. After a fetch that failed or hung, tokens don't wait for the next."""
        fetch = self._fetch.join_if(lambda: self._set is stale)

        if fetch and monotonic() >= self._trouble_ends_at:
            yield Wait(fetch, RENEWAL_WAIT)

        self._trouble_ends_at = monotonic() + TROUBLE if self._set is stale else -math.inf

    def _fetch_after_cool_down(self) -> str | None:
        """Returns the reason if it fails."""
        sleep(max(self._cool_down_ends_at - monotonic(), 0))
        self._cool_down_ends_at = monotonic() + COOL_DOWN

        try:
            self._set = _download(self._url_with_verifier())
        except _http.FAILURES as error:
            return str(error)

        self._trouble_ends_at = -math.inf
        return None

    def _url_with_verifier(self) -> str:
        if self._revocations is None or not self._revocations.verifier_id:
            return self._url

        base, _, query = self._url.partition("?")
        parameters = [pair for pair in parse_qsl(query, keep_blank_values=True) if pair[0] != "verifier"]
        parameters.append(("verifier", self._revocations.verifier_id))
        return f"{base}?{urlencode(parameters)}"


_caches: dict[tuple[str, RevocationList | None], KeyCache] = {}


def key_cache(url: str, revocations: RevocationList | None) -> KeyCache:
    """The whole process shares one cache for each URL and verifier."""
    name = (url, revocations)
    return _caches.get(name) or _caches.setdefault(name, KeyCache(url, revocations))


def _download(url: str) -> KeySet:
    asked_at = monotonic()
    response = _http.get(url, {}, asked_at + TIMEOUT)
    if response.status != 200:
        raise ValueError(f"HTTP {response.status}")

    keys = _parse_keys(response.body)
    fresh_seconds = max(_fresh_seconds(response.headers), COOL_DOWN)
    return KeySet(keys, asked_at, monotonic() + fresh_seconds)


def _parse_keys(body: bytes) -> list[PyJWK]:
    document = json.loads(body)
    listed = document.get("keys") if isinstance(document, dict) else None
    if not isinstance(listed, list) or not all(isinstance(key, dict) for key in listed):
        raise ValueError("the reply is not a set of keys")

    keys = []
    for key in listed:
        try:
            if key.get("use", "sig") == "sig":
                keys.append(PyJWK(key))
        except (PyJWTError, KeyError, TypeError, ValueError, NotImplementedError):
            # A key of a kind that PyJWT can't use must not spoil the others.
            continue

    return keys


def _fresh_seconds(headers: HTTPMessage) -> int:
    """How much longer a reply may be cached."""
    max_age = re.search(r"\bmax-age=(\d{1,10})", headers.get("Cache-Control", ""), re.IGNORECASE)
    age = headers.get("Age", "").strip()
    return (int(max_age[1]) if max_age else 0) - (int(age) if age.isdecimal() else 0)
