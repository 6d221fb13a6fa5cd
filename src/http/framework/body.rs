//! Reading bodies and query strings, within limits.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use actix_web::body::{BodySize, BodyStream, BoxBody, MessageBody};
use actix_web::dev::Payload;
use actix_web::http::header::TRANSFER_ENCODING;
use actix_web::web::Bytes;
use actix_web::{HttpRequest, HttpResponse};
use serde::de::DeserializeOwned;
use serde::de::value::MapDeserializer;
use serde_json::value::RawValue;
use zeroize::Zeroizing;

use crate::domain::{Code, Error, Result, input, json, text};
use crate::services::limits::budget::Permit;

pub const USUAL_LIMIT: usize = 256 * 1024;
/// The limit of the pages that take files.
pub const UPLOAD_LIMIT: usize = 4 << 20;
/// The step in which a body is charged to the budget. The first is free, like the connection's own buffers, so large
/// bodies never crowd out a sign-in.
const BLOCK_BYTES: usize = 4 * 1024;
/// An oversized body is still read up to this length, so that a client which is busy sending gets the 413, not a reset.
const MOST_DISCARDED: usize = 8 << 20;
const ARRIVES_WITHIN: Duration = Duration::from_secs(10);
/// How much text outside ASCII a refusal of its type may have to quote.
const MOST_QUOTED_BYTES: usize = 16 * 1024;
const MOST_QUERY_PARAMETERS: usize = 1000;

/// A body in memory. It holds its part of the budget until it is dropped.
#[derive(Default)]
pub struct Received {
    pub bytes: Zeroizing<Vec<u8>>,
    blocks: Vec<Permit>,
}

/// Reads a body of up to `limit` bytes. `charge` takes a number of bytes from the caller's share of the budget.
pub async fn receive(
    payload: &mut Payload,
    declared_length: Option<usize>,
    limit: usize,
    charge: impl Fn(usize) -> Result<Permit>,
) -> Result<Received> {
    if matches!(payload, Payload::None) {
        return Ok(Received::default());
    }

    let declared_length = declared_length.unwrap_or(0);
    if declared_length > MOST_DISCARDED {
        return Err(too_large(limit));
    }

    let is_too_large = |length: usize| length.max(declared_length) > limit;
    let mut stream = BodyStream::new(payload);
    let mut received = Received::default();
    let mut length = 0;

    let reading = async {
        while length <= MOST_DISCARDED
            && let Some(chunk) = poll_fn(|context| Pin::new(&mut stream).poll_next(context)).await
        {
            let chunk = chunk
                .map_err(|_| Code::Malformed.because(text!("errors.request.body_incomplete")))?;

            length += chunk.len();
            if is_too_large(length) {
                // The budget is given back at once, and the rest of the body is discarded.
                received = Received::default();
                continue;
            }

            while length > (received.blocks.len() + 1) * BLOCK_BYTES {
                received.blocks.push(charge(BLOCK_BYTES)?);
            }

            received.bytes.extend_from_slice(&chunk);
        }

        Ok(())
    };

    match tokio::time::timeout(ARRIVES_WITHIN, reading).await {
        _ if is_too_large(length) => Err(too_large(limit)),
        Ok(read) => read.map(|()| received),
        Err(_) => Err(Code::Malformed.because(text!("errors.request.body_too_slow"))),
    }
}

fn too_large(limit: usize) -> Error {
    Code::TooLarge.because(text!(
        "errors.request.body_too_large",
        kibibytes = limit / 1024
    ))
}

/// actix waits without end for the rest of a chunked body that was dropped. If the body is held until the reply has
/// been written, it closes the connection instead.
pub fn close_if_unread(
    request: &HttpRequest,
    payload: Payload,
    response: HttpResponse,
) -> HttpResponse {
    if !request.headers().contains_key(TRANSFER_ENCODING) {
        return response;
    }

    response
        .map_body(|_, reply| HoldingPayload {
            reply,
            _payload: payload,
        })
        .map_into_boxed_body()
}

/// A reply's body that keeps the request's payload alive until the reply has been written.
struct HoldingPayload {
    reply: BoxBody,
    _payload: Payload,
}

impl MessageBody for HoldingPayload {
    type Error = <BoxBody as MessageBody>::Error;

    fn size(&self) -> BodySize {
        self.reply.size()
    }

    fn poll_next(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Bytes, Self::Error>>> {
        Pin::new(&mut self.reply).poll_next(context)
    }
}

/// Parses a JSON object, whatever the `Content-Type` says. An empty body counts as `{}`. Only the fields that `T` has
/// are ever built.
pub fn json<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let text = input::decode_text(bytes)
        .ok_or_else(|| Code::Malformed.because(text!("errors.request.body_not_utf8")))?;

    if !text.trim().is_empty() {
        json::check_limits(&text)?;
    }

    // serde quotes a text that has the wrong type, and is slow at that outside ASCII. So the types of a body with much
    // of such text are first checked on a copy without it.
    let non_ascii_bytes = text.bytes().filter(|byte| !byte.is_ascii()).count();
    if non_ascii_bytes > MOST_QUOTED_BYTES {
        typed_fields::<T>(&text.replace(|c: char| !c.is_ascii(), "?"))?;
    }

    typed_fields(&text)
}

fn typed_fields<T: DeserializeOwned>(text: &str) -> Result<T> {
    let mut fields = BTreeMap::<String, &RawValue>::new();
    if !text.trim().is_empty() {
        fields = serde_json::from_str(text)
            .map_err(|_| Code::Malformed.because(text!("errors.request.body_not_json_object")))?;
    }

    input::typed(MapDeserializer::<_, serde_json::Error>::new(
        fields.into_iter(),
    ))
}

/// Parses a query string. A parameter without a value counts as absent, and `name[]` as `name`.
pub fn query<T: DeserializeOwned>(query: &str) -> Result<T> {
    let parameters = url::form_urlencoded::parse(query.as_bytes())
        .filter(|(_, value)| !value.is_empty())
        .take(MOST_QUERY_PARAMETERS);

    let mut normalized = url::form_urlencoded::Serializer::new(String::new());
    for (name, value) in parameters {
        // PostgreSQL cannot store NUL, so neither database is given one.
        if value.contains('\0') {
            let printable = name.escape_debug().to_string();
            let message = text!("errors.request.nul_in_parameter", name = printable);

            return Err(Error::invalid(&name, message));
        }

        normalized.append_pair(name.trim_end_matches("[]"), &value);
    }

    let normalized = normalized.finish();

    input::typed(serde_html_form::Deserializer::from_bytes(
        normalized.as_bytes(),
    ))
}
