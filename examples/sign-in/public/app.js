// Signs in from the page, and calls the backend with the session token.

const { url } = await (await fetch("/config.json")).json();
const { Keywheel } = await import(`${url}/sdk/browser.js`);

const keywheel = new Keywheel({ url });
const element = (/** @type {string} */ id) => document.getElementById(id);
const report = (/** @type {Error} */ error) => (element("problem").textContent = error.message);
/** @type {string | undefined} The kind of code that the second form asks for. */
let strategy;

/**
 * @param {string} id
 * @param {string} type
 * @param {(event: any) => Promise<unknown>} action
 */
function on(id, type, action) {
  element(id).addEventListener(type, (event) => {
    event.preventDefault();
    element("problem").textContent = "";
    action(event).catch(report);
  });
}

function render() {
  const { session, user } = keywheel.state;
  element("credentials").hidden = Boolean(session || strategy);
  element("proof").hidden = Boolean(session || !strategy);
  element("account").hidden = !session;
  element("greeting").textContent = user ? `Signed in as ${user.email_addresses[0]?.email_address}` : "";
  if (!session) element("reply").textContent = "";
}

/** @param {import("keywheel/browser").Step} step */
async function advance(step) {
  strategy = step.status === "complete" ? undefined : step.supported_strategies[0];
  if (strategy === "email_code" || strategy === "phone_code") await keywheel.sendCode(strategy);
  render();
}

on("credentials", "submit", async ({ target, submitter }) => {
  const { email, password } = Object.fromEntries(new FormData(target));
  const step =
    submitter.value === "up"
      ? await keywheel.signUp({ email_address: email, password })
      : await keywheel.signIn({ identifier: email, password });
  await advance(step);
});
on("proof", "submit", async ({ target }) => advance(await keywheel.verify({ strategy, code: target.code.value })));
on("call", "click", async () => (element("reply").textContent = await (await keywheel.fetch("/api/me")).text()));
on("sign-out", "click", () => keywheel.signOut());

keywheel.onChange(render);
keywheel.load().catch(report);
