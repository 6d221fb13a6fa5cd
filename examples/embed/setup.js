// What you would do once, in the dashboard: a user, an embed and the Embed Secret.

/**
 * @param {{url: string, secretKey: string, hostOrigin: string, email: string}} options
 * @returns {Promise<{copilotId: string, secret: string, tenantId: string}>}
 */
export async function setUp({ url, secretKey, hostOrigin, email }) {
  /** @type {(method: string, path: string, body?: object) => Promise<any>} */
  async function api(method, path, body) {
    const headers = { Authorization: `Bearer ${secretKey}` };
    const response = await fetch(`${url}/api/v1${path}`, { method, headers, body: JSON.stringify(body) });
    const reply = await response.json();
    if (!response.ok) throw new Error(`${method} ${path}: ${reply.errors[0].long_message}`);
    return reply;
  }

  if ((await api("GET", "/instance")).kind !== "development") {
    throw new Error("This example replaces the Embed Secret, so it runs only against a development environment.");
  }
  if (!(await api("GET", `/users?email_address=${encodeURIComponent(email)}`)).total_count) {
    await api("POST", "/users", { email_address: [email], skip_password_requirement: true });
  }
  const embed = await api("POST", "/embeds", { name: "Example", allowed_domains: [hostOrigin] });
  const { secret, tenant_id } = await api("POST", "/embed-secret/rotate");
  return { copilotId: embed.id, secret, tenantId: tenant_id };
}
