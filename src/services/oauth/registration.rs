//! Applications that describe themselves: by registering (RFC 7591), or by a client id that is a metadata document's URL.

use std::time::{Duration, Instant};

use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::applications::{self, ApplicationFields};
use crate::domain::oauth::OAuthError::{InvalidClient, InvalidClientMetadata, InvalidRedirectUri};
use crate::domain::oauth::application::{Application, ApplicationSource, GrantType};
use crate::domain::oauth::{access, redirect_uri};
use crate::domain::time::{DAY, MINUTE};
use crate::domain::{Error, Millis, Result, Secret, input};
use crate::services::Ctx;
use crate::services::core::calls_out::Destination;
use crate::services::limits::rates::Limit;
use crate::services::webhooks::logouts;
use crate::store::{self, Conn, Record, Scoped};

pub const AUTHENTICATION_METHODS: [&str; 3] = ["client_secret_basic", "client_secret_post", "none"];
const KEPT_IF_NEVER_USED: Millis = DAY;
const KEPT_AFTER_USE: Millis = 90 * DAY;
const DOCUMENT_KEPT_FOR: Millis = 10 * MINUTE;
const DOCUMENT_WITHIN: Duration = Duration::from_secs(5);
/// Anyone can register, so this limits what a stranger can have stored.
const MOST_RULES_BYTES: usize = 5 * 1024;

/// RFC 7591's client metadata. Other fields are ignored, as it asks.
#[derive(Deserialize, ToSchema)]
pub struct ClientMetadata {
    pub client_name: Option<String>,
    pub redirect_uris: Option<Vec<String>>,
    pub post_logout_redirect_uris: Option<Vec<String>>,
    /// `client_secret_basic` by default; also `client_secret_post` and `none`.
    pub token_endpoint_auth_method: Option<String>,
    /// `authorization_code` by default.
    pub grant_types: Option<Vec<String>>,
    pub response_types: Option<Vec<String>>,
    /// A hint. The client may still ask users for other scopes.
    pub scope: Option<String>,
    /// Where OpenID's logout tokens are posted.
    pub backchannel_logout_uri: Option<String>,
}

impl ClientMetadata {
    /// The application that this metadata describes, not stored yet, with its secret unless it is public.
    fn draft(
        self,
        ctx: &Ctx,
        source: ApplicationSource,
        is_public: bool,
    ) -> Result<(Application, Option<Secret>)> {
        let place = self
            .redirect_uris
            .iter()
            .flatten()
            .next()
            .map(|uri| redirect_uri::short_name(uri));
        let name = input::line("client_name", self.client_name.as_deref())?.or(place);

        let fields = ApplicationFields {
            name: Some(name.unwrap_or_else(|| "An unnamed app".to_owned())),
            callback_urls: self.redirect_uris,
            post_logout_redirect_urls: self.post_logout_redirect_uris,
            scopes: Some(self.scope.into_iter().collect()),
            backchannel_logout_uri: Some(self.backchannel_logout_uri),
            is_public: Some(is_public),
            grant_types: Some(
                self.grant_types
                    .unwrap_or_else(|| vec![GrantType::AuthorizationCode.to_string()]),
            ),
            ..ApplicationFields::default()
        };

        let (mut application, secret) = applications::draft(ctx, source, &fields)?;
        if json!(*application.rules).to_string().len() > MOST_RULES_BYTES {
            return Err(Error::invalid(
                "metadata",
                "The redirect URIs and scopes come to over 5 KiB.",
            ));
        }

        application.purge_at = Some(ctx.now() + KEPT_IF_NEVER_USED);
        Ok((application, secret))
    }
}

/// Turns a refusal by an application's rules into RFC 7591's, which has its own errors and its own names for the URLs.
pub fn refusal(error: Error) -> Error {
    let message = error.message;

    match error.param.as_deref() {
        Some("redirect_uris") => InvalidRedirectUri.because(message),
        Some("callback_urls") => InvalidRedirectUri.because(message.with("field", "redirect_uris")),
        Some("post_logout_redirect_urls") => {
            InvalidClientMetadata.because(message.with("field", "post_logout_redirect_uris"))
        }
        _ => InvalidClientMetadata.because(message),
    }
}

pub fn check_open(ctx: &Ctx) -> Result<()> {
    if ctx.env.settings.oauth.open_registration {
        return Ok(());
    }
    Err(Error::denied(
        "Apps cannot register themselves here, because oauth.open_registration is off.",
    ))
}

/// Registers an application. Its secret is returned this once.
pub fn register(ctx: &Ctx, mut metadata: ClientMetadata) -> Result<(Application, Option<Secret>)> {
    check_open(ctx)?;

    let method = metadata
        .token_endpoint_auth_method
        .as_deref()
        .unwrap_or(AUTHENTICATION_METHODS[0]);

    if !AUTHENTICATION_METHODS.contains(&method) {
        return Err(InvalidClientMetadata.because(format!(
            "token_endpoint_auth_method is one of {}.",
            AUTHENTICATION_METHODS.join(", ")
        )));
    }
    let mut response_types = metadata.response_types.iter().flatten();
    if response_types.any(|name| name != "code") {
        return Err(InvalidClientMetadata.because("response_types may have only code."));
    }

    let is_public = method == "none";
    // An extension grant that this server lacks is dropped and not refused, since the reply says which ones were
    // granted.
    if let Some(grant_types) = &mut metadata.grant_types {
        grant_types.retain(|name| !name.starts_with("urn:") || name.parse::<GrantType>().is_ok());
    }

    let (application, secret) = metadata
        .draft(ctx, ApplicationSource::Registration, is_public)
        .map_err(refusal)?;

    ctx.write(|tx| applications::insert(ctx, tx, &application))?;
    Ok((application, secret))
}

/// Keeps an application that describes itself from being purged, with at most one write a day.
pub(super) fn note_use(ctx: &Ctx, tx: &mut Conn, application: &Application) -> Result<()> {
    let purge_at = ctx.now() + KEPT_AFTER_USE;
    if application.purge_at.is_some_and(|at| at < purge_at - DAY)
        && let Some(mut stored) = Application::lock(tx, &ctx.env.id, &application.id)?
    {
        stored.purge_at = Some(purge_at);
        stored.save(tx)?;
    }
    Ok(())
}

pub(super) fn is_document_url(client_id: &str) -> bool {
    client_id.contains("://")
}

/// The application that the document at `url` describes, read again if the `stored` copy is old.
pub(super) fn by_document(
    ctx: &Ctx,
    url: &str,
    stored: Option<Application>,
) -> Result<Application> {
    if let Some(recent) =
        stored.filter(|stored| (0..DOCUMENT_KEPT_FOR).contains(&(ctx.now() - stored.updated_at)))
    {
        return Ok(recent);
    }

    check_document_url(ctx, url)?;
    ctx.app.limits.check_address(Limit::Registrations, ctx.ip)?;

    let document = fetch(ctx, url)?;
    let mut new = read_document(ctx, url, &document).map_err(|error| {
        InvalidClient.because(format!(
            "The client's metadata document is refused: {}",
            refusal(error).message
        ))
    })?;
    new.client_id = url.to_owned();

    ctx.write(|tx| {
        let Some(old) = store::oauth::by_client_id(tx, &ctx.env.id, url)? else {
            applications::insert(ctx, tx, &new)?;
            return Ok(new.clone());
        };

        let mut updated = ctx.lock(tx, &old.id)?;
        updated.name = new.name.clone();
        updated.rules = new.rules.clone();
        updated.updated_at = new.updated_at;
        updated.policy.backchannel_logout_uri = new.policy.backchannel_logout_uri.clone();
        updated.save(tx)?;

        logouts::follow_address(ctx, tx, &updated)?;
        Ok(updated)
    })
}

fn check_document_url(ctx: &Ctx, url: &str) -> Result<()> {
    let checked = ctx
        .app
        .outbound(&ctx.env)
        .rule
        .check_url("client_id", url)
        .map_err(|error| InvalidClient.because(error.message))?;

    // The id is compared as text, so it must be the only spelling of its URL.
    if checked != url || input::parse_url(url).is_some_and(|url| url.path() == "/") {
        return Err(InvalidClient
            .because("A client_id that is a URL has a path, and no fragment, dot segment or capital in its host."));
    }

    // A client's id is the `aud` of its tokens that name no resource, so they would pass at that resource.
    if access::find_resource(&ctx.env.settings.oauth.resources, url).is_some() {
        return Err(InvalidClient.because("A client_id cannot be a resource's URL."));
    }

    Ok(())
}

fn fetch(ctx: &Ctx, url: &str) -> Result<Value> {
    let _permit = ctx.reserve_call(Destination::ClientDocument(url))?;
    let deadline = Instant::now() + DOCUMENT_WITHIN;
    let answer = ctx
        .app
        .outbound(&ctx.env)
        .fetch_json(url, None, None, deadline);

    let cause = match answer {
        Ok((200, document)) if document.is_object() => return Ok(document),
        Ok((200, _)) => "it is not a JSON object".to_owned(),
        Ok((status, _)) => format!("its status was {status}"),
        Err(why) => why,
    };

    tracing::info!(url, cause, "a client's metadata document could not be read");

    // Anyone can name any URL, and must not learn from this what is listening there.
    let cause = if ctx.env.is_development() {
        &cause
    } else {
        "it must answer 200 with a JSON object, without a redirect"
    };
    Err(InvalidClient.because(format!(
        "The metadata document at the client_id could not be read: {cause}."
    )))
}

fn read_document(ctx: &Ctx, url: &str, document: &Value) -> Result<Application> {
    let mut metadata: ClientMetadata = input::typed(document)?;
    let offers_none = document["token_endpoint_auth_methods_supported"]
        .as_array()
        .is_some_and(|all| all.contains(&json!("none")));

    if document["client_id"] != url {
        return Err(Error::invalid(
            "client_id",
            "its client_id is not its own URL.",
        ));
    }
    if document.get("client_secret").is_some() {
        return Err(Error::invalid("client_secret", "it has a client_secret."));
    }
    if metadata
        .token_endpoint_auth_method
        .as_ref()
        .is_some_and(|method| method != "none")
        && !offers_none
    {
        return Err(Error::invalid(
            "token_endpoint_auth_method",
            "its token_endpoint_auth_method must be none.",
        ));
    }

    // Such a client worked before logouts were sent, so an address that may not be called only costs it those.
    metadata
        .backchannel_logout_uri
        .take_if(|uri| applications::check_logout_uri(ctx, uri).is_err());

    // One document serves every authorization server, so it may list what this one does not offer.
    if let Some(grant_types) = &mut metadata.grant_types {
        grant_types.retain(|name| {
            name.parse()
                .is_ok_and(|known: GrantType| known != GrantType::ClientCredentials)
        });
    }

    let (application, _) = metadata.draft(ctx, ApplicationSource::MetadataDocument, true)?;
    Ok(application)
}
