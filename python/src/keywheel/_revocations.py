"""Judges a verified token by the list of revocations."""

from __future__ import annotations

from time import monotonic

from ._errors import KeywheelError, bad_verifier_key, invalid_token
from ._revocation_entries import Entry, Json
from ._revocation_list import RevocationList
from ._steps import Steps

# `iat` has whole seconds, and the clocks of Keywheel's nodes differ.
SURELY_LATER_MS = 1000


def check_key(revocations: RevocationList, kid: str | None, arrived_at: float, refuse_when_stale: bool) -> None:
    """Raises unless the list can be relied on, and still has the token's key."""
    if revocations.is_key_refused:
        raise bad_verifier_key(
            f"{revocations.url} refused verifier_key: it is wrong or deleted, or is another environment's."
        )

    if refuse_when_stale and not revocations.is_fresh_for(arrived_at):
        raise _unavailable(revocations)

    # Keywheel always names the key. A token that doesn't could have been signed by a revoked one.
    if kid is None:
        raise invalid_token("it names no key")
    if revocations.entries.is_key_revoked(kid):
        raise _revoked("key", "The token's key is revoked.")


def objections(revocations: RevocationList, claims: Json, allow_pending: bool) -> list[Entry]:
    """Raises if the token is revoked for good. Otherwise gives the entries against it, for `settle_objections`."""
    entries = revocations.entries
    if entries.has_ended(claims):
        raise _revoked("ended", "The token is revoked, or its session is over.")

    return entries.against(claims, allow_pending)


def settle_objections(
    revocations: RevocationList, claims: Json, allow_pending: bool, refuse_when_stale: bool
) -> Steps[None]:
    """Asks for changes before it refuses, since the token may come from one that this copy has yet to hear of."""
    is_current = yield from revocations.catch_up_to(monotonic())
    if not is_current and refuse_when_stale:
        raise _unavailable(revocations)

    for entry in objections(revocations, claims, allow_pending):
        if is_current or not _is_newer_than(entry, claims):
            raise _revoked("outdated", f"The token is from before a change of its {entry.facts['type']}.")


def _is_newer_than(entry: Entry, claims: Json) -> bool:
    """Whether Keywheel read the token's claims after the entry. A token of the outage grace has that time as `oiat`."""
    read_at: float = claims["iat"]
    if isinstance(claims.get("oiat"), (int, float)):
        read_at = min(read_at, claims["oiat"])

    return read_at * 1000 > entry.as_of + SURELY_LATER_MS


def _revoked(reason: str, message: str) -> KeywheelError:
    """The reason is `key`, `ended` or `outdated`. A new token helps, unless it is `ended`."""
    return KeywheelError("token_revoked", message, 401, {"reason": reason})


def _unavailable(revocations: RevocationList) -> KeywheelError:
    failure = revocations.failure
    reason = failure.reason if failure else "no answer"
    message = f"Could not read the list of revocations at {revocations.url}: {reason}."
    return KeywheelError("revocations_unavailable", message, 503)
