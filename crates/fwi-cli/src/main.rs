//! The `fwi` program.

fn main() -> std::process::ExitCode {
    // As one of the pool, this thread need not sleep and wake for each parallel loop. If that fails, the usual pool serves.
    let _ = rayon::ThreadPoolBuilder::new().use_current_thread().build_global();
    // Once a block this large has been freed, glibc keeps freed memory for the next matrix, which saves a tenth of a small run.
    drop(std::hint::black_box(Vec::<u8>::with_capacity(30 << 20)));
    fwi_cli::run(std::env::args_os())
}
