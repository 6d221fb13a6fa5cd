"""Verifies Keywheel's tokens. `keywheel.fastapi`, `keywheel.django` and `keywheel.flask` protect routes."""

from ._claims import AccessTokenClaims, Claims, Organization
from ._errors import KeywheelError
from ._verifier import AsyncVerifier, Verifier

__all__ = ["AccessTokenClaims", "AsyncVerifier", "Claims", "KeywheelError", "Organization", "Verifier"]
