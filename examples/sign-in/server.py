"""A Python backend that serves the page and verifies its tokens with PyJWT."""

import json
import os
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

import jwt

URL = os.environ.get("KEYWHEEL_URL", "http://localhost:3000").rstrip("/")
PORT = int(os.environ.get("PORT", "4000"))
ORIGIN = f"http://localhost:{PORT}"
FILES = {"/": ("index.html", "text/html"), "/app.js": ("app.js", "text/javascript")}

keys = jwt.PyJWKClient(f"{URL}/.well-known/jwks.json", lifespan=300, timeout=5)


def verify(token: str) -> dict[str, Any]:
    """The claims of a browser session token. Given no `audience`, PyJWT refuses every token that has one."""
    claims = jwt.decode(
        token,
        keys.get_signing_key_from_jwt(token),
        algorithms=["RS256", "ES256", "EdDSA"],
        issuer=URL,
        leeway=5,
        options={"require": ["exp", "sub", "sid", "sts"]},
    )
    if claims["sts"] != "active":
        raise jwt.InvalidTokenError("The session is pending")
    if claims.get("azp", ORIGIN) != ORIGIN:
        raise jwt.InvalidTokenError("The token is for another origin")
    return claims


class Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        if self.path in FILES:
            name, content_type = FILES[self.path]
            self.send(200, content_type, (Path(__file__).parent / "public" / name).read_bytes())
        elif self.path == "/config.json":
            self.send_json(200, {"url": URL})
        elif self.path == "/api/me":
            self.me()
        else:
            self.send_json(404, {"error": "not_found"})

    def me(self) -> None:
        try:
            claims = verify(self.headers.get("Authorization", "").removeprefix("Bearer "))
        except jwt.PyJWKClientConnectionError as error:
            # Never a 401: clients sign out on 401.
            self.send_json(503, {"error": str(error)})
        except jwt.PyJWTError as error:
            self.send_json(401, {"error": str(error)})
        else:
            self.send_json(200, {"backend": "python", "user_id": claims["sub"]})

    def send_json(self, status: int, body: dict[str, str]) -> None:
        self.send(status, "application/json", json.dumps(body).encode())

    def send(self, status: int, content_type: str, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", PORT), Handler)
    print(f"Open {ORIGIN}", flush=True)
    server.serve_forever()
