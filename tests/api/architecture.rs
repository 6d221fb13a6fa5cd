//! Imports point one way, and each framework stays in its layer.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// Lowest first. A folder uses only those on earlier lines.
const SERVICES: [&[&str]; 13] = [
    &["limits"],
    &["core"],
    &["quotas"],
    &["keys", "profiles", "revocations"],
    &["outbox"],
    &["sessions", "admission"],
    &["users"],
    &["organizations", "embeds", "templates", "providers"],
    &["views", "transfer"],
    &["webhooks"],
    &["oauth"],
    &["admin"],
    &["sign_in", "configuration"],
];

/// Each module under `dir`, such as `services::users::search`, with its source.
pub fn modules(dir: &str) -> BTreeMap<String, String> {
    let mut found = BTreeMap::new();
    for entry in Path::new(env!("CARGO_MANIFEST_DIR"))
        .join(dir)
        .read_dir()
        .unwrap()
        .map(Result::unwrap)
    {
        let path = format!("{dir}/{}", entry.file_name().to_str().unwrap());
        if entry.path().is_dir() {
            found.extend(modules(&path));
        } else if let Some(stem) = path.strip_suffix(".rs") {
            let name = stem
                .trim_start_matches("src/")
                .trim_end_matches("/mod")
                .replace('/', "::");
            found.insert(name, std::fs::read_to_string(entry.path()).unwrap());
        }
    }
    assert!(!found.is_empty(), "{dir}");
    found
}

/// Every path into this crate that a module's source spells, from the crate's root. Re-exports don't count.
fn paths_in(module: &str, source: &str) -> BTreeSet<String> {
    let is_code = |line: &&str| {
        !line.trim_start().starts_with("//")
            && !line.starts_with("pub use")
            && !line.starts_with("pub(crate) use")
    };
    let code = source
        .lines()
        .filter(is_code)
        .collect::<Vec<_>>()
        .join("\n");
    let is_in_path = |c: char| c.is_alphanumeric() || "_:".contains(c);
    let (mut open_groups, mut spelled) = (Vec::<String>::new(), Vec::new());
    for piece in code.split_inclusive(|c| !is_in_path(c)) {
        let word = piece.trim_end_matches(|c| !is_in_path(c));
        let path = format!("{}{word}", open_groups.last().map_or("", String::as_str));
        if piece.ends_with("::{") {
            open_groups.push(path);
            continue;
        } else if !word.is_empty() {
            spelled.push(path);
        }
        if piece.ends_with('}') {
            open_groups.pop();
        }
    }
    let from_root = |path: String| {
        let (first, _) = path.split_once("::")?;
        let (mut base, mut rest) = (module, path.as_str());
        while let Some(inner) = rest.strip_prefix("super::") {
            (base, rest) = (
                base.rsplit_once("::").map_or("", |(parent, _)| parent),
                inner,
            );
        }
        match first {
            "crate" => Some(path["crate::".len()..].to_owned()),
            "super" => Some(
                format!("{base}::{rest}")
                    .trim_start_matches("::")
                    .to_owned(),
            ),
            child => source
                .contains(&format!("mod {child};"))
                .then(|| format!("{module}::{path}")),
        }
    };
    spelled.into_iter().filter_map(from_root).collect()
}

#[test]
fn each_layer_names_only_what_it_may() {
    let rules: [(&str, &[&str]); 8] = [
        ("src/domain", &["domain"]),
        ("src/crypto", &["domain", "crypto"]),
        ("src/store", &["domain", "store", "diesel"]),
        ("src/delivery", &["domain", "crypto", "delivery"]),
        (
            "src/services",
            &["domain", "crypto", "store", "delivery", "services"],
        ),
        ("jobs", &["domain", "services", "jobs"]),
        (
            "src/http",
            &[
                "domain", "crypto", "delivery", "services", "jobs", "http", "actix",
            ],
        ),
        (
            "src/cli",
            &["domain", "delivery", "services", "jobs", "http", "cli"],
        ),
    ];
    for (dir, allowed) in rules {
        for (module, source) in modules(dir) {
            let paths = paths_in(&module, &source);
            let is_named = |name: &&str| {
                source.contains(&format!("{name}::")) || source.contains(&format!("{name}_"))
            };
            let layers = paths.iter().filter_map(|path| path.split("::").next());
            for named in layers.chain(["diesel", "actix"].into_iter().filter(is_named)) {
                assert!(allowed.contains(&named), "{module} names {named}");
            }
        }
    }
}

#[test]
fn the_base_of_the_domain_knows_no_entity() {
    let folders = modules("src/domain");

    for (module, source) in modules("src/domain/base") {
        for path in paths_in(&module, &source) {
            let folder = path.split("::").take(2).collect::<Vec<_>>().join("::");
            let is_another_folder = folders.contains_key(&folder) && folder != "domain::base";
            assert!(!is_another_folder, "{module} uses {path}");
        }
    }
}

#[test]
fn a_folder_of_services_uses_only_those_below_it() {
    let folder = |path: &str| {
        path.strip_prefix("services::")?
            .split("::")
            .next()
            .map(str::to_owned)
    };
    let line = |folder: &str| SERVICES.iter().position(|line| line.contains(&folder));
    for (module, source) in modules("src/services") {
        let Some(own) = folder(&module) else { continue };
        assert!(
            source.starts_with("//!"),
            "{module} does not say what it is for"
        );
        let own_line = line(&own).unwrap_or_else(|| panic!("{own} has no line in SERVICES"));
        for used in paths_in(&module, &source)
            .iter()
            .filter_map(|path| folder(path))
            .filter(|used| *used != own)
        {
            // What `services` itself re-exports, such as `Ctx`, is from `core`.
            assert!(
                line(&used).is_none_or(|line| line < own_line),
                "{module} uses {used}"
            );
        }
    }
}

#[test]
fn no_files_of_services_or_http_import_each_other_in_a_circle() {
    let all: BTreeMap<_, _> = modules("src/services")
        .into_iter()
        .chain(modules("src/http"))
        .collect();
    let module_of = |path: String| {
        all.keys()
            .filter(|name| format!("{path}::").starts_with(&format!("{name}::")))
            .max()
    };
    let imports = |(module, source): (&String, &String)| -> BTreeSet<_> {
        paths_in(module, source)
            .into_iter()
            .filter_map(module_of)
            .filter(|used| *used != module)
            .collect()
    };
    let mut left: BTreeMap<_, _> = all.iter().map(|entry| (entry.0, imports(entry))).collect();
    assert!(
        left[&"services::sign_in::steps".to_owned()]
            .contains(&"services::sign_in::sign_up".to_owned())
    );
    // What imports nothing that is left can't be in a circle, nor can what nothing left imports.
    let is_loose = |left: &BTreeMap<&String, BTreeSet<&String>>, module: &String| {
        left[module].iter().all(|used| !left.contains_key(used))
            || left.values().all(|used| !used.contains(module))
    };
    while let Some(module) = left.keys().copied().find(|module| is_loose(&left, module)) {
        left.remove(module);
    }
    assert!(left.is_empty(), "{:?}", left.keys());
}

#[test]
fn the_http_framework_names_no_route() {
    for (module, source) in modules("src/http/framework") {
        let outside =
            |path: &String| path.starts_with("http::") && !path.starts_with("http::framework");
        assert_eq!(
            paths_in(&module, &source).into_iter().find(outside),
            None,
            "{module}"
        );
        assert!(
            !["\"/v1", "\"/api", "\"/.well-known", "\"/graphql"]
                .iter()
                .any(|route| source.contains(route)),
            "{module}"
        );
    }
}

/// Anything else that starts one could skip a second factor.
#[test]
fn only_the_one_exit_and_those_who_vouch_start_a_session() {
    let starts =
        |source: &str| source.contains("sessions::start(") || source.contains("lifecycle::start(");
    let starters: Vec<_> = modules("src")
        .into_iter()
        .filter(|(_, source)| starts(source))
        .map(|(module, _)| module)
        .collect();
    let expected = [
        "embeds::identity",
        "embeds::impersonation",
        "oauth::codes",
        "sessions::token_sessions",
        "sign_in::completion",
    ];
    assert_eq!(
        starters,
        expected.map(|module| format!("services::{module}"))
    );
}

#[test]
fn both_databases_have_the_same_migrations() {
    let names = |database: &str| {
        let dir = Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("migrations")
            .join(database);
        dir.read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().file_name())
            .collect::<BTreeSet<_>>()
    };
    assert_eq!(names("sqlite"), names("postgres"));
}
