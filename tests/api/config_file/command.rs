//! `keywheel config`, with the real binary.

use super::*;

const PROVIDER: &str = "providers:\n  - provider_key: github\n    client_id: ${GITHUB}\n    client_secret: ${GITHUB}\n";

fn with_staging() -> Install {
    let install = Install::new();
    install.run("environments create staging");
    install
}

fn save(install: &Install, document: &str) {
    std::fs::write(install.storage.dir.path().join("keywheel.yaml"), document).unwrap();
}

fn exit_code(install: &Install, words: &str) -> Option<i32> {
    install.command(words).output().unwrap().status.code()
}

#[test]
fn a_plan_exits_with_2_for_changes_and_with_1_for_a_mistake() {
    let install = with_staging();
    save(&install, SAMPLE);

    assert_eq!(exit_code(&install, "config plan keywheel.yaml"), Some(2));
    assert_eq!(exit_code(&install, "config apply keywheel.yaml"), Some(0));
    assert_eq!(exit_code(&install, "config plan keywheel.yaml"), Some(0));

    save(&install, "embeds: []");
    assert_eq!(exit_code(&install, "config plan keywheel.yaml"), Some(0));
    assert_eq!(
        exit_code(&install, "config plan keywheel.yaml --prune"),
        Some(2)
    );

    save(&install, "\nembed: []");
    install.fails("config plan keywheel.yaml", "keywheel.yaml: Line 2: ");
    for words in [
        "config plan keywheel.yaml",
        "config plan absent.yaml",
        "config plan keywheel.yaml --purge",
    ] {
        assert_eq!(exit_code(&install, words), Some(1), "{words}");
    }
}

#[test]
fn staging_is_promoted_through_standard_input() {
    let install = with_staging();
    install
        .feed("config apply - --environment staging", SAMPLE.as_bytes())
        .unwrap();
    let staging = install.run("config export --environment staging");
    let document = staging.to_string();

    let refusal = install
        .feed("config apply -", document.as_bytes())
        .unwrap_err();
    assert!(
        refusal.contains("Set the variable PROVIDER_DISCORD_SECRET"),
        "{refusal}"
    );

    let with_secret = install.with("$PROVIDER_DISCORD_SECRET", "hunter2");
    with_secret
        .feed("config apply -", document.as_bytes())
        .unwrap();
    assert_eq!(install.run("config export"), staging);
}

#[test]
fn only_a_secrets_field_reads_a_variable() {
    let install = with_staging();
    save(&install, PROVIDER);
    let apply_with = |secret: &str| {
        install
            .with("$GITHUB", secret)
            .run("config apply keywheel.yaml")
    };

    let created = apply_with("hunter2").to_string();
    assert!(
        created.contains("client_id is taken as it is written"),
        "{created}"
    );
    assert!(!created.contains("hunter2"), "{created}");
    assert_eq!(
        install.run("config export")["providers"][0]["client_id"],
        "${GITHUB}"
    );

    for (case, secret, count) in [
        ("the same", "hunter2", 0),
        ("empty", "", 0),
        ("another", "hunter3", 1),
    ] {
        assert_eq!(
            titles(&apply_with(secret)["changes"]).len(),
            count,
            "{case}"
        );
    }
}

#[test]
fn no_secret_comes_from_a_keywheel_variable() {
    let install = with_staging().with("$keywheel_other", "hunter2");

    for name in [
        "KEYWHEEL_MASTER_KEY",
        "keywheel_other",
        "Keywheel_Master_Key",
    ] {
        save(&install, &PROVIDER.replace("GITHUB", name));
        install.fails(
            "config apply keywheel.yaml",
            "may not come from a KEYWHEEL_ variable",
        );
    }
    assert_eq!(install.storage.rows("providers"), 0);
}

#[test]
fn the_dashboards_environment_has_no_file() {
    let install = with_staging();
    save(&install, SAMPLE);

    for words in ["config export", "config apply keywheel.yaml"] {
        install.fails(
            &format!("{words} --environment dashboard"),
            "has no configuration file",
        );
    }
}
