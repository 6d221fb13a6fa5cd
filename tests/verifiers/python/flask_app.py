"""A Flask app, for frameworks.test.js."""

import sys

from flask import Flask, g
from keywheel.flask import require_auth

app = Flask(__name__)


@app.route("/notes/<name>", methods=["GET", "POST"])
@require_auth(authorized_parties=["https://app.example.com"])
def notes(name: str) -> dict:
    return {"user": g.auth.sub}


@app.get("/team")
@require_auth(permission="org:sys_memberships:manage")
def team() -> dict:
    return {"organization": g.auth.org.id}


@app.get("/proxied")
@require_auth(app_url="https://localhost:8443")
def proxied() -> dict:
    return {}


@app.get("/wrong-key")
@require_auth(verifier_key="vk_wrong")
def wrong_key() -> dict:
    return {}


@app.get("/no-keys")
@require_auth(jwks_url=sys.argv[2])
def no_keys() -> dict:
    return {}


app.run("127.0.0.1", int(sys.argv[1]))
