"""Schemathesis hooks that put real credentials, ids and codes into requests, so that they get past 401 and 404.

Fixtures are made when a request first needs them, and dropped once a request may have changed them. So the fuzzer can
delete, ban and sign out as it likes.
"""

import base64
import hmac
import itertools
import json
import os
import random
import threading
import time
from collections import Counter
from functools import cached_property
from hashlib import sha256
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import requests
import schemathesis

URL = os.environ["FUZZ_URL"]
BACKEND = {"Authorization": f"Bearer {os.environ['FUZZ_SECRET_KEY']}"}
PASSWORD = "plum-ladder-orbit-41"

chance = random.Random(os.environ["FUZZ_SEED"])
serial = itertools.count(1000)
http = requests.Session()


class StandIn(BaseHTTPRequestHandler):
    """Whatever the server calls: a webhook receiver, and an OAuth 2 provider with a new person each time."""

    def answer(self) -> None:
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        body = json.dumps({"access_token": "a", "token_type": "bearer", "id": new_name(), "sub": new_name()}).encode()
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST = answer

    def log_message(self, *_: object) -> None:
        pass


stand_in = ThreadingHTTPServer(("127.0.0.1", 0), StandIn)
threading.Thread(target=stand_in.serve_forever, daemon=True).start()
STAND_IN = f"http://127.0.0.1:{stand_in.server_port}"
PROVIDER_URLS = ("authorization_endpoint", "token_endpoint", "userinfo_endpoint")
# The generator of P-256, as a COSE key. A registration without attestation proves nothing about its key.
COSE_KEY = bytes.fromhex(
    "a5010203262001215820 6b17d1f2e12c4247f8bce6e563a440f277037d812deb33a0f4a13945d898c296"
    "225820 4fe342e2fe1a7f9b8ee7eb4a7c0f9e162bce33576b315ececbb6406837bf51f5"
)


def call(
    method: str, path: str, body: dict | None = None, headers: dict = BACKEND, form: dict | None = None
) -> requests.Response:
    response = http.request(
        method, URL + path, json=body, data=form, headers=headers, timeout=20, allow_redirects=False
    )
    http.cookies.clear()
    if not response.ok:
        raise RuntimeError(f"A fixture failed: {method} {path}: {response.status_code} {response.text}")
    return response


def create(path: str, **body: object) -> dict:
    return call("POST", f"/api/v1{path}", body).json()


def new_name() -> str:
    return f"fuzz{next(serial)}"


def new_email() -> str:
    return f"{new_name()}@example.com"


def new_phone() -> str:
    return f"+1202{5550000 + next(serial)}"


def last_code(recipient: str) -> str:
    return call("GET", f"/api/v1/messages?to={requests.utils.quote(recipient)}").json()["data"][0]["code"]


def totp_code(secret: str) -> str:
    key = base64.b32decode(secret + "=" * (-len(secret) % 8))
    digest = hmac.digest(key, (int(time.time()) // 30).to_bytes(8, "big"), "sha1")
    offset = digest[-1] & 15
    return f"{(int.from_bytes(digest[offset : offset + 4], 'big') & 0x7FFFFFFF) % 10**6:06}"


def base64url(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def hs256(claims: dict, secret: str) -> str:
    signed = ".".join(base64url(json.dumps(part).encode()) for part in ({"alg": "HS256", "typ": "JWT"}, claims))
    return f"{signed}.{base64url(hmac.digest(secret.encode(), signed.encode(), 'sha256'))}"


def query_value(url: str, name: str) -> str:
    return parse_qs(urlsplit(url).query)[name][0]


def new_provider() -> dict[str, str]:
    own = {"provider_key": new_name(), "provider_kind": "custom_oauth2", "name": "Fuzz"}
    return {**own, "client_id": "a", "client_secret": "b", **dict.fromkeys(PROVIDER_URLS, STAND_IN)}


def new_application() -> dict[str, object]:
    grants = ["authorization_code", "refresh_token", "client_credentials", "device_code"]
    return {"name": new_name(), "callback_urls": [STAND_IN], "first_party": True, "grant_types": grants}


class Fixtures:
    """A signed-in user and what it owns, for one path. A path parameter's value is the attribute of its name."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.made_at = time.monotonic()
        self.email = new_email()
        self.cookie = None
        # Where the code of the open challenge went.
        self.recipient = self.email

    def browser(self, method: str, path: str, **body: object) -> dict:
        response = call(method, path, body, {"Cookie": f"__client={self.cookie}"} if self.cookie else {})
        self.cookie = response.cookies.get("__client", self.cookie)
        return response.json()

    def post(self, path: str, **body: object) -> dict:
        return self.browser("POST", path, **body)["response"]

    def as_user(self, path: str, **body: object) -> dict:
        _ = self.session_id
        return self.post(path, **body)

    @cached_property
    def me(self) -> dict:
        return create("/users", email_address=[self.email], phone_number=[new_phone()], password=PASSWORD)

    @cached_property
    def identifier(self) -> str:
        return self.me["email_addresses"][0]["email_address"]

    @cached_property
    def session_id(self) -> str:
        return self.post("/v1/client/sign-ins", identifier=self.identifier, password=PASSWORD)["created_session_id"]

    @cached_property
    def token(self) -> str:
        return self.browser("POST", f"/v1/client/sessions/{self.session_id}/tokens")["jwt"]

    @cached_property
    def other_user_id(self) -> str:
        return create("/users", email_address=[new_email()])["id"]

    @cached_property
    def organization_id(self) -> str:
        """With two admins, so that either may leave."""
        organization = create("/organizations", name=new_name())["id"]
        for user in (self.me["id"], self.other_user_id):
            create(f"/organizations/{organization}/memberships", user_id=user, role="org:admin")
        return organization

    @cached_property
    def user_id(self) -> str:
        return self.other_user_id if "/memberships/" in self.path else self.me["id"]

    @cached_property
    def invitation_id(self) -> str:
        if self.path.startswith("/api/v1/invitations"):
            return create("/invitations", email_address=new_email())["id"]
        mine = self.path.startswith("/v1/me/")
        organization = create("/organizations", name=new_name())["id"] if mine else self.organization_id
        address = self.identifier if mine else new_email()
        return create(f"/organizations/{organization}/invitations", email_address=address, role="org:member")["id"]

    @cached_property
    def email_address_id(self) -> str:
        self.recipient = new_email()
        return self.as_user("/v1/me/email-addresses", email_address=self.recipient)["id"]

    @cached_property
    def phone_number_id(self) -> str:
        if "/challenges" not in self.path:
            return self.me["phone_numbers"][0]["id"]
        self.recipient = new_phone()
        return self.as_user("/v1/me/phone-numbers", phone_number=self.recipient)["id"]

    @cached_property
    def sign_in_id(self) -> str:
        if "/challenges" in self.path:
            return self.post("/v1/client/sign-ins", identifier=self.identifier)["id"]
        # One that waits for a new password.
        attempt = self.post("/v1/client/sign-ins", identifier=self.identifier, strategy="reset_password_email_code")
        answer = f"/v1/client/sign-ins/{attempt['id']}/challenges/{attempt['current_challenge_id']}/answer"
        self.post(answer, code=last_code(self.email))
        return attempt["id"]

    @cached_property
    def sign_up_id(self) -> str:
        self.recipient = new_email()
        return self.post("/v1/client/sign-ups", email_address=self.recipient, password=PASSWORD)["id"]

    @cached_property
    def strategy(self) -> str:
        if "/phone-numbers/" in self.path:
            return "phone_code"
        return "email_code" if self.path.endswith(("/challenges", "/answer", "/continue", "_id}")) else "password"

    @cached_property
    def challenge_id(self) -> str:
        subject = self.path.split("/challenges")[0]
        name = subject.split("{")[1].rstrip("}")
        return self.post(subject.format(**{name: getattr(self, name)}) + "/challenges", strategy=self.strategy)["id"]

    @cached_property
    def totp_secret(self) -> str:
        return self.as_user("/v1/me/totp")["secret"]

    @cached_property
    def totp_enrolled(self) -> dict:
        return self.as_user("/v1/me/totp/verify", code=totp_code(self.totp_secret))

    @cached_property
    def attempt_token(self) -> str:
        body = {"identifier": self.identifier, "strategy": "email_code"}
        return call("POST", "/v1/auth/sign-in", body, {}).json()["attempt_token"]

    @cached_property
    def code(self) -> str:
        if self.path.endswith("/verify-totp"):
            _ = self.totp_enrolled
            return self.as_user("/v1/me/backup-codes")["codes"][0]
        if self.path == "/oauth/token":
            return self.authorization_code
        if "/totp/" in self.path:
            return totp_code(self.totp_secret)
        if self.path.endswith("/continue"):
            _ = self.attempt_token
        elif self.path.endswith("/answer"):
            _ = self.challenge_id
        else:
            return "000000"
        return last_code(self.recipient)

    @cached_property
    def refresh_token(self) -> str:
        if self.path == "/oauth/token":
            return self.grant["refresh_token"]
        return create("/sessions", user_id=self.other_user_id)["refresh_token"]

    @cached_property
    def embed_id(self) -> str:
        return create("/embeds", name=new_name(), allowed_domains=[URL])["id"]

    @cached_property
    def identity_token(self) -> str:
        tenant, now = create("/embed-secret/rotate"), int(time.time())
        claims = {"iss": tenant["tenant_id"], "sub": new_name(), "copilot_id": self.embed_id}
        return hs256({**claims, "iat": now, "exp": now + 600}, tenant["secret"])

    @cached_property
    def permission_id(self) -> str:
        return create("/permissions", key=f"org:{new_name()}:read", name="Fuzz")["id"]

    @cached_property
    def role_id(self) -> str:
        return create("/roles", key=f"org:{new_name()}", name="Fuzz", permissions=[])["id"]

    @cached_property
    def kid(self) -> str:
        return call("GET", "/api/v1/signing-keys").json()["data"][0]["id"]

    @cached_property
    def verifier(self) -> dict:
        return create("/verifiers", name=new_name())

    @cached_property
    def verifier_id(self) -> str:
        return self.verifier["id"]

    @cached_property
    def address_id(self) -> str:
        if "/email-addresses" in self.path:
            return create("/email-addresses", user_id=self.user_id, email_address=new_email())["id"]
        return create("/phone-numbers", user_id=self.user_id, phone_number=new_phone())["id"]

    @cached_property
    def entry_id(self) -> str:
        return create(self.path.removeprefix("/api/v1").split("/{")[0], identifier=new_email())["id"]

    @cached_property
    def template(self) -> dict:
        return create("/jwt-templates", name=new_name(), claims={"name": "{{user.full_name}}"})

    @cached_property
    def template_id(self) -> str:
        return self.template["id"]

    @cached_property
    def template_name(self) -> str:
        return self.template["name"]

    @cached_property
    def endpoint_id(self) -> str:
        return create("/webhooks/endpoints", url=STAND_IN)["id"]

    @cached_property
    def delivery_id(self) -> str:
        return create(f"/webhooks/endpoints/{self.endpoint_id}/test")["id"]

    @cached_property
    def provider(self) -> dict:
        return create("/oauth-providers", **new_provider())

    @cached_property
    def provider_id(self) -> str:
        return self.provider["id"]

    @cached_property
    def account_id(self) -> str:
        key = self.provider["provider_key"]
        begun = self.as_user("/v1/me/external-accounts", provider=key, redirect_url=f"{URL}/")
        state = query_value(begun["external_verification_redirect_url"], "state")
        call("GET", f"/v1/oauth-callback/{key}?code=a&state={state}", headers={"Cookie": f"__client={self.cookie}"})
        return call("GET", f"/api/v1/users/{self.user_id}").json()["external_accounts"][0]["id"]

    @cached_property
    def registration(self) -> dict:
        return self.as_user("/v1/me/passkeys/begin-registration")

    @cached_property
    def registration_id(self) -> str:
        return self.registration["id"]

    @cached_property
    def attestation(self) -> dict:
        options, credential = self.registration["creation_options"], chance.randbytes(16)
        client = json.dumps({"type": "webauthn.create", "challenge": options["challenge"], "origin": URL}).encode()
        data = sha256(options["rp"]["id"].encode()).digest() + b"\x45" + bytes(21) + b"\x10" + credential + COSE_KEY
        signed = b"\xa3\x63fmt\x64none\x67attStmt\xa0\x68authData\x58" + bytes([len(data)]) + data
        response = {"clientDataJSON": base64url(client), "attestationObject": base64url(signed)}
        return {**dict.fromkeys(("id", "rawId"), base64url(credential)), "type": "public-key", "response": response}

    @cached_property
    def passkey_id(self) -> str:
        path = f"/v1/me/passkeys/complete-registration/{self.registration_id}"
        return self.post(path, attestation=self.attestation)["id"]

    @cached_property
    def application(self) -> dict:
        return create("/oauth-applications", **new_application())

    @cached_property
    def application_id(self) -> str:
        if self.path.startswith("/v1/me/"):
            _ = self.grant
        return self.application["id"]

    @cached_property
    def client(self) -> dict[str, str]:
        return {name: self.application[name] for name in ("client_id", "client_secret")}

    @cached_property
    def authorization_code(self) -> str:
        _ = self.session_id
        query = f"response_type=code&client_id={self.client['client_id']}&redirect_uri={STAND_IN}"
        path = f"/oauth/authorize?{query}&scope=openid+offline_access"
        return query_value(call("GET", path, headers={"Cookie": f"__client={self.cookie}"}).headers["Location"], "code")

    @cached_property
    def grant(self) -> dict:
        form = {"grant_type": "authorization_code", "code": self.authorization_code, "redirect_uri": STAND_IN}
        return call("POST", "/oauth/token", headers={}, form={**form, **self.client}).json()

    def whole_body(self, method: str) -> dict | None:
        """A body that works, where the document's required fields are not enough for one."""
        known = {
            "/api/v1/allowlist-identifiers": lambda: {"identifier": new_email()},
            "/api/v1/blocklist-identifiers": lambda: {"identifier": new_email()},
            "/api/v1/email-addresses": lambda: {"user_id": self.user_id, "email_address": new_email()},
            "/api/v1/jwt-templates": lambda: {"name": new_name(), "claims": {}},
            "/api/v1/oauth-applications": new_application,
            "/api/v1/oauth-providers": new_provider,
            "/api/v1/phone-numbers": lambda: {"user_id": self.user_id, "phone_number": new_phone()},
            "/api/v1/webhooks/endpoints": lambda: {"url": STAND_IN},
            "/oauth/device_authorization": lambda: self.client,
            "/oauth/introspect": lambda: {**self.client, "token": self.grant["access_token"]},
            "/oauth/register": lambda: {"redirect_uris": [STAND_IN]},
            "/oauth/revoke": lambda: {**self.client, "token": self.grant["access_token"]},
            "/oauth/token": lambda: {**self.client, "grant_type": "refresh_token", "refresh_token": self.refresh_token},
            "/v1/me/external-accounts": lambda: {"provider": self.provider["provider_key"], "redirect_url": f"{URL}/"},
        }
        return known[self.path]() if method == "POST" and self.path in known else None

    def field(self, name: str) -> object:
        """A value that the server accepts for a field of this name, or None."""
        known = {
            "attestation": lambda: self.attestation,
            "allowed_domains": lambda: ["example.com"],
            "created_by": lambda: self.user_id,
            "current_password": lambda: PASSWORD,
            "email_address": lambda: [new_email()] if self.path == "/api/v1/users" else new_email(),
            "force": lambda: True,
            "invitations": lambda: [{"email_address": new_email(), "role": "org:member"}],
            "inviter_user_id": lambda: self.user_id,
            "key": lambda: f"org:{new_name()}" + (":read" if "/permissions" in self.path else ""),
            "name": new_name,
            "new_password": lambda: f"{PASSWORD}-{new_name()}",
            "password": lambda: PASSWORD,
            "permissions": lambda: ["org:sys_profile:read"],
            "phone_number": lambda: [new_phone()] if self.path == "/api/v1/users" else new_phone(),
            "query": lambda: "{ __typename }",
            "redirect_url": lambda: f"{URL}/",
            "role": lambda: "org:member",
            "slug": new_name,
            "user_id": lambda: create("/users", email_address=[new_email()])["id"],
            "username": new_name,
        }
        if name in known:
            return known[name]()
        name = name.removeprefix("active_")
        from_fixture = ("attempt_token", "code", "identifier", "identity_token", "organization_id", "refresh_token")
        return getattr(self, name) if name in (*from_fixture, "strategy", "token") else None


# With verify_email, a sign-up stays open and has challenges. ES256 keys are quick to make.
BASELINE = {
    "sign_up": {"verify_email": True},
    "signing_keys": {"algorithm": "ES256"},
    "oauth": {"open_registration": True},
}
SETTINGS = call("PATCH", "/api/v1/instance", BASELINE).json()
SETTINGS = {name: value for name, value in SETTINGS.items() if name not in ("object", "id", "kind", "url")}
DOCUMENT = call("GET", "/openapi.json").json()

# Optional in the document, yet the request seldom gets far without them.
USUAL_FIELDS = {"code", "current_password", "email_address", "force", "identifier", "password", "role"}

fixtures = None
successes = Counter()


def plain_body(operation: dict) -> dict:
    """A body with nothing odd in it."""
    schema = operation["requestBody"]["content"]["application/json"]["schema"]
    schema = DOCUMENT["components"]["schemas"][schema["$ref"].rsplit("/", 1)[1]]
    wanted = USUAL_FIELDS.union(schema.get("required", []))
    return {name: fixtures.field(name) for name in schema.get("properties", {}) if name in wanted}


def credentials(operation: dict) -> dict[str, str]:
    schemes = [name for choice in operation.get("security", []) for name in choice]
    if "secretKey" in schemes:
        return BACKEND
    if "verifierKey" in schemes:
        return {"Authorization": f"Bearer {fixtures.verifier['secret']}"}
    if "oauthToken" in schemes:
        return {"Authorization": f"Bearer {fixtures.grant['access_token']}"}
    if "sessionToken" in schemes:
        _ = fixtures.session_id
        if chance.random() < 0.5:
            return {"Authorization": f"Bearer {fixtures.token}"}
    elif "clientCookie" in schemes and not fixtures.cookie and fixtures.path == "/v1/client":
        _ = fixtures.session_id
    return {"Cookie": f"__client={fixtures.cookie}"} if fixtures.cookie else {}


def make_real(case: schemathesis.Case, operation: dict, plainly: bool) -> None:
    if case.path.endswith("/backup-codes") or (case.path.endswith("/totp") and case.method == "DELETE"):
        _ = fixtures.totp_enrolled
    # Generated keys repeat, and a repeated one is refused before the route runs.
    if "Idempotency-Key" in (case.headers or {}) and (plainly or chance.random() < 0.9):
        case.headers["Idempotency-Key"] = new_name()
    for name in case.path_parameters or {}:
        if plainly or chance.random() < 0.9:
            case.path_parameters[name] = getattr(fixtures, name)
    if plainly:
        case.query = {"redirect_url": f"{URL}/"} if case.path.endswith("/handshake") else {}
        if "requestBody" in operation:
            case.media_type = next(iter(operation["requestBody"]["content"]))
            case.body = fixtures.whole_body(case.method) or plain_body(operation)
    elif isinstance(case.body, dict):
        # Good values in most fields let the odd one through to the code behind the validation.
        real = {name: fixtures.field(name) for name in case.body if chance.random() < 0.6}
        whole = fixtures.whole_body(case.method) or {}
        real |= {name: value for name, value in whole.items() if name not in case.body or chance.random() < 0.6}
        case.body = {**case.body, **{name: value for name, value in real.items() if value is not None}}


def keep_on_loopback(body: dict) -> None:
    """Whatever the server would call leads to the stand-in. A preset would call its real provider."""
    for name in ("url", "issuer", "jwks_uri", "client_id", "backchannel_logout_uri", *PROVIDER_URLS):
        value = body.get(name)
        if isinstance(value, str) and not value.startswith(STAND_IN) and (name != "client_id" or ":" in value):
            body[name] = f"{STAND_IN}/{value}"
    if body.get("provider_key") in ("google", "github", "microsoft", "apple", "gitlab", "discord", "linkedin"):
        body["provider_key"] = new_name()


def tidy_up() -> None:
    """An allowlist would keep out every later user, and the other lists have room for only so many."""
    for path in ("allowlist-identifiers", "webhooks/endpoints", "oauth-providers", "jwt-templates"):
        for item in call("GET", f"/api/v1/{path}").json()["data"]:
            call("DELETE", f"/api/v1/{path}/{item['id']}")


@schemathesis.hook
def before_call(context: schemathesis.HookContext, case: schemathesis.Case, kwargs: dict) -> None:
    global fixtures
    operation = DOCUMENT["paths"][case.path].get(case.method.lower())
    if operation is None:
        return
    # Tokens live a minute, and TOTP codes at least half of one.
    if fixtures is None or fixtures.path != case.path or time.monotonic() - fixtures.made_at > 20:
        tidy_up()
        fixtures = Fixtures(case.path)
    # Each operation starts with a request that must work, so that its successful reply is checked too.
    plainly = successes[case.method, case.path] == 0 and case.path != "/v1/auth/events"
    make_real(case, operation, plainly)
    if isinstance(case.body, dict):
        keep_on_loopback(case.body)
    if plainly or chance.random() < 0.97:
        case.headers = {**(case.headers or {}), "Origin": URL, **credentials(operation)}


@schemathesis.hook
def after_call(context: schemathesis.HookContext, case: schemathesis.Case, response: schemathesis.Response) -> None:
    global fixtures
    status = response.status_code
    with open(os.environ["FUZZ_REPLIES"], "a") as replies:
        print(json.dumps({"operation": f"{case.method} {case.path}", "status": status}), file=replies)
    successes[case.method, case.path] += status < 400
    if status < 400 and case.method == "PATCH" and case.path == "/api/v1/instance":
        call("PATCH", case.path, SETTINGS)
    # A refusal can change things too: wrong answers end a challenge and lock a user.
    if (status < 400 and case.method != "GET") or status in (401, 403, 404, 409, 429):
        fixtures = None
