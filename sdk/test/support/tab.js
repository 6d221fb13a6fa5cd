// A tab with the cookie client as `keywheel`.

import { newEmail, PASSWORD, url } from "./world.js";

export async function openTab(profile, site) {
  const page = await profile.newPage();
  await page.goto(site.url);
  await page.evaluate(async (url) => {
    const { Keywheel } = await import("keywheel/browser");
    window.keywheel = new Keywheel({ url });
    window.statuses = [];
    window.keywheel.onChange(({ status }) => window.statuses.at(-1) !== status && window.statuses.push(status));
    await window.keywheel.load();
  }, url);

  const tab = {
    page,
    /** Calls a method of the client. A rejection comes back with its `code` and the rest. */
    async call(method, ...values) {
      const { value, error } = await page.evaluate(
        ([method, values]) =>
          window.keywheel[method](...values).then(
            (value) => ({ value }),
            (error) => ({ error: { ...error, message: error.message } }),
          ),
        [method, values],
      );
      if (error) throw Object.assign(new Error(), error);
      return value;
    },
    state: () => page.evaluate(() => window.keywheel.state),
    statuses: () => page.evaluate(() => window.statuses),
    async signUp() {
      const email = newEmail();
      await tab.call("signUp", { email_address: email, password: PASSWORD });
      return email;
    },
  };
  return tab;
}
