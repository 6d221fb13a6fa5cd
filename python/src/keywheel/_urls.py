"""Spells URLs as browsers do, so that two spellings of one compare equal."""

from __future__ import annotations

from typing import NamedTuple
from urllib.parse import quote, urlsplit

from ._errors import invalid_argument

DEFAULT_PORTS = {"http": 80, "https": 443}


class Url(NamedTuple):
    origin: str
    hostname: str
    path: str
    # With its question mark, or empty.
    search: str


def parse_url(text: str) -> Url | None:
    """None for anything but an http or https URL."""
    try:
        parts = urlsplit(text.strip())
        port = parts.port
        hostname = parts.hostname or ""
        if not hostname.isascii():
            hostname = hostname.encode("idna").decode()
        path = escape(parts.path)
        query = escape(parts.query)
    except ValueError:
        return None

    if parts.scheme not in DEFAULT_PORTS or not hostname or " " in hostname:
        return None

    host = f"[{hostname}]" if ":" in hostname else hostname
    if port not in (None, DEFAULT_PORTS[parts.scheme]):
        host += f":{port}"

    return Url(f"{parts.scheme}://{host}", hostname, path or "/", f"?{query}" if query else "")


def escape(text: str | bytes) -> str:
    """Percent-encodes what can't stand in a path or a query, and leaves what is already encoded."""
    return quote(text, safe="%/?:@!$&'()*+,;=[]|")


def http_url(name: str, value: object) -> Url:
    """Reads the option `name`. The path loses any slash at its end."""
    url = parse_url(value) if isinstance(value, str) else None
    if url is None:
        raise invalid_argument(f"{name} must be an http or https URL.")

    return url._replace(path=url.path.rstrip("/"))


def base_url(name: str, value: object) -> str:
    """Reads the option `name`, and leaves out its query."""
    url = http_url(name, value)
    return url.origin + url.path
