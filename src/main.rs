fn main() -> std::process::ExitCode {
    keywheel::cli::main()
}
