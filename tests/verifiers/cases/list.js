// Cases: when the list is read, and what happens when it can't be.

import assert from "node:assert/strict";
import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { decodeJwt } from "jose";
import { serve } from "../../support/http.js";
import { scratchFolder } from "../../support/process.js";
import { eventually } from "../../support/wait.js";
import { FAULTS } from "../support/relay.js";
import { ONE_SECOND } from "../support/sdks.js";

const ENDED = "401 token_revoked ended";
const OUTDATED = "401 token_revoked outdated";
const UNAVAILABLE = "503 revocations_unavailable";
const BAD_KEY = "500 verifier_key_invalid";
const REFUSE = { whenStale: "refuse" };

const OUTAGES = {
  "answers 503": FAULTS.status(503),
  "answers 404": FAULTS.status(404),
  "drops connections": FAULTS.disconnect,
  hangs: FAULTS.hang,
  "answers with something else": FAULTS.json({ entries: 7 }),
  "sends pages without end": FAULTS.json({ cursor: "same", has_more: true, entries: [] }),
  "answers 410 to everything": FAULTS.status(410),
};

const times = (count, action) => Promise.all(Array.from({ length: count }, action));
const pageOf = (entries, more) =>
  FAULTS.json({ verifier_id: "ver_1", cursor: "last", has_more: false, entries, ...more });
const entry = (fields) => ({ as_of: Date.now(), expires_at: Date.now() + 3_600_000, ...fields });

async function revokedToken({ signUp }) {
  const user = await signUp();
  const token = await user.mint();
  await user.signOut();
  return token;
}

export const LIST = {
  async "a key that is not a verifier's is verifier_key_invalid without a call"({ ann, each }) {
    const token = await ann.mint();

    await each(async ({ expect, list }) => {
      for (const verifierKey of ["", "sk_secret", "vk_two words"]) await expect(token, BAD_KEY, { verifierKey });
      assert.deepEqual(list.calls, []);
    });
  },

  async "a wrong key is verifier_key_invalid, whatever whenStale says"({ ann, expect }) {
    await expect(await ann.mint(), BAD_KEY, { verifierKey: "vk_wrong" });
    await expect(await ann.mint(), BAD_KEY, { verifierKey: "vk_wrong", ...REFUSE });
  },

  async "a deleted verifier's key is verifier_key_invalid a second later"({ ann, api, each }) {
    const token = await ann.mint();

    await each(async ({ expect, verifier }) => {
      await expect(token, "ok");
      await api("DELETE", `/verifiers/${verifier.id}`);
      await sleep(ONE_SECOND);

      await expect(token, BAD_KEY);
    });
  },

  async "without a verifier key the list is never read"({ ann, each }) {
    await each(async ({ expect, list }) => {
      await expect(await ann.mint(), "ok", { verifierKey: null });
      assert.deepEqual(list.calls, []);
    });
  },

  async "many tokens share a call, and those of the next 700 ms need none"({ ann, each }) {
    const token = await ann.mint();

    await each(async ({ expect, list }) => {
      const began = performance.now();
      for (let burst = 0; burst < 4; burst++) await times(25, () => expect(token, "ok"));

      const allowed = 1 + Math.floor((performance.now() - began) / 700);
      assert.ok(list.calls.length <= allowed, `${list.calls.length} calls`);
    });
  },

  async "an idle backend makes no call, and then asks only for changes"({ ann, each }) {
    const token = await ann.mint();

    await each(async ({ expect, list }) => {
      await expect(token, "ok");
      await sleep(2 * ONE_SECOND);
      assert.deepEqual(list.calls, [{}]);

      await expect(token, "ok");
      assert.deepEqual(list.calls.map(Object.keys), [[], ["after"]]);
    });
  },

  async "a busy backend answers while its call is under way"({ ann, each }) {
    const token = await ann.mint();

    // Under `refuse`, a token that waited for the hanging call would fail. A slow machine may need several tries.
    await each(({ verify, list }) =>
      eventually(async () => {
        list.fault = undefined;
        await eventually(async () => (await verify(token, REFUSE)).ok && list.open === 0);

        list.fault = FAULTS.hang;
        await eventually(async () => !(await verify(token, REFUSE)).ok || list.open > 0, 20_000, 10);
        return (await verify(token, REFUSE)).ok && list.open > 0;
      }, 60_000),
    );
  },

  async "an ended session is refused without asking again"(scene) {
    const token = await revokedToken(scene);

    await scene.each(async ({ expect, list }) => {
      await expect(token, ENDED);
      assert.equal(list.calls.length, 1);
    });
  },

  async "an outdated token is refused only after asking again"({ newMember, each }) {
    const member = await newMember();
    const token = await member.mint();
    await member.leave();

    await each(async ({ expect, list }) => {
      await expect(token, OUTDATED);
      assert.equal(list.calls.length, 2);
    });
  },

  async "while Keywheel hangs, later tokens don't wait for it"({ ann, each }) {
    const token = await ann.mint();

    await each(async ({ expect, list }) => {
      list.fault = FAULTS.hang;
      await expect(token, "ok");

      // Had each waited, each would have made a call of its own.
      for (let count = 0; count < 30; count++) await expect(token, "ok");
      assert.ok(list.calls.length < 10, `${list.calls.length} calls`);
    });
  },

  async "one failed call is repeated at once"({ ann, each }) {
    await each(async ({ expect, list }) => {
      list.fault = (response) => {
        list.fault = undefined;
        FAULTS.disconnect(response);
      };

      await expect(await ann.mint(), "ok", REFUSE);
    });
  },

  async "what was revoked during an outage is refused after it"({ signUp, each }) {
    await each(async ({ expect, verify, list }) => {
      const user = await signUp();
      const token = await user.mint();
      list.fault = FAULTS.status(503);
      await user.signOut();
      await expect(token, "ok");

      list.fault = undefined;

      await eventually(async () => (await verify(token, REFUSE)).code === "token_revoked");
    });
  },

  async "in an outage, an entry outdates only the tokens that may be older than it"({ newMember, each, expect }) {
    const member = await newMember();
    const older = await member.mint();
    await member.setRole("org:member");
    await expect(older, OUTDATED);

    await each(({ list }) => (list.fault = FAULTS.status(503)));
    await sleep(2 * ONE_SECOND);
    await member.setRole("org:admin");
    const newer = await member.mint();

    await expect(older, OUTDATED);
    await expect(newer, "ok");
    await expect(newer, UNAVAILABLE, REFUSE);
  },

  async "a redirect is not followed"({ ann, each }) {
    const followed = [];
    const elsewhere = await serve((request, response) => response.end(String(followed.push(request.url))));

    await each(async ({ expect, list, keys }) => {
      const redirect = (response) => response.writeHead(307, { Location: elsewhere.url }).end();
      keys.fault = redirect;
      await expect(await ann.mint(), "503 jwks_unavailable", { verifierKey: null });

      keys.fault = undefined;
      list.fault = redirect;
      await expect(await ann.mint(), UNAVAILABLE, REFUSE);
    }).finally(elsewhere.stop);

    assert.deepEqual(followed, []);
  },

  async "after a restore the list is read again from its start, and replaces the copy"({ onNewServer }) {
    const [data, backup] = ["data", "backup"].map((name) => join(scratchFolder().path, name));
    const scene = await onNewServer({ DATA_DIR: data });
    const { server, signUp, expect, each } = scene;
    const revokedBefore = await revokedToken(scene);
    const user = await signUp();
    const revokedSince = await user.mint();

    await server.stop();
    cpSync(data, backup, { recursive: true });
    await server.start();
    await user.signOut();
    await expect(revokedSince, ENDED);

    await server.stop();
    rmSync(data, { recursive: true });
    cpSync(backup, data, { recursive: true });
    await server.start();
    await sleep(ONE_SECOND);

    await expect(revokedSince, "ok", REFUSE);
    await expect(revokedBefore, ENDED);
    await each(({ list }) => assert.deepEqual(list.calls.slice(0, 3).map(Object.keys), [[], ["after"], []]));
  },

  async "the copy is kept if reading again from the start fails"(scene) {
    const token = await revokedToken(scene);

    await scene.each(async ({ expect, list }) => {
      await expect(token, ENDED);
      list.fault = (response) => response.writeHead(list.calls.at(-1).after ? 410 : 503).end();
      await sleep(ONE_SECOND);

      await expect(token, ENDED);
      assert.deepEqual(list.calls.at(-1), {});
    });
  },

  async "every page is read before a token is judged"({ ann, each }) {
    const pages = {
      first: pageOf([], { cursor: "second", has_more: true }),
      second: pageOf([entry({ type: "session", id: ann.sid, status: "ended" })]),
    };

    await each(async ({ expect, list }) => {
      list.fault = (response) => pages[list.calls.at(-1).after ?? "first"](response);
      await expect(await ann.mint(), ENDED);
    });
  },

  async "reading goes on from the page that failed"({ ann, each }) {
    const token = await ann.mint();
    const first = pageOf([], { cursor: "second", has_more: true });

    await each(async ({ expect, verify, list }) => {
      list.fault = (response) => (list.calls.at(-1).after ? FAULTS.status(429) : first)(response);
      await expect(token, UNAVAILABLE, REFUSE);

      list.fault = pageOf([]);
      await eventually(async () => (await verify(token, REFUSE)).ok);

      assert.deepEqual(list.calls.slice(0, 3), [{}, { after: "second" }, { after: "second" }]);
    });
  },

  async "an organization that an import brought back outdates only the tokens from before"({ newMember, each }) {
    const member = await newMember();
    const token = await member.mint();
    const mintedAt = decodeJwt(token).iat * 1000;
    const restored = (restored_at) => pageOf([entry({ type: "organization", id: member.organizationId, restored_at })]);

    await each(async ({ expect, list }) => {
      list.fault = restored(mintedAt + 1000);
      await expect(token, OUTDATED);

      list.fault = restored(mintedAt);
      await expect(token, "ok");
    });
  },

  async "an entry of an unknown type is ignored"({ ann, each }) {
    await each(async ({ expect, list }) => {
      list.fault = pageOf([{ type: "later", id: ann.sid, status: "ended" }]);
      await expect(await ann.mint(), "ok", REFUSE);
    });
  },

  async "an entry does not apply to a token minted after it expired"({ ann, each }) {
    const token = await ann.mint();
    const expires_at = decodeJwt(token).iat * 1000;

    await each(async ({ expect, list }) => {
      list.fault = pageOf([entry({ type: "session", id: ann.sid, status: "pending", expires_at })]);
      await expect(token, "ok", REFUSE);
    });
  },
};

for (const [outage, fault] of Object.entries(OUTAGES)) {
  LIST[`while Keywheel ${outage}, accept goes on with what is known, and refuse answers 503`] = async (scene) => {
    const good = await scene.ann.mint();
    const revoked = await revokedToken(scene);

    await scene.each(async ({ expect, list }) => {
      await expect(good, "ok", REFUSE);
      list.fault = fault;
      await sleep(ONE_SECOND);

      await expect(good, "ok");
      await expect(revoked, ENDED);
      await expect(good, UNAVAILABLE, REFUSE);
    });
  };
}
