use std::net::TcpStream;

use tungstenite::{Message, WebSocket};

use crate::support::*;
use crate::token_sessions::{refresh, sign_up};

struct Socket(WebSocket<TcpStream>);

impl Socket {
    fn open(server: &TestServer) -> Self {
        let stream = TcpStream::connect(server.url.trim_start_matches("http://")).unwrap();
        stream.set_read_timeout(Some(std::time::Duration::from_secs(30))).unwrap();
        Self(tungstenite::client(format!("{}/v1/auth/events", server.url.replace("http", "ws")), stream).unwrap().0)
    }

    fn show(&mut self, token: &Value) -> Value {
        self.0.send(json!({"token": token}).to_string().into()).unwrap();
        self.next()
    }

    /// The next message, or `"closed"`.
    fn next(&mut self) -> Value {
        match self.0.read().unwrap() {
            Message::Text(text) => serde_json::from_str(&text).unwrap(),
            Message::Close(_) => json!("closed"),
            _ => self.next(),
        }
    }
}

#[test]
fn the_socket_reports_expiry_and_then_a_revocation_on_another_node() {
    let server = TestServer::start();
    let other = Setup { storage: Some(server.storage.clone()), ..Setup::default() }.start();
    let (pair, mut socket) = (sign_up(&server), Socket::open(&server));
    assert_eq!(socket.show(&pair["access_token"]), json!({"status": "ok"}));
    server.travel(HOUR);
    assert_eq!(socket.next(), json!({"error_code": "TOKEN_EXPIRED"}));
    let token = refresh(&server, &pair).ok()["access_token"].take();
    assert_eq!(socket.show(&token), json!({"status": "ok"}));
    other.backend.poke(&format!("/sessions/{}/revoke", text(&server.claims(&text(&token))["sid"]))).ok();
    assert_eq!([socket.next(), socket.next()], [json!({"error_code": "SESSION_REVOKED"}), json!("closed")]);
}

#[test]
fn a_silent_or_wrong_client_is_closed() {
    let server = TestServer::start();
    let (mut silent, mut wrong) = (Socket::open(&server), Socket::open(&server));
    assert_eq!(wrong.show(&sign_up(&server)["refresh_token"]), json!({"error_code": "AUTHENTICATION_INVALID"}));
    assert_eq!([wrong.next(), silent.next()], ["closed", "closed"]);
    assert_eq!(server.anyone().get("/v1/auth/events").outcome(), "400 malformed_request");
}
