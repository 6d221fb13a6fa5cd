// The users, organizations, applications and tokens of one environment, made through its public routes.

import { decodeJwt, decodeProtectedHeader } from "jose";
import { caller } from "../../support/caller.js";
import { PASSWORD } from "../../support/keywheel.js";
import { totp } from "../../support/totp.js";

export const RESOURCE = "https://api.example.com/mcp";
export const MANAGE = "org:sys_memberships:manage";
const CALLBACK = "https://notes.example/callback";

let names = 0;
export const newName = () => `name${++names}`;

/** @param {{url: string, api: (method: string, path: string, body?: object) => Promise<any>}} environment */
export function actIn({ url, api }) {
  const http = caller(url);

  async function openBrowser(route, body) {
    const reply = await http.call(route, { body });
    if (!reply.ok) throw new Error(reply.summary);

    const pairs = reply.headers.getSetCookie().map((line) => line.split(";")[0]);
    const cookie = pairs.join("; ");
    const sid = reply.body.response.created_session_id;
    const call = (route, body) => http.must(route, { cookie, body });
    const mint = async (body) => (await call(`POST /v1/client/sessions/${sid}/tokens`, body)).jwt;

    return {
      userId: reply.body.response.created_user_id,
      sid,
      cookie,
      call,
      mint,
      signOut: () => call(`POST /v1/client/sessions/${sid}/end`),
      async enrolTotp() {
        const { response } = await call("POST /v1/me/totp");
        await call("POST /v1/me/totp/verify", { code: totp(response.secret) });
      },
    };
  }

  const self = {
    url,
    api,
    http,
    configure: (settings) => api("PATCH", "/instance", settings),
    newVerifier: () => api("POST", "/verifiers", { name: newName() }),

    /** A new user's browser. */
    async signUp() {
      const email = `${newName()}@example.com`;
      return {
        email,
        ...(await openBrowser("POST /v1/client/sign-ups", { email_address: email, password: PASSWORD })),
      };
    },
    signIn: (identifier) => openBrowser("POST /v1/client/sign-ins", { identifier, password: PASSWORD }),

    /** The access token of a new token session. Its `aud` is `localhost`. */
    sessionToken: async (user_id) => (await api("POST", "/sessions", { user_id })).access_token,
    revokeSessionOf: (token) => api("POST", `/sessions/${decodeJwt(token).sid}/revoke`),
    revokeKeyOf: (token) => api("POST", `/signing-keys/${decodeProtectedHeader(token).kid}/revoke`),
    rotateKeys: () => api("POST", "/signing-keys/rotate", { force: true }),

    /** A new user whose active organization is a new one. */
    async newMember(role = "org:admin") {
      const browser = await self.signUp();
      const { id } = await api("POST", "/organizations", { name: newName() });
      const members = `/organizations/${id}/memberships`;
      const join = (role) => api("POST", members, { user_id: browser.userId, role });

      // Someone else is an admin, so that this user can stop being one.
      const admin = await api("POST", "/users", { email_address: `${newName()}@example.com` });
      await api("POST", members, { user_id: admin.id, role: "org:admin" });
      await join(role);
      await browser.call("PUT /v1/me/active-organization", { organization_id: id });

      return {
        ...browser,
        organizationId: id,
        join,
        setRole: (role) => api("PATCH", `${members}/${browser.userId}`, { role }),
        leave: () => api("DELETE", `${members}/${browser.userId}`),
      };
    },

    async newApplication(fields) {
      const { id, client_id, client_secret } = await api("POST", "/oauth-applications", {
        name: newName(),
        callback_urls: [CALLBACK],
        first_party: true,
        grant_types: ["authorization_code", "client_credentials"],
        scopes: ["organization", "notes:read", "notes:write"],
        resources: [RESOURCE],
        ...fields,
      });
      const asClient = (form) => ({ form: { ...form, client_id, client_secret } });
      const getToken = async (form) => (await http.must("POST /oauth/token", asClient(form))).access_token;

      return {
        id,
        clientId: client_id,
        change: (fields) => api("PATCH", `/oauth-applications/${id}`, fields),
        remove: () => api("DELETE", `/oauth-applications/${id}`),
        revoke: (token) => http.must("POST /oauth/revoke", asClient({ token })),
        introspect: (token) => http.call("POST /oauth/introspect", asClient({ token })),
        ownToken: (scope, resource = RESOURCE) => getToken({ grant_type: "client_credentials", scope, resource }),

        async userToken({ cookie }, scope, resource = RESOURCE) {
          const query = new URLSearchParams({ response_type: "code", client_id, scope, resource });
          const { headers, summary } = await http.call(`GET /oauth/authorize?${query}`, { cookie });
          const code = new URL(headers.get("location") ?? "", url).searchParams.get("code");
          if (!code) throw new Error(`${summary} ${headers.get("location")}`);

          return getToken({ grant_type: "authorization_code", code, redirect_uri: CALLBACK });
        },
      };
    },
  };
  return self;
}
