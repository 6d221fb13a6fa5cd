"""The error that this package raises."""

from __future__ import annotations


class KeywheelError(Exception):
    """A refused token, or a failure to judge one. Branch on `code`, since messages may change.

    `status` is the HTTP status to answer with, or 0 for a mistake in the options.
    """

    def __init__(self, code: str, message: str, status: int = 0, meta: dict[str, str] | None = None) -> None:
        super().__init__(code, message, status, meta)
        self.code = code
        self.message = message
        self.status = status
        self.meta = meta or {}

    def __str__(self) -> str:
        return self.message


def refusal(code: str, message: str) -> KeywheelError:
    """An error with the status 401."""
    return KeywheelError(code, message, 401)


def invalid_token(reason: str) -> KeywheelError:
    return refusal("token_invalid", f"The token is invalid: {reason}.")


def invalid_argument(message: str) -> KeywheelError:
    """The message names the argument and never its value, which may be a secret."""
    return KeywheelError("invalid_argument", message)


def bad_verifier_key(message: str) -> KeywheelError:
    return KeywheelError("verifier_key_invalid", message, 500)
