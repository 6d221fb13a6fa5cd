// Mail from the real binary to a real SMTP server on loopback.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { simpleParser } from "mailparser";
import { SMTPServer } from "smtp-server";
import { freePort } from "../support/http.js";
import { PASSWORD, startKeywheel } from "../support/keywheel.js";
import { eventually } from "../support/wait.js";

const folder = mkdtempSync(join(tmpdir(), "keywheel-smtp-"));
after(() => rmSync(folder, { recursive: true }));

function certificate(name) {
  const [key, cert] = ["key", "crt"].map((extension) => join(folder, `${name}.${extension}`));
  const words = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=${name}
    -addext subjectAltName=DNS:localhost -addext basicConstraints=critical,CA:FALSE`.split(/\s+/);
  execFileSync("openssl", [...words, "-keyout", key, "-out", cert], { stdio: "ignore" });
  return { key: readFileSync(key), cert: readFileSync(cert) };
}

const trusted = certificate("trusted");
process.env.SSL_CERT_FILE = join(folder, "trusted.crt");
const LOGIN = `mailer:${encodeURIComponent("p@ss/word")}`;

async function smtp(t, port, options = {}) {
  const inbox = [];
  const server = new SMTPServer({
    ...trusted,
    closeTimeout: 100,
    disableReverseLookup: true,
    onAuth: ({ username, password }, _, done) =>
      username === "mailer" && password === "p@ss/word" ? done(null, { user: username }) : done(new Error("no")),
    async onData(stream, { secure, user, envelope }, done) {
      const recipients = envelope.rcptTo.map(({ address }) => address);
      inbox.push({ secure, user, recipients, mail: await simpleParser(stream) });
      done();
    },
    ...options,
  });
  server.on("error", () => {});
  await once(server.listen(port, "127.0.0.1"), "listening");
  t.after(() => server.close());
  return inbox;
}

async function keywheel(t, url) {
  const server = await startKeywheel({ SMTP_URL: url, MAIL_FROM: "Acme Auth <auth@example.com>" });
  t.after(() => server.stop());
  await server.api("PATCH", "/instance", { name: "Café <Acme>", sign_up: { verify_email: true } });
  const post = async (path, body) =>
    (await fetch(`${server.url}/v1/auth/${path}`, { method: "POST", body: JSON.stringify(body) })).json();
  /** Starts a sign-up, has its code sent, and returns a function that answers it. */
  server.signUp = async (email_address) => {
    const { attempt_token } = await post("sign-up", { email_address, password: PASSWORD });
    const answer = (code) => post("continue", { attempt_token, strategy: "email_code", code });
    await answer();
    return answer;
  };
  return server;
}

const codeIn = ({ mail }) => mail.text.match(/\d{6}/)[0];

for (const [name, url, options] of [
  ["TLS", (port) => `smtps://${LOGIN}@localhost:${port}`, { secure: true }],
  ["STARTTLS", (port) => `smtp://${LOGIN}@localhost:${port}?tls=required`, {}],
]) {
  test(`a code travels over ${name} with authentication, as text and HTML`, async (t) => {
    const port = await freePort();
    const [inbox, server] = await Promise.all([smtp(t, port, options), keywheel(t, url(port))]);
    const answer = await server.signUp("Zoë@Bücher.example");
    const received = await eventually(() => inbox[0]);
    const { secure, user, recipients, mail } = received;
    assert.deepEqual([secure, user, recipients], [true, "mailer", ["zoë@bücher.example"]]);
    assert.deepEqual(mail.from.value, [{ name: "Acme Auth", address: "auth@example.com" }]);
    assert.equal(mail.subject, "Your Café <Acme> verification code");
    assert.ok(mail.html.includes(codeIn(received)) && !mail.html.includes("<Acme>"));
    assert.equal((await answer(codeIn(received))).token_type, "Bearer");
    assert.ok(!server.log().includes(codeIn(received)));
    assert.equal((await server.api("GET", "/messages")).total_count, 0);
  });
}

test("a server that is down loses no message", async (t) => {
  const port = await freePort();
  const server = await keywheel(t, `smtp://127.0.0.1:${port}`);
  const answer = await server.signUp("ann@example.com");
  await eventually(() => server.log().includes("could not be sent"));
  const inbox = await smtp(t, port, { authOptional: true });
  assert.equal((await answer(codeIn(await eventually(() => inbox[0], 60_000)))).token_type, "Bearer");
});

for (const [name, options] of [
  ["offers no STARTTLS", { disabledCommands: ["STARTTLS"], allowInsecureAuth: true }],
  ["has an untrusted certificate", certificate("other")],
]) {
  test(`nothing goes to a server that ${name}`, async (t) => {
    const port = await freePort();
    const url = `smtp://${LOGIN}@localhost:${port}?tls=required`;
    const [inbox, server] = await Promise.all([smtp(t, port, options), keywheel(t, url)]);
    await server.signUp("ann@example.com");
    await eventually(() => server.log().includes("could not be sent"));
    assert.deepEqual(inbox, []);
    assert.doesNotMatch(server.log(), /p(@|%40)ss/);
  });
}

test("an organization's name stays text in its invitation", async (t) => {
  const port = await freePort();
  const url = `smtp://127.0.0.1:${port}`;
  const [inbox, server] = await Promise.all([smtp(t, port, { authOptional: true }), keywheel(t, url)]);
  const { id } = await server.api("POST", "/organizations", { name: '<a href="//evil.test">Bank</a>' });
  const invitation = { email_address: "bob@example.com", role: "org:member" };
  await server.api("POST", `/organizations/${id}/invitations`, invitation);
  const { mail } = await eventually(() => inbox[0]);
  assert.deepEqual(mail.html.match(/<a [^>]*>/g), [`<a href="${server.url}/account">`]);
  assert.ok(mail.text.includes('<a href="//evil.test">Bank</a>'));
});
