//! What a release promises: its routes, and that what it stored opens in every later one.

use crate::support::*;

/// A difference here is a change to the API. Accept an addition with `INSTA_UPDATE=always cargo test`; a removal or a
/// changed type breaks programs that were written against a release.
#[test]
fn the_openapi_document_is_as_reviewed() {
    let server = Setup { public_url: Some("http://localhost:3000"), ..Setup::default() }.start();
    insta::assert_snapshot!(
        "openapi",
        serde_json::to_string_pretty(&server.anyone().get("/openapi.json").ok()).unwrap()
    );
}
