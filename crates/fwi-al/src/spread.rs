//! Sources that the same receivers recorded with the same weights. They share their cut of `H`.

use std::collections::BTreeMap;

use fwi_operators::Station;
use ndarray::{Array2, ArrayView2};
use num_complex::Complex64;

/// Threads take so many sources of a spread at a time.
pub(crate) const GROUP: usize = 24;
/// The spreads of so many sources tell `mu` as well as all do.
const SAMPLE: usize = 8;

pub(crate) struct Spread {
    /// Among those of this process.
    pub sources: Vec<usize>,
    receivers: Vec<usize>,
    weights: Vec<f64>,
    /// The number of its receivers in each component.
    pub lines: Vec<usize>,
}

impl Spread {
    /// `weights` has the shape (receivers, sources), and is zero where a trace is dead.
    pub fn all(weights: ArrayView2<f64>, stations: &[Station]) -> Vec<Self> {
        // Each live receiver, with the bits of its weight.
        let mut groups = BTreeMap::<Vec<(usize, u64)>, Vec<usize>>::new();
        for (source, weights) in weights.columns().into_iter().enumerate() {
            let live = weights.iter().map(|weight| weight.to_bits()).enumerate().filter(|&(_, bits)| bits != 0);
            groups.entry(live.collect()).or_default().push(source);
        }
        groups.remove(&Vec::new());
        let spread = |(live, sources): (Vec<(usize, u64)>, Vec<usize>)| {
            let (receivers, weights): (Vec<usize>, Vec<f64>) =
                live.into_iter().map(|(receiver, bits)| (receiver, f64::from_bits(bits))).unzip();
            let lines = receivers.chunk_by(|&a, &b| stations[a].kind == stations[b].kind).map(<[_]>::len).collect();
            Self { sources, receivers, weights, lines }
        };
        groups.into_iter().map(spread).collect()
    }

    pub fn size(&self) -> usize {
        self.receivers.len()
    }

    /// An entry of its weighted cut of `H`.
    pub fn entry(&self, hessian: &Array2<Complex64>, (i, j): (usize, usize)) -> Complex64 {
        hessian[(self.receivers[i], self.receivers[j])] * (self.weights[i] * self.weights[j])
    }

    /// The live traces of some of its `sources`, from data of the shape (receivers, sources).
    pub fn gather(&self, data: &Array2<Complex64>, sources: &[usize]) -> Array2<Complex64> {
        Array2::from_shape_fn((self.size(), sources.len()), |(i, j)| data[(self.receivers[i], sources[j])])
    }

    /// Writes the live traces of some of its `sources` into data of the shape (receivers, sources). It undoes [`Self::gather`].
    pub fn scatter(&self, of_spread: &Array2<Complex64>, sources: &[usize], data: &mut Array2<Complex64>) {
        of_spread.indexed_iter().for_each(|((i, j), &value)| data[(self.receivers[i], sources[j])] = value);
    }
}

/// For each source, whether it shares its spread with one of a few that lie evenly along the line. `weights` has the shape
/// (sources, receivers).
pub(crate) fn sample(weights: ArrayView2<f64>) -> Vec<bool> {
    let heard = Vec::from_iter((0..weights.nrows()).filter(|&source| weights.row(source).iter().any(|&x| x > 0.0)));
    let place = |k: usize| (2 * k + 1) * heard.len() / (2 * SAMPLE);
    // The line's mirror image gets the same ones.
    let from_both_ends = |k: usize| [heard.get(place(k)), heard.iter().rev().nth(place(k))];
    let chosen = Vec::from_iter((0..SAMPLE / 2).flat_map(from_both_ends).flatten());
    let is_like_one = |source: usize| chosen.iter().any(|&&other| weights.row(source) == weights.row(other));
    (0..weights.nrows()).map(is_like_one).collect()
}
