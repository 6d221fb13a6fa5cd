// The host page: mounts one widget twice, with a different kind of token each time.

const { url, frameOrigin } = await (await fetch("/config.json")).json();
const { mountEmbed } = await import(`${url}/sdk/embed.js`);

/** @type {(path: string) => import("keywheel/embed").TokenProvider} */
const from =
  (path) =>
  async ({ signal }) => {
    const response = await fetch(path, { method: "POST", signal });
    if (!response.ok) throw new Error(await response.text());
    return response.text();
  };

/** @param {import("keywheel/embed").EmbedError} error */
function onError(error) {
  document.getElementById("problem").textContent = `${error.code}: ${error.message}`;
}

mountEmbed(document.getElementById("impersonation"), {
  src: `${frameOrigin}/?slot=impersonation`,
  title: "Widget with an impersonation token",
  tokenProvider: from("/impersonation-token"),
  onError,
});

mountEmbed(document.getElementById("identity"), {
  src: `${frameOrigin}/?slot=identity`,
  title: "Widget with an identity token",
  url,
  identityTokenProvider: from("/identity-token"),
  onError,
});
