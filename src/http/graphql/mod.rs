//! `POST /graphql`: impersonation, for servers that hold an access key.

mod schema;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::body::MOST_NESTING;
use super::callers::Anyone;
use super::place::nothing_here;
use super::request::Request;
use super::routes::{Body, Out, Routes, out};
use crate::domain::{Error, Result};

/// The standard introspection query has eight.
const MOST_SPREADS: usize = 16;

pub fn routes(routes: &mut Routes) {
    routes.tag = "Embedding";
    routes.post(
        "/graphql",
        "impersonateUser, createUsers and setUserAttributes; the schema is open to introspection",
        execute,
    );
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct GraphqlRequest {
    query: String,
    operation_name: Option<String>,
    #[schema(value_type = Option<HashMap<String, Value>>)]
    variables: Option<Map<String, Value>>,
}

#[derive(Serialize, ToSchema)]
struct GraphqlResponse {
    data: Value,
    /// Each has `extensions.code`: `UNAUTHENTICATED`, `USER_NOT_FOUND`, `FORBIDDEN` or `BAD_USER_INPUT`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    errors: Vec<Value>,
}

fn execute(ctx: &Anyone, _: &Request, Body(asked): Body<GraphqlRequest>) -> Result<Out<GraphqlResponse>> {
    if ctx.env.is_operators() {
        return Err(nothing_here());
    }
    let response = if is_too_involved(&asked.query) {
        async_graphql::Response::from_errors(vec![async_graphql::ServerError::new(
            "The query is nested too deep or too complex.",
            None,
        )])
    } else {
        let variables = async_graphql::Variables::from_json(asked.variables.unwrap_or_default().into());
        let mut request = async_graphql::Request::new(asked.query).variables(variables).data((**ctx).clone());
        request.operation_name = asked.operation_name;
        // The resolvers block, as every handler does.
        futures_executor::block_on(schema::SCHEMA.execute(request))
    };
    if let Some(fault) = response.errors.iter().find_map(|error| error.source::<schema::Fault>()) {
        return Err(Error::fault(&fault.0));
    }
    let coded = |error| {
        let mut error = json!(error);
        if error["extensions"]["code"].is_null() {
            error["extensions"] = json!({"code": "BAD_USER_INPUT"});
        }
        error
    };
    out(GraphqlResponse { data: json!(response.data), errors: response.errors.iter().map(coded).collect() })
}

/// The library's limits apply after parsing, which recurses on brackets, and after fragments are expanded, which can
/// double with each one. This bounds both beforehand.
fn is_too_involved(query: &str) -> bool {
    let (mut rest, mut depth, mut spreads) = (query.as_bytes(), 0usize, 0);
    while let Some((&byte, tail)) = rest.split_first() {
        rest = match byte {
            b'"' if tail.starts_with(b"\"\"") => skip_past(&tail[2..], b"\"\"\"", b"\\\"\"\""),
            b'"' => skip_past(tail, b"\"", b"\\"),
            b'#' => &tail[tail.iter().position(|byte| b"\r\n".contains(byte)).unwrap_or(tail.len())..],
            _ => tail,
        };
        match byte {
            b'{' | b'[' | b'(' => depth += 1,
            b'}' | b']' | b')' => depth = depth.saturating_sub(1),
            b'.' if tail.starts_with(b"..") => spreads += 1,
            _ => {}
        }
        if depth > MOST_NESTING || spreads > MOST_SPREADS {
            return true;
        }
    }
    false
}

/// What follows the first `end` that `escape` does not hide.
fn skip_past<'a>(mut text: &'a [u8], end: &[u8], escape: &[u8]) -> &'a [u8] {
    while !text.is_empty() && !text.starts_with(end) {
        text = &text[(if text.starts_with(escape) { escape.len().max(2) } else { 1 }).min(text.len())..];
    }
    text.get(end.len()..).unwrap_or_default()
}
