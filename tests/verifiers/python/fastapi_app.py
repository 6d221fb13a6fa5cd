"""A FastAPI app under uvicorn, for frameworks.test.js."""

import sys
from typing import Annotated

import uvicorn
from fastapi import Depends, FastAPI
from keywheel import Claims
from keywheel.fastapi import require_auth

app = FastAPI()


@app.api_route("/notes/{name}", methods=["GET", "POST"])
async def notes(auth: Annotated[Claims, Depends(require_auth(authorized_parties=["https://app.example.com"]))]) -> dict:
    return {"user": auth.sub}


@app.get("/team")
def team(auth: Annotated[Claims, Depends(require_auth(permission="org:sys_memberships:manage"))]) -> dict:
    return {"organization": auth.org.id}


@app.get("/proxied", dependencies=[Depends(require_auth(app_url="https://localhost:8443"))])
def proxied() -> dict:
    return {}


@app.get("/wrong-key", dependencies=[Depends(require_auth(verifier_key="vk_wrong"))])
def wrong_key() -> dict:
    return {}


@app.get("/no-keys", dependencies=[Depends(require_auth(jwks_url=sys.argv[2]))])
def no_keys() -> dict:
    return {}


uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[1]), proxy_headers=False)
