//! Good values for well-known apps, and the settings that each app then needs. They follow each app's own manual or source.

use super::policy::RequiredField;

const DAY_SECONDS: i64 = 86_400;

pub struct Preset {
    pub key: &'static str,
    pub name: &'static str,
    /// These paths follow the app's own URL.
    pub callbacks: &'static [&'static str],
    pub after_logout: &'static [&'static str],
    pub backchannel_logout: Option<&'static str>,
    pub required_fields: &'static [RequiredField],
    pub online_refresh: bool,
    pub token_lifetime_seconds: Option<i64>,
    pub refresh_lifetime_seconds: Option<i64>,
    /// Where the settings go, as a sentence.
    pub advice: &'static str,
    /// With `<app>`, `<app encoded>`, `<app has https>`, `<issuer>`, `<client id>` and `<client secret>` to fill in.
    settings: &'static str,
}

const PLAIN: Preset = Preset {
    key: "",
    name: "",
    callbacks: &[],
    after_logout: &[],
    backchannel_logout: None,
    required_fields: &[],
    online_refresh: false,
    token_lifetime_seconds: None,
    refresh_lifetime_seconds: None,
    advice: "",
    settings: "",
};

pub const PRESETS: [Preset; 5] = [
    // If an admin adds `offline_access`, Gitea's nightly check deactivates a user whose refresh is refused.
    Preset {
        key: "gitea",
        name: "Gitea",
        callbacks: &["/user/oauth2/keywheel/callback"],
        after_logout: &["/"],
        required_fields: &[RequiredField::Username],
        refresh_lifetime_seconds: Some(90 * DAY_SECONDS),
        advice: "Run this on Gitea's server. To make accounts without a form, also set ENABLE_AUTO_REGISTRATION = true \
            and USERNAME = preferred_username under [oauth2_client] in app.ini.",
        settings: "gitea admin auth add-oauth --name keywheel --provider openidConnect \\
  --key <client id> --secret <client secret> \\
  --auto-discover-url <issuer>/.well-known/openid-configuration \\
  --scopes email --scopes profile --scopes groups --group-claim-name groups",
        ..PLAIN
    },
    Preset {
        key: "grafana",
        name: "Grafana",
        callbacks: &["/login/generic_oauth"],
        after_logout: &["/login"],
        online_refresh: true,
        advice: "Add this to grafana.ini, and restart Grafana. It makes those with the role ADMIN its admins.",
        settings: "[server]
root_url = <app>

[auth.generic_oauth]
enabled = true
name = Keywheel
client_id = <client id>
client_secret = <client secret>
scopes = openid email profile groups
auth_url = <issuer>/oauth/authorize
token_url = <issuer>/oauth/token
api_url = <issuer>/oauth/userinfo
use_pkce = true
use_refresh_token = true
login_attribute_path = sub
role_attribute_path = contains(groups[*], 'ADMIN') && 'Admin' || 'Viewer'
signout_redirect_url = <issuer>/oauth/logout?client_id=<client id>&post_logout_redirect_uri=<app encoded>%2Flogin",
        ..PLAIN
    },
    Preset {
        key: "oauth2-proxy",
        name: "oauth2-proxy",
        callbacks: &["/oauth2/callback"],
        after_logout: &["/"],
        online_refresh: true,
        advice: "Put this in oauth2-proxy's configuration file. Add your upstreams, and a cookie_secret from \
            `openssl rand -hex 16`.",
        settings: r#"provider = "oidc"
oidc_issuer_url = "<issuer>"
client_id = "<client id>"
client_secret = "<client secret>"
redirect_url = "<app>/oauth2/callback"
scope = "openid email profile groups"
code_challenge_method = "S256"
cookie_refresh = "5m"
cookie_secure = <app has https>
email_domains = ["*"]"#,
        ..PLAIN
    },
    // Before 3.3, Argo CD refreshes nothing, and sends its user back here whenever the ID token has expired.
    Preset {
        key: "argo-cd",
        name: "Argo CD",
        callbacks: &["/auth/callback"],
        after_logout: &[""],
        online_refresh: true,
        token_lifetime_seconds: Some(3600),
        advice: "Merge this into the ConfigMap argocd-cm and the Secret argocd-secret. The argocd command needs a second, \
            public application with the callback http://localhost:8085/auth/callback, as cliClientID.",
        settings: "# argocd-cm
data:
  url: <app>
  oidc.config: |
    name: Keywheel
    issuer: <issuer>
    clientID: <client id>
    clientSecret: $oidc.keywheel.clientSecret
    refreshTokenThreshold: 2m
    logoutURL: <issuer>/oauth/logout?id_token_hint={{token}}&post_logout_redirect_uri={{logoutRedirectURL}}

# argocd-secret
stringData:
  oidc.keywheel.clientSecret: <client secret>",
        ..PLAIN
    },
    Preset {
        key: "nextcloud",
        name: "Nextcloud",
        callbacks: &["/apps/user_oidc/code", "/index.php/apps/user_oidc/code"],
        after_logout: &["/"],
        backchannel_logout: Some("/index.php/apps/user_oidc/backchannel-logout/keywheel"),
        required_fields: &[RequiredField::Name],
        advice: "Install Nextcloud's app user_oidc, and run this in Nextcloud's folder. Nextcloud makes a group of each \
            role, and its group admin has full power.",
        settings: r#"php occ user_oidc:provider keywheel \
  --clientid=<client id> --clientsecret=<client secret> \
  --discoveryuri=<issuer>/.well-known/openid-configuration \
  --scope="openid email profile groups" --group-provisioning=1 --send-id-token-hint=1"#,
        ..PLAIN
    },
];

impl Preset {
    /// What to paste into the app at `app_url`.
    pub fn settings(
        &self,
        app_url: &str,
        issuer: &str,
        client_id: &str,
        client_secret: &str,
    ) -> String {
        let encoded: String = url::form_urlencoded::byte_serialize(app_url.as_bytes()).collect();
        let has_https = !app_url.starts_with("http:");

        self.settings
            .replace("<app has https>", &has_https.to_string())
            .replace("<app encoded>", &encoded)
            .replace("<app>", app_url)
            .replace("<issuer>", issuer)
            .replace("<client id>", client_id)
            .replace("<client secret>", client_secret)
    }
}
