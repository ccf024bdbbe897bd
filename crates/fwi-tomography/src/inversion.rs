//! Gauss-Newton steps in the logarithm of the slowness, from a smooth model to one that fits.

use ndarray::Array2;
use rayon::prelude::*;

use crate::prior::covariance;
use crate::section::{Place, Section};
use crate::{Arrival, Point};

/// The prior counts so many times more in the first step than in the last ones, and half as much in each next.
const STIFFEST: f64 = 256.0;
const STEPS: usize = 11;
/// Errors of picks are alike on neighbouring traces, so this many count as one.
const ALIKE: f64 = 8.0;
/// An arrival that is off by this many times the usual misfit counts half. Cauchy's weight lets wrong picks go.
const OUTLIER: f64 = 3.0;
/// Under water a refraction is faint beside the waves that follow it, and a pick that misses it is late. So late picks go sooner.
const LATE_AT_SEA: f64 = 1.0;

/// Under water, the weight of the prior never falls below this. It keeps the tomogram from following picks that are
/// late. A much higher weight smears a body of salt along the whole line.
const STIFF_AT_SEA: f64 = 4.0;
const CONJUGATE_GRADIENT_STEPS: usize = 30;
/// No step changes a velocity by more than this logarithm, or takes it beyond those of loose soil and of the mantle.
const LONGEST_STEP: f64 = 0.5;
pub(crate) const VELOCITIES: (f64, f64) = (30.0, 8000.0);
/// These parts of a Gauss-Newton step are tried in turn, until one lowers the cost.
const SHARES: [f64; 3] = [1.0, 0.4, 0.15];
/// The rays' sums are formed in so many parts, whatever the number of threads.
const PARTS: usize = 4;

/// Where the stations stand.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Setting {
    Land,
    Sea,
    Boreholes,
}

pub(crate) struct Ray {
    pub time: f64,
    /// The metres of it that each node near it stands for.
    pub lengths: Vec<(u32, f32)>,
}

pub(crate) fn rays(section: &Section, arrivals: &[Arrival]) -> Vec<Ray> {
    let pairs: Vec<[Point; 2]> = arrivals.iter().map(|arrival| [arrival.source, arrival.receiver]).collect();
    section.shoot(&pairs, |time, corners: &[Place]| {
        let mut lengths: Vec<(u32, f32)> = Vec::new();
        for (middle, length) in corners.windows(2).flat_map(|two| section.pieces(two[0], two[1])) {
            for (node, weight) in section.corners(middle).into_iter().filter(|corner| corner.1 > 0.0) {
                match lengths.iter_mut().rev().take(4).find(|earlier| earlier.0 == node as u32) {
                    Some(earlier) => earlier.1 += (weight * length) as f32,
                    None => lengths.push((node as u32, (weight * length) as f32)),
                }
            }
        }
        Ray { time, lengths }
    })
}

/// The sum over the rays of their lengths at each node, times a `factor` of each ray.
pub(crate) fn back_project(rays: &[Ray], shape: (usize, usize), factor: impl Fn(usize) -> f64 + Sync) -> Array2<f64> {
    let size = rays.len().div_ceil(PARTS).max(1);
    let sum = |(part, rays): (usize, &[Ray])| {
        let mut sums = vec![0.0; shape.0 * shape.1];
        for (ray, factor) in rays.iter().zip((part * size..).map(&factor)) {
            ray.lengths.iter().for_each(|&(node, length)| sums[node as usize] += factor * f64::from(length));
        }
        sums
    };
    let parts: Vec<Vec<f64>> = rays.par_chunks(size).enumerate().map(sum).collect();
    Array2::from_shape_fn(shape, |(i, j)| parts.iter().map(|part| part[i * shape.1 + j]).sum())
}

/// There must be one value at least.
pub(crate) fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

fn dot(a: &Array2<f64>, b: &Array2<f64>) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The residual of each arrival over its uncertainty.
fn misfits(arrivals: &[Arrival], rays: &[Ray], delay: f64) -> impl Iterator<Item = f64> {
    arrivals.iter().zip(rays).map(move |(arrival, ray)| (arrival.time - delay - ray.time) / arrival.uncertainty)
}

/// The usual size of those, and at least 1. Rays that cross no free node fit whatever the ground is, so they do not count.
fn usual_misfit(arrivals: &[Arrival], rays: &[Ray], delay: f64, is_free: &[bool]) -> f64 {
    let is_in_ground = |ray: &Ray| ray.lengths.iter().any(|own| is_free[own.0 as usize]);
    let in_ground = misfits(arrivals, rays, delay).zip(rays).filter(|own| is_in_ground(own.1));
    let mut sizes = in_ground.map(|own| own.0.abs()).peekable();
    if sizes.peek().is_some() { (1.4826 * median(sizes)).max(1.0) } else { 1.0 }
}

/// Changes a section until it fits some arrivals, of which there must be one at least. Only the nodes that are `free`, by a 1, change.
///
/// In boreholes all arrivals are late by some time that is not known. Only their differences are then fitted, and that time is returned.
pub(crate) fn refine(section: &mut Section, arrivals: &[Arrival], free: &Array2<f64>, setting: Setting) -> f64 {
    let (late, least_stiffness) = if setting == Setting::Sea { (LATE_AT_SEA, STIFF_AT_SEA) } else { (OUTLIER, 1.0) };
    let outlier = |misfit: f64| if misfit > 0.0 { late } else { OUTLIER };
    let (start, shape) = (section.slowness.clone(), section.slowness.dim());
    // The logarithm of slowness over start is the prior's covariance times `roughness`.
    let (mut change, mut roughness) = (Array2::<f64>::zeros(shape), Array2::<f64>::zeros(shape));
    let (mut delay, mut rays, is_free) =
        (0.0, rays(section, arrivals), Vec::from_iter(free.iter().map(|&own| own > 0.0)));
    for step in 0..STEPS {
        let (slowness, usual) = (&(&section.slowness * free), usual_misfit(arrivals, &rays, delay, &is_free));
        // One more than the square of an arrival's misfit, in units of an outlier's.
        let excess = |misfit: f64| 1.0 + (misfit / (outlier(misfit) * usual)).powi(2);
        let weight = |(misfit, arrival): (f64, &Arrival)| (usual * arrival.uncertainty).powi(-2) / excess(misfit);
        let weights: Vec<f64> = misfits(arrivals, &rays, delay).zip(arrivals).map(weight).collect();
        let stiffness = ALIKE * (STIFFEST / 2_f64.powi(step as i32)).max(least_stiffness);
        let shared = |times: &[f64]| {
            if setting == Setting::Boreholes {
                times.iter().zip(&weights).map(|(a, b)| a * b).sum::<f64>() / weights.iter().sum::<f64>()
            } else {
                0.0
            }
        };
        let spread = |times: &[f64]| {
            let shared = shared(times);
            back_project(&rays, shape, |k| weights[k] * (times[k] - shared)) * slowness
        };
        let delays = |direction: &Array2<f64>| {
            let slower = (direction * slowness).into_raw_vec_and_offset().0;
            let delay = |ray: &Ray| {
                ray.lengths.iter().map(|&(node, length)| f64::from(length) * slower[node as usize]).sum::<f64>()
            };
            rays.par_iter().map(delay).collect::<Vec<f64>>()
        };
        let residuals: Vec<f64> = arrivals.iter().zip(&rays).map(|(arrival, ray)| arrival.time - ray.time).collect();
        let [update, rough] = solve(spread(&residuals) - stiffness * &roughness, |own| spread(&delays(own)), stiffness);
        let longest = (LONGEST_STEP / update.iter().fold(0.0, |most, value| value.abs().max(most))).min(1.0);

        // A step can open a faster path, of which the old rays know nothing. Then a shorter one is tried.
        let cost = |rays: &[Ray], delay: f64, change: &Array2<f64>, roughness: &Array2<f64>| {
            misfits(arrivals, rays, delay).map(|misfit| outlier(misfit).powi(2) * excess(misfit).ln()).sum::<f64>()
                + stiffness * dot(change, roughness)
        };
        let (before, mut trial) = (cost(&rays, delay, &change, &roughness), section.clone());
        let attempt = |part: &f64| {
            let share = part * longest;
            let (change, roughness) = (&change + share * &update, &roughness + share * &rough);
            trial.slowness = (&start * (&change * free).exp()).clamp(VELOCITIES.1.recip(), VELOCITIES.0.recip());
            let (rays, delay) = (self::rays(&trial, arrivals), shared(&residuals) - share * shared(&delays(&update)));
            (cost(&rays, delay, &change, &roughness) < before).then_some((rays, delay, change, roughness))
        };
        if let Some(better) = SHARES.iter().find_map(attempt) {
            ((rays, delay, change, roughness), *section) = (better, trial);
        }
    }
    delay
}

/// The `x` of `(normal + stiffness C^-1) x = residual`, and `C^-1 x`. With the covariance `C` as the preconditioner of
/// conjugate gradients, its inverse is never needed.
fn solve(mut residual: Array2<f64>, normal: impl Fn(&Array2<f64>) -> Array2<f64>, stiffness: f64) -> [Array2<f64>; 2] {
    let mut solution = [(); 2].map(|()| Array2::zeros(residual.dim()));
    let mut direction = [covariance(&residual), residual.clone()];
    let mut energy = dot(&residual, &direction[0]);
    for _ in 0..CONJUGATE_GRADIENT_STEPS {
        let image = normal(&direction[0]) + stiffness * &direction[1];
        let length = energy / dot(&direction[0], &image);
        if !length.is_finite() {
            break;
        }
        solution.iter_mut().zip(&direction).for_each(|(solution, direction)| solution.scaled_add(length, direction));
        residual.scaled_add(-length, &image);
        let smooth = covariance(&residual);
        let previous = std::mem::replace(&mut energy, dot(&residual, &smooth));
        direction = [smooth + energy / previous * &direction[0], &residual + energy / previous * &direction[1]];
    }
    solution
}
