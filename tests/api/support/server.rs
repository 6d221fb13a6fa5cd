use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use diesel::connection::{Connection, SimpleConnection};
use keywheel::delivery::Transports;
use keywheel::domain::admin::audit::ActorKind;
use keywheel::domain::admin::environment::Location;
use keywheel::domain::admin::operator::OperatorRole;
use keywheel::domain::keys::api_key::ApiKeyKind;
use keywheel::domain::time::Clock;
use keywheel::http::{Options, Server};
use keywheel::jobs;
use keywheel::services::admin::{operators, startup};
use keywheel::services::keys::api_keys;
use keywheel::services::limits::rates::Capacity;
use keywheel::services::{App, Config, Ctx};
use keywheel::store::DatabaseUrl;
use tempfile::TempDir;

use super::{Browser, Caller, PASSWORD, SECOND, Value, json, pluck, text, verified};

/// 2030-01-01. Time stands still unless a test moves it.
const START: i64 = 1_893_456_000_000;

pub struct TestClock(AtomicI64);

impl Clock for TestClock {
    fn now(&self) -> i64 {
        self.0.load(Ordering::SeqCst)
    }
}

/// An empty database, and the clock and master key that its servers share.
pub struct Storage {
    pub dir: TempDir,
    pub url: String,
    pub master_key: String,
    clock: Arc<TestClock>,
}

pub struct OpenTransaction(keywheel::store::Conn);

impl OpenTransaction {
    pub fn commit(mut self) {
        self.0.batch_execute("COMMIT").unwrap();
    }
}

impl Storage {
    pub fn new() -> Arc<Self> {
        Self::on(std::env::var("KEYWHEEL_TEST_POSTGRES").ok())
    }

    pub fn on_sqlite() -> Arc<Self> {
        Self::on(None)
    }

    fn on(postgres: Option<String>) -> Arc<Self> {
        let dir = tempfile::tempdir().unwrap();
        let url = match postgres {
            Some(server) => {
                let name = format!("test_{:x}", rand::random::<u64>());
                let mut admin =
                    diesel::PgConnection::establish(&format!("{server}/postgres")).unwrap();
                admin
                    .batch_execute(&format!("CREATE DATABASE {name}"))
                    .unwrap();
                format!("{server}/{name}")
            }
            None => format!("sqlite:{}", dir.path().join("keywheel.db").display()),
        };
        // Base64 of "a master key only for the tests!".
        let master_key = "YSBtYXN0ZXIga2V5IG9ubHkgZm9yIHRoZSB0ZXN0cyE=".to_owned();
        Arc::new(Self {
            dir,
            url,
            master_key,
            clock: Arc::new(TestClock(START.into())),
        })
    }

    pub fn is_sqlite(&self) -> bool {
        self.url.starts_with("sqlite:")
    }

    fn connect(&self) -> keywheel::store::Conn {
        let Some(path) = self.url.strip_prefix("sqlite:") else {
            return keywheel::store::Conn::Postgres(Connection::establish(&self.url).unwrap());
        };
        let mut conn = keywheel::store::Conn::Sqlite(Connection::establish(path).unwrap());
        conn.batch_execute("PRAGMA busy_timeout = 10000").unwrap();
        conn
    }

    pub fn execute(&self, sql: &str) {
        self.connect().batch_execute(sql).unwrap();
    }

    pub fn try_execute(&self, sql: &str) -> Result<(), String> {
        self.connect()
            .batch_execute(sql)
            .map_err(|error| error.to_string())
    }

    /// Runs `sql` in a transaction that stays open.
    pub fn begin(&self, sql: &str) -> OpenTransaction {
        let mut conn = self.connect();
        conn.batch_execute(&format!("BEGIN; {sql}")).unwrap();

        OpenTransaction(conn)
    }

    /// Holds up every write to `clients` until the result is dropped.
    pub fn stall_writes(&self) -> keywheel::store::Conn {
        self.stall_writes_to("clients")
    }

    /// Holds up every write to a table, and every lock on one of its rows, until the result is dropped.
    pub fn stall_writes_to(&self, table: &str) -> keywheel::store::Conn {
        let mut conn = self.connect();
        let on_postgres = format!("BEGIN; LOCK TABLE {table} IN EXCLUSIVE MODE");
        conn.batch_execute(if self.is_sqlite() {
            "BEGIN IMMEDIATE"
        } else {
            &on_postgres
        })
        .unwrap();
        conn
    }

    /// The one value that a query gives, as text.
    pub fn select(&self, query: &str) -> String {
        use diesel::RunQueryDsl;
        let value = diesel::dsl::sql::<diesel::sql_types::Text>(&format!(
            "coalesce(CAST(({query}) AS TEXT), 'NULL')"
        ));
        diesel::select(value)
            .get_result(&mut self.connect())
            .unwrap()
    }

    pub fn rows(&self, table: &str) -> usize {
        self.select(&format!("SELECT count(*) FROM {table}"))
            .parse()
            .unwrap()
    }
}

#[derive(Default)]
pub struct Setup {
    pub storage: Option<Arc<Storage>>,
    /// The server's own address if `None`.
    pub public_url: Option<&'static str>,
    pub transports: Transports,
    pub rate_limits: bool,
    pub capacity: Capacity,
    pub trusted_proxies: &'static [&'static str],
}

/// A server in this process, on a real socket and a real database. Its jobs run only when a test runs them.
pub struct TestServer {
    /// Where it listens, with the public URL's path.
    pub url: String,
    pub backend: Caller,
    pub metrics_url: String,
    pub app: Arc<App>,
    _server: Server,
    pub storage: Arc<Storage>,
}

impl Setup {
    /// With the rate limits on, and callers who may say what their address is.
    pub fn behind_proxy(capacity: Capacity) -> Self {
        Self {
            rate_limits: true,
            trusted_proxies: &["127.0.0.1/32"],
            capacity,
            ..Self::default()
        }
    }
    pub fn start(self) -> TestServer {
        let storage = self.storage.unwrap_or_else(Storage::new);
        let [listener, metrics] = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let [origin, metrics_url] =
            [&listener, &metrics].map(|socket| format!("http://{}", socket.local_addr().unwrap()));
        let public = Location::parse(self.public_url.unwrap_or(&origin)).unwrap();
        let url = format!("{origin}{}", public.path);
        let config = Config {
            data_dir: storage.dir.path().to_owned(),
            database: DatabaseUrl::parse(&storage.url.as_str().into()).unwrap(),
            pool_size: 8,
            public_url: Some(public),
            master_key: Some(storage.master_key.as_str().into()),
            previous_master_key: None,
            transports: self.transports,
            rate_limits: self.rate_limits,
            capacity: self.capacity,
            clock: storage.clock.clone(),
        };
        let app = startup::open(config).unwrap();
        let trusted_proxies = self
            .trusted_proxies
            .iter()
            .map(|network| network.parse().unwrap())
            .collect();
        let _server = Server::start(
            app.clone(),
            Options {
                listener,
                metrics_listener: Some(metrics),
                workers: 1,
                trusted_proxies,
            },
        )
        .unwrap();
        let mut server = TestServer {
            backend: Caller::default(),
            url,
            metrics_url,
            app,
            _server,
            storage,
        };
        server.backend = server
            .bearer(&server.api_key("default", ApiKeyKind::Secret))
            .at(&format!("{}/api/v1", server.url));
        server
    }
}

impl TestServer {
    pub fn start() -> Self {
        Setup::default().start()
    }

    /// Its public URL is a name, as passkeys need.
    pub fn on_localhost() -> Self {
        Setup {
            public_url: Some("http://localhost:3000"),
            ..Setup::default()
        }
        .start()
    }

    /// A server with ann signed up in a browser.
    pub fn with_ann() -> (Self, Browser) {
        let server = Self::start();
        let ann = server.browser().sign_up(super::ANN);
        (server, ann)
    }

    pub fn travel(&self, millis: i64) {
        self.storage.clock.0.fetch_add(millis, Ordering::SeqCst);
    }

    pub fn now(&self) -> i64 {
        self.app.now()
    }

    pub fn seconds(&self) -> i64 {
        self.now() / SECOND
    }

    pub fn anyone(&self) -> Caller {
        Caller::new(&self.url)
    }

    /// A caller behind the proxy of [`Setup::behind_proxy`], at the `n`th address.
    pub fn at_address(&self, n: usize) -> Caller {
        self.anyone()
            .with("X-Forwarded-For", &format!("192.0.2.{n}"))
    }

    pub fn bearer(&self, token: &str) -> Caller {
        self.anyone().bearing(token)
    }

    /// Makes an owner, and signs them in. Its paths are under `/dashboard`.
    pub fn operator(&self) -> Browser {
        self.operator_as("operator@example.com", OperatorRole::Owner, &[])
    }

    /// As [`Self::operator`], with a role in the environments that have these slugs, or in all.
    pub fn operator_as(&self, email: &str, role: OperatorRole, slugs: &[&str]) -> Browser {
        let ctx = self.ctx("default");
        let slugs: Vec<_> = slugs.iter().map(|slug| slug.to_string()).collect();
        let access = operators::access_to(&ctx, role, &slugs).unwrap();
        operators::create(&ctx, email, &PASSWORD.into(), &access).unwrap();

        Browser::new(&format!("{}/dashboard", self.url)).sign_in(email)
    }

    pub fn browser(&self) -> Browser {
        Browser::new(&self.url)
    }

    /// What the command line acts through.
    pub fn ctx(&self, slug: &str) -> Ctx {
        Ctx::new(
            &self.app,
            self.app.refresh().unwrap().by_slug(slug).unwrap(),
            ActorKind::Cli,
        )
    }

    pub fn api_key(&self, slug: &str, kind: ApiKeyKind) -> String {
        api_keys::create(&self.ctx(slug), &kind.into())
            .unwrap()
            .1
            .expose()
            .to_owned()
    }

    /// Whether a node of release 0.2 would find this secret, which it looks up by its bare hash.
    pub fn has_bare_hash(&self, table: &str, column: &str, secret: &str) -> bool {
        let hash = keywheel::crypto::hash(secret);

        self.storage
            .rows(&format!("{table} WHERE {column} = '{hash}'"))
            > 0
    }

    pub fn run_job(&self, name: &str) -> String {
        jobs::run_now(&self.app, jobs::named(name).unwrap()).unwrap()
    }

    #[track_caller]
    pub fn configure(&self, settings: Value) {
        self.backend.patch("/instance", settings).ok();
    }

    pub fn jwks(&self) -> Value {
        self.anyone().get("/.well-known/jwks.json").ok()
    }

    pub fn kids(&self) -> Vec<String> {
        pluck(&self.jwks()["keys"], "kid")
            .iter()
            .map(text)
            .collect()
    }

    #[track_caller]
    pub fn claims(&self, token: &str) -> Value {
        verified(token, &self.jwks()).expect("the token does not verify against JWKS")
    }

    #[track_caller]
    pub fn last_code(&self, to: &str) -> String {
        text(
            &self
                .backend
                .get(&format!("/messages?to={}", to.replace('+', "%2B")))
                .ok()["data"][0]["code"],
        )
    }

    /// The subjects of what was sent to an address, newest first.
    pub fn subjects(&self, to: &str) -> Vec<String> {
        pluck(
            &self
                .backend
                .get(&format!("/messages?limit=100&to={to}"))
                .ok(),
            "subject",
        )
        .iter()
        .map(text)
        .collect()
    }

    pub fn totp(&self, secret: &str) -> String {
        let totp = totp_rs::Builder::new()
            .with_secret(totp_rs::Secret::try_from_base32(secret).unwrap())
            .build()
            .unwrap();
        totp.generate(self.seconds() as u64).to_string()
    }

    /// A user with the usual password and a verified address. Returns the id.
    #[track_caller]
    pub fn create_user(&self, email: &str) -> String {
        text(
            &self
                .backend
                .post(
                    "/users",
                    json!({"email_address": [email], "password": PASSWORD}),
                )
                .ok()["id"],
        )
    }

    pub fn session(&self, sid: &str) -> Value {
        self.backend.get(&format!("/sessions/{sid}")).ok()
    }

    /// The actions in the audit log, newest first.
    pub fn audited(&self) -> Vec<String> {
        pluck(&self.backend.get("/audit-events?limit=500").ok(), "action")
            .iter()
            .map(text)
            .collect()
    }
}
