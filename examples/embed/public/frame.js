// The widget: shows who its own backend takes the user to be.

const { url, hostOrigin } = await (await fetch("/config.json")).json();
const { connectEmbed } = await import(`${url}/sdk/embed.js`);

const show = (/** @type {string} */ text) => (document.querySelector("pre").textContent = text);
const report = (/** @type {Error} */ error) => show(error.message);

const embed = connectEmbed({
  hostOrigins: [hostOrigin],
  // The two widgets share an origin but not a user, so each needs a cache of its own.
  storageKey: `token:${new URLSearchParams(location.search).get("slot")}`,
  onToken: () => whoAmI().catch(report),
  onError: report,
});

async function whoAmI() {
  const response = await embed.fetch("/api/me");
  show(JSON.stringify(await response.json(), null, 2));
}
