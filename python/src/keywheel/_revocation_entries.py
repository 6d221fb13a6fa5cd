"""The entries of the list of revocations, and what they say against a token. docs/revocations.md has the rules."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from time import monotonic, time
from typing import Any

from ._urls import parse_url

Json = Mapping[str, Any]

TYPES = ("key", "session", "access_token", "organization", "membership", "role", "application", "oauth")
FORGET_EVERY_SECONDS = 60

# There is only one entry of the type `oauth`, and no claim holds its id.
OAUTH_ID = ""


@dataclass(slots=True)
class Entry:
    """Times are in milliseconds. To save memory, entries share their `lifetime` and `facts` where those are equal."""

    as_of: int
    lifetime: int
    # The type, and the fields that depend on it.
    facts: Json

    @property
    def expires_at(self) -> int:
        return self.as_of + self.lifetime


class RevocationEntries:
    """One thread at a time may write, while any number read."""

    def __init__(self) -> None:
        self._by_type: dict[str, dict[str, Entry]] = {name: {} for name in TYPES}
        self._forgot_at = monotonic()

    def add(self, entries: Iterable[Json]) -> None:
        shared: dict[str, tuple[int, Json]] = {}

        for entry in entries:
            if entry["type"] not in self._by_type:
                continue

            facts = {name: value for name, value in entry.items() if name not in ("id", "as_of", "expires_at")}
            rest: tuple[int, Json] = (entry["expires_at"] - entry["as_of"], facts)
            rest = shared.setdefault(repr(rest), rest)

            subject = OAUTH_ID if entry["type"] == "oauth" else entry["id"]
            self._by_type[entry["type"]][subject] = Entry(entry["as_of"], *rest)

    def forget_expired(self) -> None:
        if monotonic() - self._forgot_at < FORGET_EVERY_SECONDS:
            return
        self._forgot_at = monotonic()

        now = time() * 1000
        for name, of_type in self._by_type.items():
            # Whoever has a revoked key can go on signing, and this process may still have that key.
            if name == "key":
                continue

            expired = [subject for subject, entry in of_type.items() if entry.expires_at < now]
            for subject in expired:
                del of_type[subject]

    def is_key_revoked(self, kid: str) -> bool:
        """A key is judged without the token's `iat`, since whoever has the key can write any."""
        return kid in self._by_type["key"]

    def has_ended(self, claims: Json) -> bool:
        """Whether the token's session or grant is over, or the token itself was revoked. Neither can be undone."""
        session = self._by_type["session"].get(claims.get("sid", ""))
        if session and session.facts.get("status") == "ended":
            return True

        return claims.get("jti") in self._by_type["access_token"]

    def against(self, claims: Json, allow_pending: bool) -> list[Entry]:
        """The entries that contradict something which the token claims. A later change may have outdated any."""
        by_type = self._by_type
        found = []

        session = by_type["session"].get(claims.get("sid", ""))
        if session and not _session_allows(session.facts, claims, allow_pending):
            found.append(session)

        if org := claims.get("org"):
            deleted = by_type["organization"].get(org["id"])
            if deleted and not _was_restored_before(deleted.facts, claims):
                found.append(deleted)

            membership = by_type["membership"].get(f"{org['id']}:{claims['sub']}")
            if membership and membership.facts.get("role") != org["role"]:
                found.append(membership)

            role = by_type["role"].get(org["role"])
            if role and not _is_within(org["permissions"], role.facts.get("permissions", [])):
                found.append(role)

        # In a session's token, `client_id` can only be a custom claim.
        if "sts" not in claims:
            application = by_type["application"].get(claims["client_id"])
            if application and not _application_allows(application.facts, claims):
                found.append(application)

            oauth = by_type["oauth"].get(OAUTH_ID)
            if oauth and not _environment_allows(oauth.facts, claims):
                found.append(oauth)

        return found and [entry for entry in found if claims["iat"] * 1000 < entry.expires_at]


def audiences_of(claims: Json) -> list[Any]:
    audience = claims["aud"]
    return audience if isinstance(audience, list) else [audience]


def _is_within(claimed: Iterable[object], held: list[Any]) -> bool:
    return all(item in held for item in claimed)


def _session_allows(session: Json, claims: Json, allow_pending: bool) -> bool:
    if session.get("status") == "pending" and not allow_pending:
        return False

    held = session.get("roles")
    claimed = claims.get("roles" if "sts" in claims else "groups")
    return held is None or not isinstance(claimed, list) or _is_within(claimed, held)


def _was_restored_before(organization: Json, claims: Json) -> bool:
    restored_at: int | None = organization.get("restored_at")
    issued_at: int = claims["iat"] * 1000
    return restored_at is not None and issued_at >= restored_at


def _application_allows(application: Json, claims: Json) -> bool:
    is_clients_own = "sid" not in claims
    if is_clients_own and not application.get("client_credentials"):
        return False

    scopes = application.get("scopes")
    return scopes is None or _is_within(claims.get("scope", "").split(), scopes)


def _environment_allows(oauth: Json, claims: Json) -> bool:
    client_id = claims["client_id"]
    if "://" in client_id and not oauth.get("metadata_documents"):
        return False

    allowed = oauth.get("resources", []) + oauth.get("client_resources", {}).get(client_id, [])
    claimed = [audience for audience in audiences_of(claims) if audience != client_id]

    return _is_within(claimed, allowed) or _is_within(map(_normalized, claimed), list(map(_normalized, allowed)))


def _normalized(resource: str) -> str:
    """What all the spellings of a resource have in common, whatever its host's case or the slash at its path's end."""
    url = parse_url(resource)
    if url:
        return url.origin + url.path.removesuffix("/") + url.search

    path, separator, query = resource.partition("?")
    return path.removesuffix("/") + separator + query
