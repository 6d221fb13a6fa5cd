// A host site and, on another origin, a widget that records what its connection reports.

import { signIdentityToken } from "keywheel/server";
import { eventually, isActive, newTenant, pageWith, resolveIdentity, startSite } from "./world.js";

export const host = await startSite();
export const tenant = await newTenant(host.url);
const widget = await startSite({
  "/frame": pageWith(`
    import { connectEmbed } from "keywheel/embed";
    window.tokens = [];
    window.errors = [];
    window.embed = connectEmbed({
      hostOrigins: new URLSearchParams(location.search).get("hosts")?.split(","),
      onToken: (token) => tokens.push(token),
      onError: (error) => errors.push(error.code),
    });`),
  async "/api/me"(request, response) {
    response.writeHead((await isActive(request.headers.authorization.replace("Bearer ", ""))) ? 200 : 401).end();
  },
});
export const frameUrl = `${widget.url}/frame`;

export const identityToken = (expiresIn = "1h", id = "ann") =>
  signIdentityToken({ ...tenant, user: { id }, expiresIn });
export const frameToken = async (expiresIn, id) => resolveIdentity(await identityToken(expiresIn, id), host.url);

/** The page's widget, once it has connected. */
export async function widgetIn(page) {
  const frame = await eventually(() => page.frames().find((frame) => frame.url().startsWith(frameUrl)));
  await eventually(() => frame.evaluate(() => Boolean(window.embed)));
  return {
    frame,
    tokens: () => frame.evaluate(() => window.tokens),
    errors: () => frame.evaluate(() => window.errors),
    /** The token, or the error's code. */
    getToken: () => frame.evaluate(() => window.embed.getToken().catch((error) => error.code)),
    callApi: () => frame.evaluate(async () => (await window.embed.fetch("/api/me")).status),
  };
}
