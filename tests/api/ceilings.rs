//! Whatever a user can cause to be stored has a ceiling and an end.
//!
//! Every table is either in [`MANAGED`] or in [`GROWING`], so a new one fails here until someone has thought about it.
//! The tests then add rows as a user would, until that stops working, and see the rows go away again.

use crate::every_table::{all_tables, let_years_pass};
use crate::support::*;

/// Only operators and backends add to these.
const MANAGED: [&str; 18] = [
    "api_keys",
    "app_invitations",
    "deployment",
    "embeds",
    "environments",
    "idempotency_keys",
    "jobs",
    "jwt_templates",
    "list_entries",
    "logos",
    "operator_invitations",
    "operators",
    "permissions",
    "providers",
    "roles",
    "sign_in_tokens",
    "signing_keys",
    "verifiers",
];

/// A table that users, or people who are not signed in, can add to.
struct Growing {
    table: &'static str,
    ceiling: Ceiling,
    end: End,
    /// Tries to add a row. It is given the number of the round.
    add: fn(&mut World, usize),
}

#[derive(Clone, Copy, PartialEq)]
enum Ceiling {
    /// One user can have this many rows, even with the rate limits off.
    Rows(usize),
    /// Only a rate limit stops them.
    Rate,
}

#[derive(Clone, Copy, PartialEq)]
enum End {
    Purged,
    WithUser,
    WithOrganization,
}

const fn growing(
    table: &'static str,
    ceiling: Ceiling,
    end: End,
    add: fn(&mut World, usize),
) -> Growing {
    Growing {
        table,
        ceiling,
        end,
        add,
    }
}

const GROWING: [Growing; 26] = [
    growing(
        "addresses",
        Ceiling::Rows(10),
        End::WithUser,
        add_email_address,
    ),
    growing(
        "applications",
        Ceiling::Rate,
        End::Purged,
        register_application,
    ),
    growing("attempts", Ceiling::Rate, End::Purged, sign_in_again),
    growing("audit_events", Ceiling::Rate, End::Purged, sign_in_again),
    growing(
        "authorizations",
        Ceiling::Rate,
        End::Purged,
        ask_for_device_code,
    ),
    growing(
        "backup_codes",
        Ceiling::Rows(10),
        End::WithUser,
        make_backup_codes,
    ),
    growing("challenges", Ceiling::Rate, End::Purged, ask_for_code),
    growing("clients", Ceiling::Rate, End::Purged, open_client),
    growing(
        "consents",
        Ceiling::Rows(200),
        End::WithUser,
        allow_another_application,
    ),
    growing("counters", Ceiling::Rate, End::Purged, sign_in_as_nobody),
    growing(
        "departures",
        Ceiling::Rows(1),
        End::WithOrganization,
        join_and_leave,
    ),
    growing(
        "external_accounts",
        Ceiling::Rows(20),
        End::WithUser,
        link_account,
    ),
    growing(
        "former_identifiers",
        Ceiling::Rows(100),
        End::Purged,
        change_username,
    ),
    growing("grants", Ceiling::Rate, End::Purged, sign_in_to_application),
    growing(
        "invitations",
        Ceiling::Rows(1000),
        End::Purged,
        invite_without_mail,
    ),
    growing(
        "known_browsers",
        Ceiling::Rows(10),
        End::Purged,
        sign_in_again,
    ),
    growing(
        "memberships",
        Ceiling::Rows(1000),
        End::WithUser,
        create_organization,
    ),
    growing("messages", Ceiling::Rate, End::Purged, ask_for_code),
    growing(
        "organizations",
        Ceiling::Rows(1000),
        End::WithOrganization,
        create_organization,
    ),
    growing(
        "passkeys",
        Ceiling::Rows(20),
        End::WithUser,
        register_passkey,
    ),
    growing("revocations", Ceiling::Rate, End::Purged, sign_in_and_out),
    growing("sessions", Ceiling::Rate, End::Purged, sign_in_again),
    growing(
        "totps",
        Ceiling::Rows(1),
        End::WithUser,
        begin_authenticator,
    ),
    growing("users", Ceiling::Rate, End::WithUser, sign_up),
    growing(
        "webhook_deliveries",
        Ceiling::Rate,
        End::Purged,
        rename_with_webhook,
    ),
    growing(
        "webhook_endpoints",
        Ceiling::Rate,
        End::Purged,
        cause_logout_at_new_client,
    ),
];

/// Several times the longest burst of the rates that these tables have.
const MOST_ROUNDS_AT_A_RATE: usize = 600;

struct World {
    server: TestServer,
    ann: Browser,
    application: Application,
    provider: Provider,
}

impl World {
    fn new(rate_limits: bool) -> Self {
        let server = Setup {
            public_url: Some("http://localhost:3000"),
            rate_limits,
            ..Setup::default()
        }
        .start();
        server.configure(json!({"oauth": {"open_registration": true}}));

        let grant_types = ["authorization_code", "refresh_token", "device_code"];
        Self {
            ann: server.browser().sign_up(ANN),
            application: Application::create(&server, json!({"grant_types": grant_types})),
            provider: Provider::acme(&server),
            server,
        }
    }

    fn rows(&self, table: &str) -> usize {
        self.server.storage.rows(table)
    }

    /// Ann's first organization, which is created if she has none.
    fn organization_path(&self) -> String {
        if self.rows("organizations") == 0 {
            self.ann
                .post("/v1/organizations", json!({"name": "Acme"}))
                .ok();
        }
        format!(
            "/organizations/{}",
            self.server
                .storage
                .select("SELECT min(id) FROM organizations")
        )
    }

    /// Adds rows until a round adds none. Returns how many rounds did.
    fn fill(&mut self, growing: &Growing) -> usize {
        let most_rounds = match growing.ceiling {
            Ceiling::Rows(most) => most + 1,
            Ceiling::Rate => MOST_ROUNDS_AT_A_RATE,
        };

        for round in 0..most_rounds {
            let before = self.rows(growing.table);
            (growing.add)(self, round);
            if self.rows(growing.table) <= before {
                return round;
            }
        }
        panic!("{} has no ceiling", growing.table);
    }

    fn delete_all(&self, list: &str) {
        loop {
            let ids = pluck(
                &self.server.backend.get(&format!("{list}?limit=500")).ok(),
                "id",
            );
            if ids.is_empty() {
                return;
            }

            for id in ids {
                self.server
                    .backend
                    .delete(&format!("{list}/{}", text(&id)))
                    .ok();
            }
        }
    }
}

#[test]
fn every_table_is_managed_or_has_a_ceiling_and_an_end() {
    let mut declared: Vec<_> = GROWING
        .iter()
        .map(|growing| growing.table)
        .chain(MANAGED)
        .collect();
    declared.sort();

    assert_eq!(all_tables(&TestServer::start().storage), declared);
}

/// A rate alone lets a table grow for ever. Only accounts may, since they are what the server is there to keep.
#[test]
fn what_only_a_rate_holds_back_is_purged() {
    let unpurged = GROWING
        .iter()
        .filter(|growing| growing.ceiling == Ceiling::Rate && growing.end != End::Purged);

    assert_eq!(
        unpurged.map(|growing| growing.table).collect::<Vec<_>>(),
        ["users"]
    );
}

#[test]
fn tables_with_a_number_of_rows_stop_there_and_empty_again() {
    for growing in &GROWING {
        let Ceiling::Rows(most) = growing.ceiling else {
            continue;
        };
        let mut world = World::new(false);
        let managed_rows = MANAGED.map(|table| world.rows(table));

        world.fill(growing);

        assert_eq!(world.rows(growing.table), most, "{}", growing.table);
        assert_eq!(
            MANAGED.map(|table| world.rows(table)),
            managed_rows,
            "{}",
            growing.table
        );
        assert_eq!(rows_after_the_end(&world, growing), 0, "{}", growing.table);
    }
}

#[test]
fn tables_with_a_rate_stop_growing_and_empty_again() {
    for growing in GROWING
        .iter()
        .filter(|growing| growing.ceiling == Ceiling::Rate)
    {
        let mut world = World::new(true);

        let rounds = world.fill(growing);

        assert!(
            rounds >= 10,
            "{} stopped after {rounds} rounds, which is not its rate",
            growing.table
        );
        // The application that the backend created stays.
        let managed_rows = usize::from(growing.table == "applications");
        assert_eq!(
            rows_after_the_end(&world, growing),
            managed_rows,
            "{}",
            growing.table
        );
    }
}

fn rows_after_the_end(world: &World, growing: &Growing) -> usize {
    match growing.end {
        End::Purged => let_years_pass(&world.server),
        End::WithUser => world.delete_all("/users"),
        End::WithOrganization => world.delete_all("/organizations"),
    }
    world.rows(growing.table)
}

/// Copies ann's one session. The copies count as older than it.
fn copy_session(server: &TestServer, copies: usize, status: &str) {
    let kept = "environment_id, user_id, kind, listed, refresh_generation, refreshed_at, last_active_at, expire_at, \
        abandon_at, sweep_at, created_at, updated_at";
    server.storage.execute(&format!(
        "WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {copies})
         INSERT INTO sessions (id, status, {kept}) SELECT 'sess_00' || n, '{status}', {kept} FROM sessions, numbers"
    ));
}

#[test]
fn a_sign_in_ends_the_oldest_of_a_thousand_live_sessions() {
    let (server, ann) = TestServer::with_ann();
    copy_session(&server, 999, "active");

    server.browser().sign_in(ANN).token();

    assert_eq!(
        server.storage.rows("sessions WHERE status = 'active'"),
        1000
    );
    assert_eq!(server.session("sess_001")["status"], "removed");
    ann.token();
}

#[test]
fn a_sign_in_deletes_ended_sessions_beyond_four_thousand() {
    let (server, _) = TestServer::with_ann();
    copy_session(&server, 4005, "ended");

    server.browser().sign_in(ANN);

    assert_eq!(server.storage.rows("sessions WHERE status = 'ended'"), 4000);
}

fn sign_up(world: &mut World, round: usize) {
    world
        .server
        .browser()
        .try_sign_up(&format!("user{round}@example.com"));
}

fn open_client(world: &mut World, _: usize) {
    world
        .server
        .browser()
        .call("PUT", "/v1/client", Value::Null);
}

fn sign_in_and_out(world: &mut World, _: usize) {
    let mut browser = world.server.browser();

    if browser.try_sign_in(ANN, PASSWORD).status == 200 {
        browser.on_session("end", Value::Null);
    }
}

fn sign_in_again(world: &mut World, _: usize) {
    world.server.browser().try_sign_in(ANN, PASSWORD);
}

fn sign_in_as_nobody(world: &mut World, round: usize) {
    world
        .server
        .browser()
        .try_sign_in(&format!("nobody{round}@example.com"), PASSWORD);
}

fn ask_for_code(world: &mut World, _: usize) {
    world.server.browser().post(
        "/v1/client/sign-ins",
        json!({"identifier": ANN, "strategy": "email_code"}),
    );
}

fn change_username(world: &mut World, round: usize) {
    for name in [format!("ann{round}"), String::new()] {
        world.ann.patch("/v1/me", json!({"username": name})).ok();
    }
}

fn add_email_address(world: &mut World, round: usize) {
    world.ann.post(
        "/v1/me/email-addresses",
        json!({"email_address": format!("ann{round}@example.com")}),
    );
}

fn begin_authenticator(world: &mut World, _: usize) {
    world.ann.post_empty("/v1/me/totp").ok();
}

fn make_backup_codes(world: &mut World, round: usize) {
    if round == 0 {
        world.ann.enrol_totp(&world.server);
    }
    world.ann.post_empty("/v1/me/backup-codes").ok();
}

fn register_passkey(world: &mut World, _: usize) {
    if world
        .ann
        .post_empty("/v1/me/passkeys/begin-registration")
        .status
        < 400
    {
        Authenticator::new().try_register(&world.ann);
    }
}

fn link_account(world: &mut World, round: usize) {
    world.provider.link(
        &world.server,
        &mut world.ann,
        &json!({"sub": format!("person-{round}")}),
    );
}

fn rename_with_webhook(world: &mut World, round: usize) {
    if round == 0 {
        let (_, url) = receiver();
        world
            .server
            .backend
            .post("/webhooks/endpoints", json!({"url": url}))
            .ok();
    }
    world
        .ann
        .patch("/v1/me", json!({"first_name": format!("Ann {round}")}));
}

fn create_organization(world: &mut World, round: usize) {
    world.ann.post(
        "/v1/organizations",
        json!({"name": format!("Team {round}")}),
    );
}

fn invite_without_mail(world: &mut World, round: usize) {
    let invitation = json!({"email_address": format!("guest{round}@example.com"), "role": "org:member", "notify": false});
    world.ann.post(
        &format!("/v1{}/invitations", world.organization_path()),
        invitation,
    );
}

fn join_and_leave(world: &mut World, round: usize) {
    let organization = world.organization_path();
    if round == 0 {
        world.server.create_user(BOB);
    }
    // A departure is noted only while some invitation is pending.
    invite_without_mail(world, round);

    let bob = world.server.browser().sign_in(BOB);
    let member = json!({"user_id": bob.user_id, "role": "org:member"});
    world
        .server
        .backend
        .post(&format!("{organization}/memberships"), member)
        .ok();
    bob.post_empty(&format!("/v1{organization}/leave")).ok();
}

fn register_application(world: &mut World, _: usize) {
    world
        .server
        .anyone()
        .post("/oauth/register", json!({"redirect_uris": [APP]}));
}

fn cause_logout_at_new_client(world: &mut World, _: usize) {
    let metadata =
        json!({"redirect_uris": [APP], "backchannel_logout_uri": "https://app.example.com/logout"});
    let registered = world.server.anyone().post("/oauth/register", metadata);
    if registered.status != 201 {
        return;
    }

    let client = Application::of(&world.server, &registered.body);
    let question = client.authorize(&world.ann, json!({"scope": "openid"}));
    let tokens = client.redeem(
        &world.ann.submit("/oauth/consent", &question, ""),
        Value::Null,
    );

    client.post("revoke", json!({"token": tokens.body["access_token"]}));
}

fn ask_for_device_code(world: &mut World, _: usize) {
    world
        .application
        .post("device_authorization", json!({"scope": "openid"}));
}

fn allow_another_application(world: &mut World, _: usize) {
    Application::create(&world.server, Value::Null).authorize(&world.ann, Value::Null);
}

fn sign_in_to_application(world: &mut World, _: usize) {
    let authorized = world.application.authorize(&world.ann, Value::Null);
    if authorized.authorization() == "code" {
        world.application.redeem(&authorized, Value::Null);
    }
}
