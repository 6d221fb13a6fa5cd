// `<UserButton>`: who is signed in, their account, this browser's other accounts, and signing out.

import { createElement as h, Fragment } from "react";
import { useUser } from "../hooks.js";
import { useAuth } from "../provider.js";
import { useTranslate } from "../text.js";
import { useAction } from "../ui/action.js";
import { errorNotice, linkOrButton } from "../ui/controls.js";
import { caption, identifierOf, nameOf, userAvatar } from "../ui/people.js";
import { hostedPage, webUrl } from "../ui/urls.js";
import { command, group, Menu } from "./menu.js";

/** @import { ReactElement } from "react" */
/** @import { Session, User } from "../../types.js" */
/** @import { PanelProps } from "./menu.js" */

/**
 * The user's avatar, with a menu to manage the account, switch accounts and sign out. It shows nothing unless someone
 * is signed in. In a support session it also shows a banner.
 * @param {{afterSignOutUrl?: string}} props Without it, the user stays on the page.
 * @returns {ReactElement | null}
 * @example
 * <UserButton afterSignOutUrl="/" />
 */
export function UserButton({ afterSignOutUrl }) {
  const t = useTranslate();
  const { user } = useUser();
  const { session } = useAuth();
  if (!user) return null;

  const label = t("account.menu.label", { name: nameOf(user) || identifierOf(user) });
  const banner = session?.actor ? h(SupportBanner, { user }) : null;
  /** @param {PanelProps} props */
  const panel = (props) => h(Accounts, { ...props, user, afterSignOutUrl });

  return h(Menu, { label, banner, panel }, userAvatar(user));
}

/**
 * Reminds support that they see the app as someone else.
 * @param {{user: User}} props
 */
function SupportBanner({ user }) {
  const t = useTranslate();
  const { keywheel } = useAuth();
  const { run, error } = useAction();

  return h(
    "div",
    { className: "kw-banner", role: "status" },
    h("span", null, t("account.support.signed_in_as", { identifier: identifierOf(user) })),
    linkOrButton("kw-button", () => run(() => keywheel.signOut()), t("sign_out.submit")),
    errorNotice(error),
  );
}

/** @param {User} user */
function userSummary(user) {
  const name = nameOf(user);
  const identifier = identifierOf(user);

  return [userAvatar(user), name ? caption(name, identifier) : caption(identifier)];
}

/** @param {PanelProps & {user: User, afterSignOutUrl?: string}} props */
function Accounts({ environment, close, user, afterSignOutUrl }) {
  const t = useTranslate();
  const { keywheel, sessions } = useAuth();
  const { run, error } = useAction();

  /** @param {boolean} all */
  async function signOut(all) {
    await keywheel.signOut({ all });
    close();

    const destination = webUrl(afterSignOutUrl);
    if (destination) location.assign(destination);
  }

  /** @param {Session} session */
  function switchRow({ id, status, user: other }) {
    // The server does not switch to a pending session.
    if (status !== "active" || !other || other.id === user.id) return null;

    const switchTo = () => keywheel.setActiveSession(id).then(close);
    return linkOrButton("kw-row", () => run(switchTo), ...userSummary(other));
  }

  return h(
    Fragment,
    null,
    group(h("div", { className: "kw-row" }, ...userSummary(user)), errorNotice(error)),
    group(
      command("sliders", t("account.menu.manage"), hostedPage(environment, "/account")),
      command("door", t("sign_out.submit"), () => run(() => signOut(false))),
    ),
    group(
      ...sessions.map(switchRow).filter(Boolean),
      environment.sessions.multi_session &&
        command("plus", t("account.menu.add_account"), hostedPage(environment, "/sign-in", { again: "1" })),
    ),
    group(sessions.length > 1 && command("door", t("sign_out.all_accounts"), () => run(() => signOut(true)))),
  );
}
