//! Imports point one way, and each framework stays in its layer.

use std::path::Path;

fn sources(dir: &Path) -> Vec<(String, String)> {
    let paths = dir.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| {
            if path.is_dir() {
                sources(&path)
            } else {
                vec![(path.display().to_string(), std::fs::read_to_string(&path).unwrap())]
            }
        })
        .collect()
}

#[test]
fn each_layer_names_only_what_it_may() {
    let layers = ["domain", "crypto", "store", "delivery", "services", "jobs", "http", "cli"];
    let rules: [(&str, &[&str]); 8] = [
        ("src/domain", &["domain"]),
        ("src/crypto", &["domain", "crypto"]),
        ("src/store", &["domain", "store", "diesel"]),
        ("src/delivery", &["domain", "crypto", "delivery"]),
        ("src/services", &["domain", "crypto", "store", "delivery", "services"]),
        ("jobs", &["domain", "services"]),
        ("src/http", &["domain", "crypto", "delivery", "services", "jobs", "http", "actix"]),
        ("src/cli", &["domain", "delivery", "services", "jobs", "http"]),
    ];
    for (dir, allowed) in rules {
        let files = sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join(dir));
        assert!(!files.is_empty());
        for (path, source) in files {
            let grouped: Vec<_> = source
                .split("crate::{")
                .skip(1)
                .flat_map(|rest| rest.split([';']).next().unwrap().split(|c: char| !c.is_alphanumeric()))
                .collect();
            let imports =
                layers.iter().filter(|layer| source.contains(&format!("crate::{layer}")) || grouped.contains(layer));
            let frameworks = ["diesel", "actix"]
                .iter()
                .filter(|name| source.contains(&format!("{name}::")) || source.contains(&format!("{name}_")));
            for named in imports.chain(frameworks) {
                assert!(allowed.contains(named), "{path} names {named}");
            }
        }
    }
}

#[test]
fn both_databases_have_the_same_migrations() {
    let names = |database: &str| {
        let dir = Path::new(env!("CARGO_MANIFEST_DIR")).join("migrations").join(database);
        dir.read_dir().unwrap().map(|entry| entry.unwrap().file_name()).collect::<std::collections::BTreeSet<_>>()
    };
    assert_eq!(names("sqlite"), names("postgres"));
}
