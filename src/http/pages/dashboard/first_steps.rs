//! The overview's checklists. The first has the steps and the commands of docs/getting-started.md, and
//! tests/api/overview.rs fails if the two differ.

use super::request::DashboardRequest;
use crate::domain::users::address::Channel;
use crate::http::pages::ui::*;

/// The server's URL in the guide. A step shows the managed environment's in its place.
const GUIDES_URL: &str = "http://localhost:3000";

const START_KEYWHEEL: &str = "cargo install --locked --path .
keywheel serve";

const MAKE_APP: &str = "npm ci
mkdir ../my-app
npm pack --workspace sdk --pack-destination ../my-app
cd ../my-app
npm init --yes
npm pkg set type=module
npm install ./keywheel-*.tgz express";

const SERVER_JS: &str = r#"import express from "express";
import { requireAuth } from "keywheel/server";

const app = express();
app.use(express.static("public"));
app.get("/api/me", requireAuth(), (request, response) => response.json({ user: request.auth.sub }));
app.listen(4000, "127.0.0.1", (error) => console.log(error ?? "Open http://localhost:4000/api/me"));"#;

const RUN_APP: &str = "KEYWHEEL_URL=http://localhost:3000 node server.js";

const CLIENT_JSX: &str = r#"import { createRoot } from "react-dom/client";
import { KeywheelProvider, SignedIn, SignedOut, SignIn, useAuth } from "keywheel/react";
import { OrganizationSwitcher, UserButton } from "keywheel/react";

function CallBackend() {
  const auth = useAuth();
  async function call() {
    const response = await auth.fetch("/api/me");
    alert(await response.text());
  }
  return <button onClick={call}>Call the backend</button>;
}

createRoot(document.getElementById("root")).render(
  <KeywheelProvider url="http://localhost:3000">
    <SignedOut>
      <SignIn />
    </SignedOut>
    <SignedIn>
      <OrganizationSwitcher />
      <UserButton />
      <CallBackend />
    </SignedIn>
  </KeywheelProvider>,
);"#;

const BUNDLE_CLIENT: &str = r#"npm install react react-dom esbuild
npx esbuild client.jsx --bundle --jsx=automatic --outfile=public/client.js
echo '<!doctype html><meta charset="utf-8"><title>My app</title><main id="root"></main>
<script src="/client.js"></script>' > public/index.html"#;

/// `has_signed_in` says whether any user has, which is how the third step ends.
pub fn checklist(page: &DashboardRequest, has_signed_in: bool) -> Html {
    let steps = html![
        start_keywheel(),
        make_app(has_signed_in),
        protect_route(page, has_signed_in),
        sign_in_on_own_page(page),
    ];

    let about =
        "From an empty folder to an app that signs users in, as in the manual's first guide.";
    card("First steps", about, "", group("steps", steps))
}

pub fn before_production(page: &DashboardRequest) -> Html {
    let steps = html![allow_origin(page), share_cookie(page), set_up_mail(page)];
    card("Before you go live", "", "", group("steps", steps))
}

/// A step that is done folds its instructions away.
fn step(is_done: bool, title: &str, text: impl Into<Html>, instructions: Html) -> Html {
    let class = if is_done { "step done" } else { "step" };
    let instructions = (!instructions.is_empty()).then(|| {
        let shown = group("instructions", instructions);
        if is_done {
            disclosure("Show the commands", shown)
        } else {
            shown
        }
    });

    group(class, html![lines(title, text), instructions])
}

fn with_own_url(page: &DashboardRequest, from_guide: &str) -> Html {
    snippet(&from_guide.replace(GUIDES_URL, &page.acting.env.location.url))
}

fn start_keywheel() -> Html {
    let text = "It is running.";
    step(true, "Start Keywheel", text, snippet(START_KEYWHEEL))
}

fn make_app(is_done: bool) -> Html {
    let text = "In Keywheel's checkout, pack the SDK. Then install it in a new folder.";
    step(is_done, "Make an app", text, snippet(MAKE_APP))
}

fn protect_route(page: &DashboardRequest, is_done: bool) -> Html {
    let text = html!["Save this as ", code("server.js"), ", and run it."];

    let in_production = (!page.acting.env.is_development()).then(|| {
        let advice = "An app on localhost works only with a development environment. For this one, serve the app \
            on the same site as Keywheel, and allow its origin.";
        note(Tone::Info, advice)
    });
    let outcome = html![
        "Open ",
        code("http://localhost:4000/api/me"),
        ". Choose Sign up, and you come back to see your user's id."
    ];
    let instructions = html![
        snippet(SERVER_JS),
        with_own_url(page, RUN_APP),
        muted(outcome),
        in_production
    ];

    step(is_done, "Protect a route", text, instructions)
}

/// Nothing that Keywheel stores shows that this step is done.
fn sign_in_on_own_page(page: &DashboardRequest) -> Html {
    let text = html!["Save this as ", code("client.jsx"), "."];

    let outcome = html![
        "Open ",
        code("http://localhost:4000"),
        ", and sign out in the user menu to see the form."
    ];
    let instructions = html![
        with_own_url(page, CLIENT_JSX),
        muted("Leave the app running. In another terminal, bundle that file and give it a page."),
        snippet(BUNDLE_CLIENT),
        muted(outcome)
    ];

    step(false, "Sign in on your own page", text, instructions)
}

fn allow_origin(page: &DashboardRequest) -> Html {
    let env = &page.acting.env;
    let has_origin = !env.settings.allowed_origins.is_empty();

    let text = html![
        "Add it to the ",
        link(&page.settings_url(""), "allowed origins"),
        ", so that its pages can sign users in.",
        env.is_development()
            .then_some(" In development, localhost is always allowed."),
    ];

    step(has_origin, "Allow your app's origin", text, Html::default())
}

fn share_cookie(page: &DashboardRequest) -> Html {
    let has_domain = page.acting.env.settings.cookie_domain.is_some();
    let text = html![
        "If your app renders pages on its server at another subdomain, set the ",
        link(&page.settings_url(""), "cookie domain"),
        " to the domain that the two share.",
    ];

    step(
        has_domain,
        "Share the session cookie",
        text,
        Html::default(),
    )
}

fn set_up_mail(page: &DashboardRequest) -> Html {
    let has_mail = page.acting.app.transports.has(Channel::Email);
    let text = html![
        "Set ",
        code("KEYWHEEL_SMTP_URL"),
        " and ",
        code("KEYWHEEL_MAIL_FROM"),
        ", and ",
        link(&page.url("/test-mail"), "send a test mail"),
        "."
    ];

    step(has_mail, "Set up mail", text, Html::default())
}
