use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use serde_json::Value;
use ureq::http::{HeaderMap, Request};

/// An HTTP client whose cookie jar ignores expiry, so that only the server enforces it. Clones share the jar.
#[derive(Clone, Default)]
pub struct Caller {
    pub url: String,
    headers: Vec<(String, String)>,
    cookies: Arc<Mutex<BTreeMap<String, String>>>,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Value,
    /// The body as it was sent.
    pub text: String,
}

impl Caller {
    pub fn new(url: &str) -> Self {
        Self {
            url: url.to_owned(),
            ..Self::default()
        }
    }

    pub fn with(&self, name: &str, value: &str) -> Self {
        Self {
            headers: [
                self.headers.clone(),
                vec![(name.to_owned(), value.to_owned())],
            ]
            .concat(),
            ..self.clone()
        }
    }

    pub fn at(&self, url: &str) -> Self {
        Self {
            url: url.to_owned(),
            ..self.clone()
        }
    }

    pub fn bearing(&self, token: &str) -> Self {
        self.with("Authorization", &format!("Bearer {token}"))
    }

    /// A caller with a copy of the cookies as they are now.
    pub fn copy(&self) -> Self {
        Self {
            cookies: Arc::new(self.cookies.lock().unwrap().clone().into()),
            ..self.clone()
        }
    }

    pub fn forget_cookie(&self, name: &str) {
        self.cookies.lock().unwrap().remove(name);
    }

    /// Posts a page's form, with the hidden fields that it had in `page`.
    pub fn submit(&self, path: &str, page: &Reply, fields: &str) -> Reply {
        let mut form = url::form_urlencoded::Serializer::new(fields.to_owned());
        for input in page.text.split(r#"<input type="hidden" name=""#).skip(1) {
            let (name, rest) = input.split_once(r#"" value=""#).unwrap();
            form.append_pair(name, &rest.split('"').next().unwrap().replace("&#38;", "&"));
        }
        self.send("POST", path, form.finish().as_bytes())
    }

    pub fn cookie(&self, name: &str) -> Option<String> {
        self.cookies.lock().unwrap().get(name).cloned()
    }

    pub fn send(&self, method: &str, path: &str, body: &[u8]) -> Reply {
        let jar: Vec<_> = self
            .cookies
            .lock()
            .unwrap()
            .iter()
            .map(|(name, value)| format!("{name}={value}"))
            .collect();
        let cookie = (!jar.is_empty()).then(|| ("Cookie".to_owned(), jar.join("; ")));
        let request = Request::builder()
            .method(method)
            .uri(format!("{}{path}", self.url));
        let request = self
            .headers
            .iter()
            .chain(&cookie)
            .fold(request, |request, (name, value)| {
                request.header(name, value)
            });
        let config = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .proxy(None);
        let agent: ureq::Agent = config
            .timeout_global(Some(std::time::Duration::from_secs(60)))
            .build()
            .into();
        let response = if body.is_empty() {
            agent.run(request.body(()).unwrap())
        } else {
            agent.run(request.body(body).unwrap())
        };
        let (parts, mut body) = response.unwrap().into_parts();
        for line in parts.headers.get_all("set-cookie") {
            let (name, value) = line
                .to_str()
                .unwrap()
                .split(';')
                .next()
                .unwrap()
                .split_once('=')
                .unwrap();
            let mut jar = self.cookies.lock().unwrap();
            if value.is_empty() {
                jar.remove(name)
            } else {
                jar.insert(name.to_owned(), value.to_owned())
            };
        }
        let text = body.read_to_string().unwrap();
        Reply {
            status: parts.status.as_u16(),
            headers: parts.headers,
            body: serde_json::from_str(&text).unwrap_or(text.as_str().into()),
            text,
        }
    }

    pub fn call(&self, method: &str, path: &str, body: Value) -> Reply {
        self.send(
            method,
            path,
            if body.is_null() {
                String::new()
            } else {
                body.to_string()
            }
            .as_bytes(),
        )
    }

    pub fn get(&self, path: &str) -> Reply {
        self.send("GET", path, b"")
    }

    pub fn post(&self, path: &str, body: Value) -> Reply {
        self.call("POST", path, body)
    }

    /// A POST without a body.
    pub fn post_empty(&self, path: &str) -> Reply {
        self.send("POST", path, b"")
    }

    pub fn patch(&self, path: &str, body: Value) -> Reply {
        self.call("PATCH", path, body)
    }

    pub fn delete(&self, path: &str) -> Reply {
        self.send("DELETE", path, b"")
    }
}

impl Reply {
    #[track_caller]
    pub fn ok(self) -> Value {
        assert!(
            (200..300).contains(&self.status),
            "{} {}",
            self.status,
            self.body
        );
        self.body
    }

    /// The resource in a Frontend API envelope.
    #[track_caller]
    pub fn response(self) -> Value {
        self.ok()["response"].take()
    }

    /// `200`, or an error's status and code.
    pub fn outcome(&self) -> String {
        let code = self.body["errors"][0]["code"]
            .as_str()
            .or(self.body["error"].as_str());
        format!("{} {}", self.status, code.unwrap_or_default())
            .trim()
            .to_owned()
    }

    /// The outcome, with the field or the reason that the error names.
    pub fn fault(&self) -> String {
        let meta = &self.body["errors"][0]["meta"];
        let named = ["reason", "param_name"]
            .iter()
            .filter_map(|key| meta[key].as_str());
        named.fold(self.outcome(), |text, name| format!("{text} {name}"))
    }

    /// The first link in a page that has `start` in it, from there on.
    #[track_caller]
    pub fn link_after(&self, start: &str) -> String {
        let at = self
            .text
            .find(&format!("{start}?"))
            .unwrap_or_else(|| panic!("{}", self.text));

        self.text[at..]
            .split(['"', '<'])
            .next()
            .unwrap()
            .replace("&#38;", "&")
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    pub fn set_cookie(&self, name: &str) -> Option<&str> {
        self.headers
            .get_all("set-cookie")
            .iter()
            .map(|line| line.to_str().unwrap())
            .rfind(|line| line.starts_with(&format!("{name}=")))
    }
}
