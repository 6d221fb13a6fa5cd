//! The OpenAPI document, generated from the route table.

use serde_json::{Map, Value, json};

use super::cookies;
use super::describe::Operation;
use super::errors::{ErrorResponse, OAuthErrorResponse};
use super::routes::{Docs, parameter_name};

/// The method and the words of the path, as in `get_v1_me`.
fn operation_id(docs: &Docs) -> String {
    let words: Vec<_> = docs
        .path
        .split(|c: char| !c.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect();

    format!(
        "{}_{}",
        docs.method.as_str().to_lowercase(),
        words.join("_")
    )
}

fn path_parameter(name: &str) -> Value {
    json!({"name": name, "in": "path", "required": true, "schema": {"type": "string"}})
}

fn operation(docs: &Docs, components: &mut Map<String, Value>) -> Value {
    let names_in_path = docs.path.split('/').filter_map(parameter_name);
    let mut operation = Operation {
        fields: json!({"operationId": operation_id(docs), "summary": docs.summary, "tags": [docs.tag]}),
        parameters: names_in_path.map(path_parameter).collect(),
        components,
    };

    (docs.describe)(&mut operation);

    if let Some(body) = operation.fields.get_mut("requestBody") {
        body["required"] = (!docs.body_is_optional).into();
    }

    let later = "Not now; try again after `Retry-After` seconds";
    if docs.has_oauth_errors {
        operation.respond::<OAuthErrorResponse>("4XX", "Refused; `error` says why");
        operation.respond::<OAuthErrorResponse>("503", later);
    } else {
        operation.respond::<ErrorResponse>("4XX", "Refused; `errors[0].code` says why");
        operation.respond::<ErrorResponse>("503", later);
    }

    if !operation.parameters.is_empty() {
        operation.fields["parameters"] = operation.parameters.into();
    }

    operation.fields
}

pub fn document(routes: &[Docs], about: &str, public_url: &str) -> Value {
    let mut paths = json!({});
    let mut schemas = Map::new();
    let mut tags = Vec::new();

    for docs in routes {
        let tag = json!({"name": docs.tag});
        if !tags.contains(&tag) {
            tags.push(tag);
        }

        let method = docs.method.as_str().to_lowercase();
        paths[&docs.path][method] = operation(docs, &mut schemas);
    }

    json!({
        "openapi": "3.1.0",
        "info": {"title": "Keywheel", "version": "1", "description": about},
        "servers": [{"url": public_url}],
        "tags": tags,
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {
                "secretKey": {"type": "http", "scheme": "bearer", "description": "A secret key, `sk_…`"},
                "verifierKey": {"type": "http", "scheme": "bearer", "description": "A verifier's secret, `vk_…`"},
                "sessionToken": {"type": "http", "scheme": "bearer", "bearerFormat": "JWT", "description": "A session token or an access token"},
                "oauthClient": {"type": "http", "scheme": "basic", "description": "An application's client id and secret"},
                "oauthToken": {"type": "http", "scheme": "bearer", "bearerFormat": "JWT", "description": "An OAuth access token"},
                "clientCookie": {"type": "apiKey", "in": "cookie", "name": cookies::CLIENT},
            },
        },
    })
}
