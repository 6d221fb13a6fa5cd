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
import time
from collections import Counter
from functools import cached_property

import requests
import schemathesis

URL = os.environ["FUZZ_URL"]
BACKEND = {"Authorization": f"Bearer {os.environ['FUZZ_SECRET_KEY']}"}
PASSWORD = "plum-ladder-orbit-41"

chance = random.Random(os.environ["FUZZ_SEED"])
serial = itertools.count(1000)
replies = open(os.environ["FUZZ_REPLIES"], "a", buffering=1)
http = requests.Session()


def call(method, path, body=None, headers=BACKEND):
    response = http.request(method, URL + path, json=body, headers=headers, timeout=20, allow_redirects=False)
    http.cookies.clear()
    if not response.ok:
        raise RuntimeError(f"A fixture failed: {method} {path}: {response.status_code} {response.text}")
    return response


def create(path, **body):
    return call("POST", f"/api/v1{path}", body).json()


def new_name():
    return f"fuzz{next(serial)}"


def new_email():
    return f"{new_name()}@example.com"


def new_phone():
    return f"+1202{5550000 + next(serial)}"


def last_code(recipient):
    return call("GET", f"/api/v1/messages?to={requests.utils.quote(recipient)}").json()["data"][0]["code"]


def totp_code(secret):
    key = base64.b32decode(secret + "=" * (-len(secret) % 8))
    digest = hmac.digest(key, (int(time.time()) // 30).to_bytes(8, "big"), "sha1")
    offset = digest[-1] & 15
    return f"{(int.from_bytes(digest[offset : offset + 4], 'big') & 0x7FFFFFFF) % 10**6:06}"


def hs256(claims, secret):
    def encode(data):
        return base64.urlsafe_b64encode(data).rstrip(b"=")

    signed = b".".join(encode(json.dumps(part).encode()) for part in ({"alg": "HS256", "typ": "JWT"}, claims))
    return (signed + b"." + encode(hmac.digest(secret.encode(), signed, "sha256"))).decode()


class Fixtures:
    """A signed-in user and what it owns, for one path. A path parameter's value is the attribute of its name."""

    def __init__(self, path):
        self.path = path
        self.made_at = time.monotonic()
        self.email = new_email()
        self.cookie = None
        # Where the code of the open challenge went.
        self.recipient = self.email

    def browser(self, method, path, **body):
        response = call(method, path, body, {"Cookie": f"__client={self.cookie}"} if self.cookie else {})
        self.cookie = response.cookies.get("__client", self.cookie)
        return response.json()

    def post(self, path, **body):
        return self.browser("POST", path, **body)["response"]

    def as_user(self, path, **body):
        _ = self.session_id
        return self.post(path, **body)

    @cached_property
    def me(self):
        return create("/users", email_address=[self.email], phone_number=[new_phone()], password=PASSWORD)

    @cached_property
    def identifier(self):
        return self.me["email_addresses"][0]["email_address"]

    @cached_property
    def session_id(self):
        return self.post("/v1/client/sign-ins", identifier=self.identifier, password=PASSWORD)["created_session_id"]

    @cached_property
    def token(self):
        return self.browser("POST", f"/v1/client/sessions/{self.session_id}/tokens")["jwt"]

    @cached_property
    def other_user_id(self):
        return create("/users", email_address=[new_email()])["id"]

    @cached_property
    def organization_id(self):
        """With two admins, so that either may leave."""
        organization = create("/organizations", name=new_name())["id"]
        for user in (self.me["id"], self.other_user_id):
            create(f"/organizations/{organization}/memberships", user_id=user, role="org:admin")
        return organization

    @cached_property
    def user_id(self):
        return self.other_user_id if "/memberships/" in self.path else self.me["id"]

    @cached_property
    def invitation_id(self):
        mine = self.path.startswith("/v1/me/")
        organization = create("/organizations", name=new_name())["id"] if mine else self.organization_id
        address = self.identifier if mine else new_email()
        return create(f"/organizations/{organization}/invitations", email_address=address, role="org:member")["id"]

    @cached_property
    def email_address_id(self):
        self.recipient = new_email()
        return self.as_user("/v1/me/email-addresses", email_address=self.recipient)["id"]

    @cached_property
    def phone_number_id(self):
        if "/challenges" not in self.path:
            return self.me["phone_numbers"][0]["id"]
        self.recipient = new_phone()
        return self.as_user("/v1/me/phone-numbers", phone_number=self.recipient)["id"]

    @cached_property
    def sign_in_id(self):
        if "/challenges" in self.path:
            return self.post("/v1/client/sign-ins", identifier=self.identifier)["id"]
        # One that waits for a new password.
        attempt = self.post("/v1/client/sign-ins", identifier=self.identifier, strategy="reset_password_email_code")
        answer = f"/v1/client/sign-ins/{attempt['id']}/challenges/{attempt['current_challenge_id']}/answer"
        self.post(answer, code=last_code(self.email))
        return attempt["id"]

    @cached_property
    def sign_up_id(self):
        self.recipient = new_email()
        return self.post("/v1/client/sign-ups", email_address=self.recipient, password=PASSWORD)["id"]

    @cached_property
    def strategy(self):
        if "/phone-numbers/" in self.path:
            return "phone_code"
        return "email_code" if self.path.endswith(("/challenges", "/answer", "/continue", "_id}")) else "password"

    @cached_property
    def challenge_id(self):
        subject = self.path.split("/challenges")[0]
        name = subject.split("{")[1].rstrip("}")
        return self.post(subject.format(**{name: getattr(self, name)}) + "/challenges", strategy=self.strategy)["id"]

    @cached_property
    def totp_secret(self):
        return self.as_user("/v1/me/totp")["secret"]

    @cached_property
    def totp_enrolled(self):
        return self.as_user("/v1/me/totp/verify", code=totp_code(self.totp_secret))

    @cached_property
    def attempt_token(self):
        body = {"identifier": self.identifier, "strategy": "email_code"}
        return call("POST", "/v1/auth/sign-in", body, {}).json()["attempt_token"]

    @cached_property
    def code(self):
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
    def refresh_token(self):
        return create("/sessions", user_id=self.other_user_id)["refresh_token"]

    @cached_property
    def embed_id(self):
        return create("/embeds", name=new_name(), allowed_domains=[URL])["id"]

    @cached_property
    def identity_token(self):
        tenant, now = create("/embed-secret/rotate"), int(time.time())
        claims = {"iss": tenant["tenant_id"], "sub": new_name(), "copilot_id": self.embed_id}
        return hs256({**claims, "iat": now, "exp": now + 600}, tenant["secret"])

    @cached_property
    def permission_id(self):
        return create("/permissions", key=f"org:{new_name()}:read", name="Fuzz")["id"]

    @cached_property
    def role_id(self):
        return create("/roles", key=f"org:{new_name()}", name="Fuzz", permissions=[])["id"]

    @cached_property
    def kid(self):
        return call("GET", "/api/v1/signing-keys").json()["data"][0]["id"]

    def field(self, name):
        """A value that the server accepts for a field of this name, or None."""
        known = {
            "allowed_domains": lambda: ["example.com"],
            "created_by": lambda: self.user_id,
            "current_password": lambda: PASSWORD,
            "email_address": lambda: [new_email()] if self.path == "/api/v1/users" else new_email(),
            "force": lambda: True,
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
BASELINE = {"sign_up": {"verify_email": True}, "signing_keys": {"algorithm": "ES256"}}
SETTINGS = call("PATCH", "/api/v1/instance", BASELINE).json()
SETTINGS = {name: value for name, value in SETTINGS.items() if name not in ("object", "id", "kind", "url")}
DOCUMENT = call("GET", "/openapi.json").json()

# Optional in the document, yet the request seldom gets far without them.
USUAL_FIELDS = {"code", "current_password", "email_address", "force", "identifier", "password", "role"}

fixtures = None
successes = Counter()


def plain_body(operation):
    """A body with nothing odd in it."""
    schema = operation["requestBody"]["content"]["application/json"]["schema"]
    schema = DOCUMENT["components"]["schemas"][schema["$ref"].rsplit("/", 1)[1]]
    wanted = USUAL_FIELDS.union(schema.get("required", []))
    return {name: fixtures.field(name) for name in schema.get("properties", {}) if name in wanted}


def credentials(operation):
    schemes = [name for choice in operation.get("security", []) for name in choice]
    if "secretKey" in schemes:
        return BACKEND
    if "sessionToken" in schemes:
        _ = fixtures.session_id
        if chance.random() < 0.5:
            return {"Authorization": f"Bearer {fixtures.token}"}
    elif "clientCookie" in schemes and not fixtures.cookie and fixtures.path == "/v1/client":
        _ = fixtures.session_id
    return {"Cookie": f"__client={fixtures.cookie}"} if fixtures.cookie else {}


def make_real(case, operation, plainly):
    if case.path.endswith("/backup-codes") or (case.path.endswith("/totp") and case.method == "DELETE"):
        _ = fixtures.totp_enrolled
    for name in case.path_parameters or {}:
        if plainly or chance.random() < 0.9:
            case.path_parameters[name] = getattr(fixtures, name)
    if plainly:
        case.query = {"redirect_url": f"{URL}/"} if case.path.endswith("/handshake") else {}
        if "requestBody" in operation:
            case.body, case.media_type = plain_body(operation), "application/json"
    elif isinstance(case.body, dict):
        # Good values in most fields let the odd one through to the code behind the validation.
        real = {name: fixtures.field(name) for name in case.body if chance.random() < 0.6}
        case.body = {**case.body, **{name: value for name, value in real.items() if value is not None}}


@schemathesis.hook
def before_call(context, case, kwargs):
    global fixtures
    operation = DOCUMENT["paths"][case.path].get(case.method.lower())
    if operation is None:
        return
    # Tokens live a minute, and TOTP codes at least half of one.
    if fixtures is None or fixtures.path != case.path or time.monotonic() - fixtures.made_at > 20:
        fixtures = Fixtures(case.path)
    # Each operation starts with a request that must work, so that its successful reply is checked too.
    plainly = successes[case.method, case.path] == 0 and case.path != "/v1/auth/events"
    make_real(case, operation, plainly)
    if plainly or chance.random() < 0.97:
        case.headers = {**(case.headers or {}), "Origin": URL, **credentials(operation)}


@schemathesis.hook
def after_call(context, case, response):
    global fixtures
    status = response.status_code
    print(json.dumps({"operation": f"{case.method} {case.path}", "status": status}), file=replies)
    successes[case.method, case.path] += status < 400
    if status < 400 and case.method == "PATCH" and case.path == "/api/v1/instance":
        call("PATCH", case.path, SETTINGS)
    # A refusal can change things too: wrong answers end a challenge and lock a user.
    if (status < 400 and case.method != "GET") or status in (401, 403, 404, 409, 429):
        fixtures = None
