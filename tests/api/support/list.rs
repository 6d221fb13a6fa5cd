use super::{Caller, TestServer, Value, json, text};

/// A verifier that follows the list of revocations.
pub struct ListReader {
    pub id: String,
    pub secret: String,
    pub caller: Caller,
    pub cursor: String,
}

impl ListReader {
    pub fn new(server: &TestServer, name: &str) -> Self {
        let made = server
            .backend
            .post("/verifiers", json!({"name": name}))
            .ok();
        let secret = text(&made["secret"]);

        Self {
            id: text(&made["id"]),
            caller: server.bearer(&secret),
            secret,
            cursor: "start".to_owned(),
        }
    }

    /// The entries since the last call, whole.
    #[track_caller]
    pub fn read(&mut self) -> Vec<Value> {
        let mut entries = Vec::new();

        loop {
            let page = self
                .caller
                .get(&format!("/v1/revocations?after={}", self.cursor))
                .ok();
            entries.extend(page["entries"].as_array().unwrap().clone());
            self.cursor = text(&page["cursor"]);

            if page["has_more"] == false {
                return entries;
            }
        }
    }

    /// The entries since the last call, without their times.
    #[track_caller]
    pub fn changes(&mut self) -> Value {
        let mut entries = self.read();
        for entry in &mut entries {
            let fields = entry.as_object_mut().unwrap();
            fields.remove("as_of").unwrap();
            fields.remove("expires_at").unwrap();
        }

        entries.into()
    }

    /// All that a new reader would get.
    #[track_caller]
    pub fn everything(&mut self) -> Value {
        self.cursor = "start".to_owned();
        self.changes()
    }
}
