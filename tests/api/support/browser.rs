use std::ops::Deref;

use super::{Caller, PASSWORD, PHONE, Reply, TestServer, Value, json, text};

/// A caller that remembers its sign-in and its session.
#[derive(Clone)]
pub struct Browser {
    pub caller: Caller,
    pub attempt: Value,
    pub sid: String,
    pub user_id: String,
}

impl Deref for Browser {
    type Target = Caller;

    fn deref(&self) -> &Caller {
        &self.caller
    }
}

impl Browser {
    pub fn new(url: &str) -> Self {
        Self {
            caller: Caller::new(url),
            attempt: Value::Null,
            sid: String::new(),
            user_id: String::new(),
        }
    }

    /// Takes the attempt and the current session from an envelope.
    fn follow(&mut self, reply: Reply) -> Reply {
        let (response, client) = (&reply.body["response"], &reply.body["client"]);
        let attempts = [response, &client["sign_in"], &client["sign_up"]];
        if let Some(attempt) = attempts.into_iter().find(|each| {
            each["object"]
                .as_str()
                .is_some_and(|kind| kind.ends_with("_attempt"))
        }) {
            self.attempt = attempt.clone();
        }
        let mut sessions = client["sessions"].as_array().into_iter().flatten();
        if let Some(current) =
            sessions.find(|session| session["id"] == client["last_active_session_id"])
        {
            (self.sid, self.user_id) = (text(&current["id"]), text(&current["user_id"]));
        }
        reply
    }

    pub fn step(&mut self, method: &str, path: &str, body: Value) -> Reply {
        let reply = self.call(method, path, body);
        self.follow(reply)
    }

    /// Takes the attempt and the current session from the client, after a redirect.
    pub fn reload(&mut self) {
        let mut reply = self.get("/v1/client");
        reply.body = json!({"client": reply.body});
        self.follow(reply);
    }

    pub fn try_sign_up(&mut self, email: &str) -> Reply {
        self.step(
            "POST",
            "/v1/client/sign-ups",
            json!({"email_address": email, "password": PASSWORD}),
        )
    }

    pub fn try_sign_in(&mut self, identifier: &str, password: &str) -> Reply {
        self.step(
            "POST",
            "/v1/client/sign-ins",
            json!({"identifier": identifier, "strategy": "password", "password": password}),
        )
    }

    #[track_caller]
    pub fn sign_up(mut self, email: &str) -> Self {
        self.try_sign_up(email).ok();
        self
    }

    #[track_caller]
    pub fn sign_in(mut self, identifier: &str) -> Self {
        self.try_sign_in(identifier, PASSWORD).ok();
        self
    }

    #[track_caller]
    pub fn start(mut self, identifier: &str) -> Self {
        self.step(
            "POST",
            "/v1/client/sign-ins",
            json!({"identifier": identifier}),
        )
        .ok();
        self
    }

    pub fn attempt_path(&self) -> String {
        let kind = if self.attempt["object"] == "sign_in_attempt" {
            "sign-ins"
        } else {
            "sign-ups"
        };
        format!("/v1/client/{kind}/{}", text(&self.attempt["id"]))
    }

    /// Opens a challenge under `path`, and returns the path that answers it.
    #[track_caller]
    pub fn challenge_at(&self, path: &str, strategy: &str) -> String {
        let challenge = self
            .post(&format!("{path}/challenges"), json!({"strategy": strategy}))
            .response();
        format!("{path}/challenges/{}/answer", text(&challenge["id"]))
    }

    #[track_caller]
    pub fn challenge(&self, strategy: &str) -> String {
        self.challenge_at(&self.attempt_path(), strategy)
    }

    pub fn answer(&mut self, path: &str, code: &str) -> Reply {
        self.step("POST", path, json!({"code": code}))
    }

    /// Starts a sign-in, and answers the code that is mailed to `email`.
    #[track_caller]
    pub fn by_code(self, server: &TestServer, email: &str, strategy: &str) -> Self {
        let mut browser = self.start(email);
        browser
            .answer(&browser.challenge(strategy), &server.last_code(email))
            .ok();
        browser
    }

    pub fn finish_reset(&mut self) -> Reply {
        self.step(
            "PATCH",
            &self.attempt_path(),
            json!({"password": "quince-harbour-tulip-77"}),
        )
    }

    #[track_caller]
    pub fn add_verified(&self, server: &TestServer, value: &str) -> String {
        let path = self.add_address(value);
        self.verify_address(server, &path, value).ok();
        path
    }

    /// Posts a form of a page that was shown for this session.
    pub fn post_form(&self, path: &str, fields: &str) -> Reply {
        self.send(
            "POST",
            path,
            format!("shown_for={}&{fields}", self.sid).as_bytes(),
        )
    }

    pub fn on_session(&self, action: &str, body: Value) -> Reply {
        self.post(&format!("/v1/client/sessions/{}/{action}", self.sid), body)
    }

    pub fn mint(&self) -> Reply {
        self.on_session("tokens", Value::Null)
    }

    #[track_caller]
    pub fn token(&self) -> String {
        text(&self.mint().ok()["jwt"])
    }

    /// Returns the secret.
    #[track_caller]
    pub fn enrol_totp(&self, server: &TestServer) -> String {
        let secret = text(&self.post_empty("/v1/me/totp").response()["secret"]);
        self.post("/v1/me/totp/verify", json!({"code": server.totp(&secret)}))
            .ok();
        secret
    }

    /// Adds an address or a number, and returns its path.
    #[track_caller]
    pub fn add_address(&self, value: &str) -> String {
        let (list, field) = if value.contains('@') {
            ("email-addresses", "email_address")
        } else {
            ("phone-numbers", "phone_number")
        };
        format!(
            "/v1/me/{list}/{}",
            text(
                &self
                    .post(&format!("/v1/me/{list}"), json!({field: value}))
                    .response()["id"]
            )
        )
    }

    #[track_caller]
    pub fn verify_address(&self, server: &TestServer, path: &str, value: &str) -> Reply {
        let answer = self.challenge_at(
            path,
            if value.contains('@') {
                "email_code"
            } else {
                "phone_code"
            },
        );
        self.post(&answer, json!({"code": server.last_code(value)}))
    }

    #[track_caller]
    pub fn verify_own_email(&self, server: &TestServer) {
        let address = self.get("/v1/me/email-addresses").ok()[0].take();
        self.verify_address(
            server,
            &format!("/v1/me/email-addresses/{}", text(&address["id"])),
            &text(&address["email_address"]),
        )
        .ok();
    }

    /// Returns the number's path.
    #[track_caller]
    pub fn enrol_phone(&self, server: &TestServer) -> String {
        let path = self.add_address(PHONE);
        self.verify_address(server, &path, PHONE).ok();
        self.patch(&path, json!({"reserved_for_second_factor": true}))
            .ok();
        path
    }
}
