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

/// This process's part of the sources.
///
/// Wavefields are padded to whole groups of sources, so where there are enough groups none is split.
pub(crate) fn share_sources(reduction: &dyn Reduction, count: usize) -> Range<usize> {
    const GROUP: usize = 8;
    if count < GROUP * reduction.place().1 {
        return share(reduction, count);
    }
    let groups = share(reduction, count.div_ceil(GROUP));
    groups.start * GROUP..count.min(groups.end * GROUP)
}

pub(crate) fn total<const N: usize>(reduction: &dyn Reduction, mut values: [f64; N]) -> Result<[f64; N], Error> {
    reduction.sum(&mut values)?;
    Ok(values)
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Place(usize, usize);

    impl Reduction for Place {
        fn place(&self) -> (usize, usize) {
            (self.0, self.1)
        }

        fn sum(&self, _: &mut [f64]) -> Result<(), Error> {
            Ok(())
        }
    }

    #[test]
    fn each_source_goes_to_one_process_and_none_needs_more_lanes_than_an_even_share() {
        for (count, processes) in ndarray::indices((100, 12)).into_iter().map(|(count, k)| (count, k + 1)) {
            let shares = || (0..processes).map(|index| share_sources(&Place(index, processes), count));
            assert!(shares().flatten().eq(0..count));
            assert!(shares().all(|share| share.len() <= count.div_ceil(processes).next_multiple_of(8)));
        }
    }
}
