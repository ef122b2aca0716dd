//! The `lostd` program.

fn main() -> std::process::ExitCode {
    lostd::cli::main()
}
