//! The `fwi` program.

fn main() -> std::process::ExitCode {
    fwi_cli::run(std::env::args_os())
}
