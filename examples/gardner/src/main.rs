fn main() -> std::process::ExitCode {
    parawave::main(&parawave::Models::of::<gardner::Gardner>())
}
