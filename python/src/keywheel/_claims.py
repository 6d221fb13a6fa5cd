"""What a verified token says. Each class is a dict of all the claims, with the standard ones as attributes too."""

from __future__ import annotations

import math
from time import time
from typing import Any, Generic, Literal, TypeVar

T = TypeVar("T")


class Claim(Generic[T]):
    """An attribute that reads the claim of the same name, and is None if the token lacks it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, claims: dict[str, Any] | None, owner: type) -> T:
        value: Any = self if claims is None else claims.get(self._name)
        return value  # type: ignore[no-any-return]


class Organization(dict[str, Any]):
    """The active organization, and the user's place in it."""

    id = Claim[str]()
    slug = Claim[str]()
    role = Claim[str]()
    permissions = Claim[list[str]]()


class TokenClaims(dict[str, Any]):
    iss = Claim[str]()
    sub = Claim[str]()
    iat = Claim[int]()
    exp = Claim[int]()

    @property
    def org(self) -> Organization | None:
        org = self.get("org")
        return Organization(org) if org else None


class Claims(TokenClaims):
    """The claims of a session's token. Read a custom one as `claims["plan"]`."""

    sid = Claim[str]()
    nbf = Claim[int]()
    azp = Claim[str | None]()
    aud = Claim[str | None]()
    v = Claim[int]()
    sts = Claim[Literal["active", "pending"]]()
    fva = Claim[list[int]]()
    tfe = Claim[bool]()
    mfa = Claim[list[str]]()
    pnv = Claim[bool]()
    dsf = Claim[str | None]()
    oiat = Claim[int | None]()
    roles = Claim[list[str] | None]()
    external_id = Claim[str | None]()
    act = Claim[dict[str, str] | None]()

    def has_permission(self, permission: str) -> bool:
        """Whether the user has it in the active organization."""
        org = self.org
        return org is not None and permission in org.permissions

    def has_mfa(self, factor: str | None = None) -> bool:
        """Whether any second factor, or that one, is enrolled."""
        return factor in self.mfa if factor else self.tfe

    def has_verified_phone_number(self) -> bool:
        return self.pnv

    def get_default_second_factor(self) -> str | None:
        return self.dsf

    def get_first_factor_age(self) -> float:
        """Seconds since this session proved one; `math.inf` for never."""
        return self._current_age(self.fva[0])

    def get_second_factor_age(self) -> float:
        """Seconds since this session proved one; `math.inf` for never."""
        return self._current_age(self.fva[1])

    def _current_age(self, age_at_issue: int) -> float:
        since_issue = max(int(time()) - self.iat, 0)
        return age_at_issue + since_issue if age_at_issue >= 0 else math.inf


class AccessTokenClaims(TokenClaims):
    """The claims of an OAuth access token. A client's own token has no `sid`, and its `sub` is no user."""

    sid = Claim[str | None]()
    client_id = Claim[str]()
    aud = Claim[str | list[str]]()
    jti = Claim[str]()
    scope = Claim[str | None]()
    scopes = Claim[list[str]]()
    auth_time = Claim[int | None]()
    amr = Claim[list[str] | None]()
