mod application;
mod authenticator;
mod browser;
mod caller;
mod install;
mod list;
mod provider;
mod raw;
mod receiver;
mod server;

pub use application::{API, Application, VERIFIER, changed, form};
pub use authenticator::Authenticator;
pub use browser::Browser;
pub use caller::{Caller, Reply};
pub use install::{Install, Running};
pub use keywheel::domain::time::{DAY, HOUR, MINUTE, SECOND};
pub use list::ListReader;
pub use provider::{APP, Provider, query};
pub use raw::RawConnection;
pub use receiver::{Received, Receiver, receiver, serve};
pub use serde_json::{Value, json};
pub use server::{Setup, Storage, TestServer};

pub const PASSWORD: &str = "plum-ladder-orbit-41";
pub const ANN: &str = "ann@example.com";
pub const BOB: &str = "bob@example.com";
pub const PHONE: &str = "+12025550143";

pub fn text(value: &Value) -> String {
    value
        .as_str()
        .unwrap_or_else(|| panic!("{value} is not a string"))
        .to_owned()
}

/// One field of each item of a list or an array.
pub fn pluck(list: &Value, field: &str) -> Vec<Value> {
    list.get("data")
        .unwrap_or(list)
        .as_array()
        .unwrap()
        .iter()
        .map(|item| item[field].clone())
        .collect()
}

pub fn kid(token: &str) -> String {
    jsonwebtoken::decode_header(token).unwrap().kid.unwrap()
}

/// The claims, if a stock verifier accepts the signature with these keys. Times are left to the test.
pub fn verified(token: &str, jwks: &Value) -> Option<Value> {
    let jwks: jsonwebtoken::jwk::JwkSet = serde_json::from_value(jwks.clone()).unwrap();
    let key = jsonwebtoken::DecodingKey::from_jwk(jwks.find(&kid(token))?).unwrap();
    let mut validation = jsonwebtoken::Validation::new_for_family(key.family());
    (validation.validate_exp, validation.validate_aud) = (false, false);
    validation.algorithms = vec![jsonwebtoken::decode_header(token).unwrap().alg];
    jsonwebtoken::decode(token, &key, &validation)
        .ok()
        .map(|data| data.claims)
}

/// Runs `work` on `count` threads that start together.
pub fn at_once<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let start = std::sync::Barrier::new(count);
    std::thread::scope(|scope| {
        let start = &start;
        let work = &work;
        let threads: Vec<_> = (0..count)
            .map(|index| {
                scope.spawn(move || {
                    start.wait();
                    work(index)
                })
            })
            .collect();

        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect()
    })
}

pub fn count_of(replies: &[Reply], outcome: &str) -> usize {
    replies
        .iter()
        .filter(|reply| reply.outcome() == outcome)
        .count()
}

#[track_caller]
pub fn eventually(mut condition: impl FnMut() -> bool) {
    for _ in 0..1200 {
        if condition() {
            return;
        }
        std::thread::sleep(std::time::Duration::from_millis(50));
    }
    panic!("still false after a minute");
}

/// A seeded run, so that a failure repeats. scripts/fuzz-parsers sets another seed, and so many times the cases.
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    let number = |name, usual: u32| std::env::var(name).map_or(usual, |text| text.parse().unwrap());
    let rng_seed =
        proptest::test_runner::RngSeed::Fixed(number("KEYWHEEL_FUZZ_SEED", 20_261_220).into());
    let cases = cases * number("KEYWHEEL_FUZZ_TIMES", 1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        max_shrink_iters: 50,
        ..Default::default()
    }
}
