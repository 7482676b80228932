//! The `parawave` program.

fn main() -> std::process::ExitCode {
    parawave::main(&parawave::Models::standard())
}
