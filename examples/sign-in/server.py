"""A Python backend that serves the page and verifies its tokens with the `keywheel` package."""

import json
import os
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from keywheel import KeywheelError, Verifier

URL = os.environ.get("KEYWHEEL_URL", "http://localhost:3000").rstrip("/")
PORT = int(os.environ.get("PORT", "4000"))
ORIGIN = f"http://localhost:{PORT}"
FILES = {"/": ("index.html", "text/html"), "/app.js": ("app.js", "text/javascript")}

verifier = Verifier(URL, authorized_parties=[ORIGIN])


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
            claims = verifier.verify(self.headers.get("Authorization", "").removeprefix("Bearer "))
        except KeywheelError as error:
            # An outage is a 503, and never a 401, on which clients sign out.
            self.send_json(error.status, {"error": error.code})
        else:
            self.send_json(200, {"backend": "python", "user_id": claims.sub})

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
