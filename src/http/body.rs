//! Reading bodies and query strings, within limits.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use actix_web::body::{BodyStream, MessageBody};
use actix_web::dev::Payload;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use zeroize::Zeroizing;

use crate::domain::{Code, Error, Result, input};

const MOST_BYTES: usize = 256 * 1024;
/// A body this far over is still read, so that a client which is busy sending gets the 413 and not a reset.
const MOST_DISCARDED: usize = 8 << 20;
pub const MOST_NESTING: usize = 32;
const ARRIVES_WITHIN: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Received {
    pub bytes: Zeroizing<Vec<u8>>,
    budget: Option<OwnedSemaphorePermit>,
}

fn too_large() -> Error {
    Code::TooLarge.because("The body is over the limit of 256 KiB.")
}

pub async fn receive(payload: Payload, declared: Option<usize>, budget: &Arc<Semaphore>) -> Result<Received> {
    if matches!(payload, Payload::None) {
        return Ok(Received::default());
    } else if declared > Some(MOST_DISCARDED) {
        return Err(too_large());
    }
    let (mut stream, mut received, mut length) = (BodyStream::new(payload), Received::default(), 0);
    let reading = async {
        while length <= MOST_DISCARDED
            && let Some(chunk) = poll_fn(|context| Pin::new(&mut stream).poll_next(context)).await
        {
            let chunk = chunk.map_err(|_| Code::Malformed.because("The body was cut short."))?;
            length += chunk.len();
            if length <= MOST_BYTES {
                let permit = budget
                    .clone()
                    .try_acquire_many_owned(chunk.len() as u32)
                    .map_err(|_| Error::fault("too many request bodies at once"))?;
                match &mut received.budget {
                    Some(held) => held.merge(permit),
                    none => *none = Some(permit),
                }
                received.bytes.extend_from_slice(&chunk);
            }
        }
        Ok(())
    };
    let outcome = tokio::time::timeout(ARRIVES_WITHIN, reading).await;
    if length > MOST_BYTES || declared > Some(MOST_BYTES) {
        return Err(too_large());
    }
    outcome.map_err(|_| Code::Malformed.because("The body took more than ten seconds to arrive."))?.map(|()| received)
}

/// A JSON object, whatever the `Content-Type` says. No body is `{}`.
pub fn json<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let text = input::decode_text(bytes).ok_or_else(|| Code::Malformed.because("The body is not UTF-8."))?;
    if text.trim().is_empty() {
        return input::typed(Value::Object(Map::new()));
    }
    let too_deep = || Code::TooLarge.because(format!("The body is nested more than {MOST_NESTING} levels deep."));
    let value: Value = serde_json::from_str(&text).map_err(|error| match error.to_string() {
        message if message.starts_with("recursion limit") => too_deep(),
        message => Code::Malformed.because(format!("The body is not valid JSON: {message}.")),
    })?;
    let fields = value.as_object().ok_or_else(|| Code::Malformed.because("The body must be a JSON object."))?;
    if depth(&value) > MOST_NESTING {
        return Err(too_deep());
    }
    fields
        .iter()
        .find(|(name, value)| name.contains('\0') || has_nul(value))
        .map_or(Ok(()), |(name, _)| Err(nul_in(name)))?;
    input::typed(value)
}

fn depth(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Value::Object(fields) => 1 + fields.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}

fn has_nul(value: &Value) -> bool {
    match value {
        Value::String(text) => text.contains('\0'),
        Value::Array(items) => items.iter().any(has_nul),
        Value::Object(fields) => fields.iter().any(|(name, value)| name.contains('\0') || has_nul(value)),
        _ => false,
    }
}

/// PostgreSQL cannot store NUL, so neither database is given one.
fn nul_in(name: &str) -> Error {
    Error::invalid(name, format!("{} contains a NUL character.", name.escape_debug()))
}

/// A query string. A parameter without a value counts as absent, and `name[]` as `name`.
pub fn query<T: DeserializeOwned>(text: &str) -> Result<T> {
    let mut tidy = url::form_urlencoded::Serializer::new(String::new());
    for (name, value) in url::form_urlencoded::parse(text.as_bytes()).filter(|(_, value)| !value.is_empty()).take(1000)
    {
        if value.contains('\0') {
            return Err(nul_in(&name));
        }
        tidy.append_pair(name.trim_end_matches("[]"), &value);
    }
    input::typed(serde_html_form::Deserializer::from_bytes(tidy.finish().as_bytes()))
}
