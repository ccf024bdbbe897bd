//! How much memory a run plans with.

use fwi_io::Memory;
use fwi_survey::wording::three_digits;

/// The rest is left for the errors of the estimate, and for other programs.
const BUDGET: f64 = 0.6;

/// What a run plans to take unless it is told: a share of what is free, and without a limit if that is not known.
///
/// It is a short number of gigabytes, so that `inversion.memory` can state it exactly.
pub(crate) fn budget() -> f64 {
    Memory::available().map_or(f64::MAX, |free| three_digits((BUDGET * free.bytes / 1e9).max(1e-3)) * 1e9)
}
