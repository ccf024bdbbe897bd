//! The `fwi` program.

fn main() -> std::process::ExitCode {
    // As one of the pool, this thread need not sleep and wake for each parallel loop. If that fails, the usual pool serves.
    let _ = rayon::ThreadPoolBuilder::new().use_current_thread().build_global();
    fwi_cli::run(std::env::args_os())
}
