//! The dashboard's page.

use super::*;

const PAGE: &str = "/env/default/config";

fn submit(operator: &Browser, shown: &Reply, fields: Value) -> Reply {
    operator.submit(PAGE, shown, &form(&fields))
}

#[test]
fn a_pasted_file_is_planned_and_then_applied() {
    let server = TestServer::start();
    let operator = server.operator();

    let plan = submit(&operator, &operator.get(PAGE), json!({"document": SAMPLE}));
    assert!(plan.text.contains("the role org:billing") && plan.text.contains("Apply 8 changes"));
    assert_eq!(server.storage.rows("embeds"), 0);

    let applied = submit(&operator, &plan, json!({"document": SAMPLE, "apply": "on"}));
    assert!(applied.text.contains("whsec_") && applied.text.contains("shown this once"));
    assert_eq!(server.storage.rows("embeds"), 1);

    let download = "/env/default/config/download";
    let file = operator.submit(download, &operator.get(download), "format=yaml");
    assert!(
        file.header("content-disposition")
            .unwrap()
            .contains("keywheel-default.yaml")
    );

    let again = submit(
        &operator,
        &operator.get(PAGE),
        json!({"document": file.text}),
    );
    assert!(again.text.contains("No changes."));
}

#[test]
fn only_the_plan_that_was_shown_is_applied() {
    let server = TestServer::start();
    let operator = server.operator();
    let fields = json!({"document": "embeds: [{name: Help}]", "prune": "on"});
    let plan = submit(&operator, &operator.get(PAGE), fields.clone());

    server
        .backend
        .post("/embeds", json!({"name": "Newer"}))
        .ok();
    let reply = submit(&operator, &plan, changed(fields, json!({"apply": "on"})));

    assert!(reply.text.contains("Nothing was applied") && reply.text.contains("the embed Newer"));
    assert_eq!(pluck(&export(&server.backend)["embeds"], "name"), ["Newer"]);
}

#[test]
fn a_mistake_is_shown_with_the_text_that_was_pasted() {
    let server = TestServer::start();
    let operator = server.operator();

    let reply = submit(
        &operator,
        &operator.get(PAGE),
        json!({"document": "# mine\r\nembed: []"}),
    );

    assert_eq!(reply.status, 422);
    assert!(reply.text.contains("Line 2: ") && reply.text.contains("# mine"));
}
