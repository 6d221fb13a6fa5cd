fn main() {
    // The migrations are embedded by a macro, which cannot tell Cargo about a new directory.
    println!("cargo::rerun-if-changed=migrations");
}
