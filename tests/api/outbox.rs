//! The queue and the SMS transports, against an HTTP receiver. Mail is tested against an SMTP server in tests/mail.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::atomic::{AtomicU16, Ordering};
use std::sync::{Arc, Mutex};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use keywheel::delivery::{Sms, Transports};

use crate::support::*;

/// Each request as its headers, with its first line under `line` and its body under `body`.
#[derive(Default)]
struct Receiver {
    status: AtomicU16,
    requests: Mutex<Vec<HashMap<String, String>>>,
}

fn receiver() -> (Arc<Receiver>, String) {
    let (listener, receiver) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(Receiver { status: 201.into(), ..Receiver::default() }));
    let (url, shared) = (format!("http://{}", listener.local_addr().unwrap()), receiver.clone());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().map(|stream| BufReader::new(stream.unwrap())) {
            let head = stream.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty());
            let field = |line: String| {
                line.split_once(": ")
                    .map_or(("line".to_owned(), line.clone()), |(name, value)| (name.to_lowercase(), value.to_owned()))
            };
            let mut request: HashMap<_, _> = head.map(field).collect();
            let mut body = vec![0; request["content-length"].parse().unwrap()];
            stream.read_exact(&mut body).unwrap();
            request.insert("body".to_owned(), String::from_utf8(body).unwrap());
            shared.requests.lock().unwrap().push(request);
            write!(
                stream.get_mut(),
                "HTTP/1.1 {} X\r\nConnection: close\r\nContent-Length: 0\r\n\r\n",
                shared.status.load(Ordering::SeqCst)
            )
            .unwrap();
        }
    });
    (receiver, url)
}

/// Returns the path that answers the code which is now queued.
fn ask_for_a_code(sms: Sms) -> (TestServer, Browser, String) {
    let server = Setup { transports: Transports { sms: Some(sms), mail: None }, ..Setup::default() }.start();
    let ann = server.browser().sign_up(ANN);
    let path = ann.challenge_at(&ann.add_address(PHONE), "phone_code");
    (server, ann, path)
}

#[test]
fn a_webhook_that_is_down_loses_no_message() {
    let (receiver, url) = receiver();
    let (server, mut ann, path) = ask_for_a_code(Sms::webhook(url.into(), None));
    let queued = server.storage.select("SELECT content FROM messages");
    receiver.status.store(503, Ordering::SeqCst);
    assert_eq!([(); 2].map(|()| server.run_job("deliver-messages")), ["sent 0, failed 1", "sent 0, failed 0"]);
    receiver.status.store(200, Ordering::SeqCst);
    server.travel(2 * SECOND);
    assert_eq!([(); 2].map(|()| server.run_job("deliver-messages")), ["sent 1, failed 0", "sent 0, failed 0"]);

    let [first, request] = &receiver.requests.lock().unwrap()[..] else { panic!("not two requests") };
    assert_eq!(first["webhook-id"], request["webhook-id"]);
    let secret = STANDARD
        .decode(text(&server.backend.get("/sms-webhook-secret").ok()["secret"]).trim_start_matches("whsec_"))
        .unwrap();
    let signed = format!("{}.{}.{}", request["webhook-id"], server.seconds(), request["body"]);
    assert_eq!(
        request["webhook-signature"],
        format!("v1,{}", STANDARD.encode(keywheel::crypto::hmac_sha256(&secret, signed.as_bytes())))
    );
    let body: Value = serde_json::from_str(&request["body"]).unwrap();
    let code = &text(&body["body"])[..6];
    assert_eq!(body["to"], PHONE);
    assert!(queued.starts_with("v1.") && !queued.contains(code));
    assert_eq!(
        (
            server.storage.select("SELECT content FROM messages").as_str(),
            &server.backend.get("/messages").ok()["total_count"]
        ),
        ("NULL", &json!(0))
    );
    ann.answer(&path, code).ok();
}

#[test]
fn twilio_gets_a_form_as_its_api_describes() {
    let service = "MG0123456789abcdef0123456789abcdef";
    for (sender, field) in
        [("+12025550100", "From=%2B12025550100".to_owned()), (service, format!("MessagingServiceSid={service}"))]
    {
        let (receiver, url) = receiver();
        let (server, ..) = ask_for_a_code(Sms::twilio(&url, "AC123", &"token".into(), sender.to_owned()));
        let _scheduler = keywheel::jobs::Scheduler::start(&server.app);
        eventually(|| !receiver.requests.lock().unwrap().is_empty());
        let request = receiver.requests.lock().unwrap().remove(0);
        assert_eq!(request["line"], "POST /2010-04-01/Accounts/AC123/Messages.json HTTP/1.1");
        assert_eq!(
            [&request["authorization"], &request["content-type"]],
            ["Basic QUMxMjM6dG9rZW4=", "application/x-www-form-urlencoded"]
        );
        assert!(request["body"].starts_with(&format!("To=%2B12025550143&{field}&Body=")), "{}", request["body"]);
    }
}

#[test]
fn a_refused_message_gets_five_tries() {
    let (receiver, url) = receiver();
    receiver.status.store(400, Ordering::SeqCst);
    let (server, ..) = ask_for_a_code(Sms::webhook(url.into(), None));
    for _ in 0..7 {
        server.run_job("deliver-messages");
        server.travel(HOUR);
    }
    assert_eq!(
        (receiver.requests.lock().unwrap().len(), server.storage.select("SELECT status FROM messages").as_str()),
        (5, "failed")
    );
}
