//! How much memory a run plans with, and the refusal of one that does not fit.

use fwi_io::Memory;

use crate::error::{Result, bail};
use crate::measures::three_digits;

/// The rest is left for the errors of the estimate, and for other programs.
const BUDGET: f64 = 0.6;

/// What a run plans to take unless it is told: a share of what is free, and without a limit if that is not known.
///
/// It is a short number of gigabytes, so that `inversion.memory` can state it exactly.
pub(crate) fn budget() -> f64 {
    Memory::available().map_or(f64::MAX, |free| three_digits((BUDGET * free.bytes / 1e9).max(1e-3)) * 1e9)
}

/// Refuses to take this many bytes if they are not there. The message names `what` takes them, and the `remedy`.
pub(crate) fn check(bytes: f64, what: impl std::fmt::Display, remedy: &str) -> Result<()> {
    match Memory::shortage(bytes) {
        Some(shortage) => bail!("{what} {shortage}: {remedy}"),
        None => Ok(()),
    }
}
