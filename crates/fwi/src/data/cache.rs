//! Holds the spectra of all traces at the frequencies that a run needs next.

use std::collections::{BTreeMap, HashSet};

use fwi_records::statistics::distinct;
use num_complex::Complex64;

use crate::error::Result;

/// Anything that can give a value for each trace at a frequency.
pub trait Source {
    /// The values of all traces at each of some rising frequencies.
    fn spectra(&self, frequencies: &[f64]) -> Result<Vec<Vec<Complex64>>>;

    /// How many frequencies it makes for about the price of one.
    fn batch(&self) -> usize;

    /// How many of its frequencies may be held at a time.
    fn capacity(&self) -> usize {
        usize::MAX
    }

    /// Whether it holds a frequency itself, so that a cache need not.
    fn holds(&self, _hertz: f64) -> bool {
        false
    }
}

/// A source, with the frequencies that it has made and that will be asked for again.
pub struct Cache<'a> {
    source: Box<dyn Source + 'a>,
    /// By the bits of the frequency.
    held: BTreeMap<u64, Vec<Complex64>>,
    /// How many frequencies the source has had to make.
    pub made: usize,
}

/// The first few of some frequencies that are `wanted`, each once and rising.
pub fn first_distinct(frequencies: &[f64], most: usize, wanted: impl Fn(f64) -> bool) -> Vec<f64> {
    let mut seen = HashSet::new();
    distinct(
        frequencies.iter().copied().filter(|&hertz| wanted(hertz) && seen.insert(hertz.to_bits())).take(most).collect(),
    )
}

impl<'a> Cache<'a> {
    pub fn new(source: impl Source + 'a) -> Self {
        Self { source: Box::new(source), held: BTreeMap::new(), made: 0 }
    }

    /// The values at the first of the frequencies that are `coming`. The rest tell what to keep, and what to make ahead.
    pub fn get(&mut self, coming: &[f64]) -> Result<Vec<Complex64>> {
        let Self { source, held, made } = self;
        let hertz = coming[0];
        if source.holds(hertz) {
            return Ok(source.spectra(&[hertz])?.remove(0));
        }
        held.retain(|&bits, _| coming.contains(&f64::from_bits(bits)));
        if !held.contains_key(&hertz.to_bits()) {
            if held.len() + source.batch() > source.capacity() {
                held.clear();
            }
            let is_missing = |next: f64| !source.holds(next) && !held.contains_key(&next.to_bits());
            let missing = first_distinct(coming, source.batch(), is_missing);
            *made += missing.len();
            held.extend(missing.iter().map(|hertz| hertz.to_bits()).zip(source.spectra(&missing)?));
        }
        Ok(held[&hertz.to_bits()].clone())
    }
}
