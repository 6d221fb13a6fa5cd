"""This process's copy of the list of revocations. It has no timer: the tokens that arrive keep it current."""

from __future__ import annotations

import json
import logging
import math
from time import monotonic, sleep
from typing import NamedTuple
from urllib.parse import urlencode

from . import _http
from ._revocation_entries import TYPES, Json, RevocationEntries
from ._steps import SharedCall, Steps, Wait

# All in seconds. A token is never judged by an older copy while Keywheel answers.
MOST_AGE = 1.0
# From this age the copy is renewed in the background, so that a busy backend never waits.
RENEW_AT = 0.7
# The least time between two polls, however many outdated tokens arrive.
COOL_DOWN = 0.05
PAGE_TIMEOUT = 2.0
RETRY_AFTER = 0.4
# How long a backend that was idle since a failure waits to see whether Keywheel is back.
RETRY_WAIT = 0.4

logger = logging.getLogger("keywheel")


class Failure(NamedTuple):
    at: float
    reason: str


class Progress(NamedTuple):
    """Where reading goes on, even after a failed page."""

    # These differ from the copy in use only while the list is read again from its start.
    entries: RevocationEntries
    cursor: str | None


class RevocationList:
    """Only the poll's thread changes the copy. It moves the cursor last, so a fork in between loses no entry."""

    def __init__(self, url: str, key: str) -> None:
        self.url = url
        self.entries = RevocationEntries()
        self.verifier_id: str | None = None
        self.is_key_refused = False
        # The latest poll's, if it failed.
        self.failure: Failure | None = None

        self._key = key
        self._progress = Progress(self.entries, None)
        # The copy has every change from before this time.
        self._complete_at = -math.inf
        self._poll = SharedCall(self._read_all_pages)
        self._retry_wait_ends_at = -math.inf

    def is_fresh_for(self, arrived_at: float) -> bool:
        """Whether the copy is recent enough to judge a token that arrived then."""
        return arrived_at - self._complete_at <= MOST_AGE

    def is_due(self, arrived_at: float) -> bool:
        """Whether `freshen_for` has anything to do."""
        return arrived_at - self._complete_at >= RENEW_AT

    def freshen_for(self, arrived_at: float) -> Steps[None]:
        """Makes the copy fresh, if Keywheel answers."""
        if not self.is_fresh_for(arrived_at):
            yield from self.catch_up_to(arrived_at - MOST_AGE)
        elif self.is_due(arrived_at) and not self.failure:
            self._poll.join_if(lambda: self.is_due(arrived_at))

    def catch_up_to(self, moment: float) -> Steps[bool]:
        """Gets every change from before `moment`, and says whether it could."""
        while self._complete_at < moment:
            if failure := self.failure:
                yield from self._retry(failure.at)
                if self.failure:
                    return False
            elif poll := self._poll.join_if(lambda: self._complete_at < moment):
                yield Wait(poll)
                poll.result()

        return True

    def _retry(self, failed_at: float) -> Steps[None]:
        """A busy backend tries again in the background. An idle one waits a moment, as the failure may be long over."""
        now = monotonic()
        poll = self._poll.current()

        if poll is None and now - failed_at >= RETRY_AFTER:
            was_idle = now - failed_at > MOST_AGE
            self._retry_wait_ends_at = now + RETRY_WAIT if was_idle else -math.inf
            poll = self._poll.join()

        if poll is not None and now < self._retry_wait_ends_at:
            yield Wait(poll, self._retry_wait_ends_at - now)

    def _read_all_pages(self) -> None:
        sleep(max(self._complete_at + COOL_DOWN - monotonic(), 0))

        while True:
            entries, cursor = self._progress
            asked_at = monotonic()
            try:
                page = self._read_page(cursor, asked_at + PAGE_TIMEOUT)
            except _http.FAILURES as error:
                self._note_failure(str(error), asked_at)
                return

            # The old entries stay in use until the new ones are complete.
            if page is None:
                self._progress = Progress(RevocationEntries(), None)
                continue

            entries.add(page["entries"])
            self._progress = Progress(entries, page["cursor"])
            if not page.get("has_more"):
                self._note_success(entries, page, asked_at)
                return

    def _read_page(self, cursor: str | None, deadline: float) -> Json | None:
        """None means that the list has to be read again from its start."""
        url = self.url if cursor is None else f"{self.url}?{urlencode({'after': cursor})}"
        response = self._send(url, deadline)

        if response.status == 401:
            self.is_key_refused = True
        if response.status == 410 and cursor is not None:
            return None
        if response.status != 200:
            raise ValueError(f"HTTP {response.status}")

        return _parse_page(response.body, cursor)

    def _send(self, url: str, deadline: float) -> _http.Response:
        """Tries twice, since the first try may meet a load balancer's dead node."""
        headers = {"Authorization": f"Bearer {self._key}", "Cache-Control": "no-cache"}

        try:
            response = _http.get(url, headers, deadline)
        except _http.FAILURES:
            return _http.get(url, headers, deadline)

        return response if response.status < 500 else _http.get(url, headers, deadline)

    def _note_success(self, entries: RevocationEntries, page: Json, asked_at: float) -> None:
        entries.forget_expired()

        # Readers take no lock, so the copy is in place before it is declared complete.
        self.entries = entries
        self.verifier_id = page.get("verifier_id")
        self.is_key_refused = False
        self._complete_at = asked_at
        self.failure = None

    def _note_failure(self, reason: str, asked_at: float) -> None:
        if not self.failure:
            logger.warning("Keywheel: could not read the list of revocations at %s: %s", self.url, reason)

        # A serverless function that was frozen during the poll learns of the timeout long after it happened.
        self.failure = Failure(min(monotonic(), asked_at + PAGE_TIMEOUT), reason)


_lists: dict[tuple[str, str], RevocationList] = {}


def revocation_list(url: str, key: str) -> RevocationList:
    """The whole process shares one list for each URL and key."""
    name = (url, key)
    return _lists.get(name) or _lists.setdefault(name, RevocationList(url, key))


def _parse_page(body: bytes, sent_cursor: str | None) -> Json:
    page: Json = json.loads(body)

    is_page = (
        isinstance(page, dict)
        and isinstance(page.get("cursor"), str)
        and isinstance(page.get("entries"), list)
        and all(map(_is_entry, page["entries"]))
    )
    would_never_end = is_page and page.get("has_more") and page["cursor"] == sent_cursor
    if not is_page or would_never_end:
        raise ValueError("the reply is not a page of the list")

    return page


def _is_entry(entry: object) -> bool:
    if not isinstance(entry, dict) or not isinstance(entry.get("type"), str):
        return False

    # An entry of an unknown type is ignored, whatever its shape.
    if entry["type"] not in TYPES:
        return True

    has_times = isinstance(entry.get("as_of"), int) and isinstance(entry.get("expires_at"), int)
    return has_times and isinstance(entry.get("id"), str)
