//! Each fault, put into records whose clean form is known.

mod comparison;
mod health;
mod matching;
mod physics;
mod picking;
mod preparing;

use std::f64::consts::{PI, TAU};

use fwi_records::*;
use ndarray::Array2;
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn normal(rng: &mut ChaCha8Rng) -> f64 {
    rng.sample(rand_distr::StandardNormal)
}

fn ricker(time: f64, peak: f64) -> f64 {
    let square = (PI * peak * time).powi(2);
    (1.0 - 2.0 * square) * (-square).exp()
}

/// The distance of two series, as a fraction of the second.
fn gap(found: &[f64], exact: &[f64]) -> f64 {
    let left: f64 = found.iter().zip(exact).map(|(a, b)| (a - b).powi(2)).sum();
    (left / exact.iter().map(|b| b * b).sum::<f64>()).sqrt()
}

const SHOTS: usize = 16;
const CHANNELS: usize = 48;

/// A fixed spread, or a streamer.
fn layout(moving: bool) -> Layout {
    let pair = |trace: usize| {
        let (source, along) =
            (1600.0 * f64::from(moving) + 90.0 * (trace / CHANNELS) as f64, 30.0 * (trace % CHANNELS) as f64);
        Pair::new([source + 7.0, 10.0], [if moving { source - 1500.0 + along } else { along }, 15.0], 0)
    };
    Layout::new((0..SHOTS * CHANNELS).map(pair).collect())
}
