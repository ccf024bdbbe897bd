use std::ops::Range;

use crate::Error;

/// Adds up what several processes hold. Every sum over sources goes through it; `()` is a single process.
///
/// Each process runs the same inversion with the same arguments, and keeps the wavefields of its share of the sources.
pub trait Reduction {
    /// This process's index, and the number of processes.
    fn place(&self) -> (usize, usize);

    /// Replaces each value by its sum over the processes. All of them must get the very same bits.
    fn sum(&self, values: &mut [f64]) -> Result<(), Error>;
}

impl Reduction for () {
    fn place(&self) -> (usize, usize) {
        (0, 1)
    }

    fn sum(&self, _: &mut [f64]) -> Result<(), Error> {
        Ok(())
    }
}

/// This process's part of `0..count`.
pub(crate) fn share(reduction: &dyn Reduction, count: usize) -> Range<usize> {
    let (index, processes) = reduction.place();
    count * index / processes..count * (index + 1) / processes
}

pub(crate) fn total<const N: usize>(reduction: &dyn Reduction, mut values: [f64; N]) -> Result<[f64; N], Error> {
    reduction.sum(&mut values)?;
    Ok(values)
}
