//! Which part of the terms of shots or channels is real.
//!
//! Each term is measured twice, from two halves of its traces. What is real is the same in both, and differs from one
//! group to the next. What the model's errors cause differs between the halves, or changes smoothly along the line.

use crate::layout::{Groups, NEIGHBOURS};
use crate::robust::{median, ratio, scatter};

/// One term, from all its traces and from each half. It is `None` where there are too few.
pub(super) type Estimate = Option<(f64, [f64; 2])>;

/// A scatter of log amplitude, or of phase in radians, that does no harm.
const HARMLESS: f64 = 0.04;
/// The ground beneath a station is common to both halves, and mimics terms of up to this share of the traces' misfit.
const MIMICKED: f64 = 0.5;

/// The terms to correct by, which are zero where nothing is significant.
///
/// `misfit` is the scatter of the best predicted traces about their terms.
pub(super) fn significant(groups: &Groups, estimates: &[Estimate], misfit: f64) -> Vec<f64> {
    let harmless = HARMLESS.max(MIMICKED * misfit);
    let near = |group: usize| groups.near[group].iter().filter_map(|&other| estimates[other]);
    let roughness = |value: fn((f64, [f64; 2])) -> f64| {
        let rough = |group: usize| {
            let mut near = near(group).map(value);
            Some((value(estimates[group]?) - 0.5 * (near.next()? + near.next()?)) / 1.5_f64.sqrt())
        };
        scatter((0..groups.len()).filter_map(rough))
    };
    let both = roughness(|(_, [a, b])| 0.5 * (a + b));
    let error = roughness(|(_, [a, b])| 0.5 * (a - b));
    let count = estimates.iter().flatten().count() as f64;
    let real = (both * both - error * error).max(0.0);
    if real.sqrt() > harmless && both > error * (1.2 + 4.0 / count.sqrt()) {
        // Random terms have a smooth part too. Only what clearly exceeds that is put down to the model.
        let smooth = |group: usize| {
            let values: Vec<f64> = near(group).chain(estimates[group]).map(|estimate| estimate.0).collect();
            ratio(values.iter().sum(), values.len() as f64)
        };
        let known = || (0..groups.len()).filter(|&group| estimates[group].is_some());
        let centre = median(estimates.iter().flatten().map(|estimate| estimate.0));
        let variance = known().map(|group| (smooth(group) - centre).powi(2)).sum::<f64>() / count;
        let excess = (1.0 - ratio(2.0 * both * both / (NEIGHBOURS + 1) as f64, variance)).max(0.0);
        let term = |group: usize| Some(estimates[group]?.0 - centre - excess * (smooth(group) - centre));
        return (0..groups.len()).map(|group| term(group).unwrap_or(0.0) * real / (both * both)).collect();
    }
    let lone = |group: usize| {
        let (term, halves) = estimates[group]?;
        let usual = median(near(group).map(|estimate| estimate.0));
        let spread = scatter(near(group).map(|estimate| estimate.0 - usual)).max(both);
        let confirmed = halves.iter().all(|half| (half - term).abs() < 0.5 * (term - usual).abs());
        let stands_out = (term - usual).abs() > (6.0 * spread).max(3.0 * harmless);
        (near(group).count() >= 3 && confirmed && stands_out).then_some(term - usual)
    };
    (0..groups.len()).map(|group| lone(group).unwrap_or(0.0)).collect()
}
