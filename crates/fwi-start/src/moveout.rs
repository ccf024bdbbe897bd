//! Velocities under the sea floor from the moveout of reflections, for a line that shows no refraction.

use std::collections::{HashMap, HashSet};

use fwi_records::statistics::quantile;
use fwi_survey::{Line, Result, Samples};
use fwi_tomography::Surface;
use ndarray::Array2;
use rayon::prelude::*;

const SHOTS: usize = 6;
/// The semblance is taken at so many vertical times and stacking velocities, of which the last is this many times the water's.
const TIMES: usize = 150;
const VELOCITIES: usize = 70;
const FASTEST: f64 = 2.4;
/// It sums over a window of so many samples, of which a period has this many.
const WINDOW: usize = 8;
const SAMPLING: f64 = 6.0;
/// A trace counts at a time only if its moveout stretches it by less than this factor.
const STRETCH: f64 = 1.4;
/// Traces are balanced over so many periods, so that the deep reflections have a say.
const BALANCED: f64 = 6.0;

/// Ground whose velocity rises evenly from the sea floor.
#[derive(Clone, Copy)]
pub struct Sediments {
    /// In m/s.
    pub top: f64,
    /// In m/s for each metre.
    pub rise: f64,
    /// How much the semblance along its reflections exceeds the usual one.
    pub contrast: f64,
}

struct Trace<'a> {
    offset: f64,
    /// The vertical time by which the floor under its midpoint lies below the usual one. The beds are taken to follow the floor.
    deeper: f64,
    samples: &'a Samples,
}

fn balanced(mut samples: Samples, period: f64) -> Samples {
    let half = (0.5 * BALANCED * period / samples.interval) as usize + 1;
    let running = samples.values.iter().scan(0.0, |sum, value| {
        *sum += value * value;
        Some(*sum)
    });
    let sums: Vec<f64> = [0.0].into_iter().chain(running).collect();
    for (k, value) in samples.values.iter_mut().enumerate() {
        let energy = sums[(k + half).min(sums.len() - 1)] - sums[k.saturating_sub(half)];
        *value /= energy.max(1e-12 * sums[sums.len() - 1]).max(f64::MIN_POSITIVE).sqrt();
    }
    samples
}

/// How well some traces at their offsets line up on a hyperbola, from 0 to 1 (Neidell & Taner 1971). All are `late` by some seconds.
fn semblance(traces: &[Trace], [time, speed]: [f64; 2], period: f64, late: f64) -> f64 {
    let mut sums = [0.0; WINDOW];
    let mut energy = f64::MIN_POSITIVE;
    let mut count = 0.0;
    for Trace { offset, deeper, samples } in traces {
        let arrival = (time + deeper).hypot(offset / speed);
        let values: [f64; WINDOW] =
            std::array::from_fn(|k| samples.value(late + arrival + period * (0.5 + k as f64 / SAMPLING)));
        if arrival < STRETCH * time && values.iter().all(|value| value.is_finite()) {
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
            (energy, count) = (energy + values.iter().map(|value| value * value).sum::<f64>(), count + 1.0);
        }
    }
    if count < 4.0 {
        0.0
    } else {
        (sums.iter().map(|sum| sum * sum).sum::<f64>() / energy - 1.0).max(0.0) / (count - 1.0)
    }
}

impl Sediments {
    /// Those whose stacking velocities gather the most semblance, under water of this speed and with this floor.
    pub fn of(line: &Line, period: f64, late: f64, water: f64, floor: &Surface) -> Result<Self> {
        let depth = quantile(floor.points().iter().map(|point| point[1]), 0.5);
        let shots = line.some_shots(SHOTS);
        let wanted: HashSet<usize> = shots.iter().flatten().copied().collect();
        let read: HashMap<usize, Samples> = line
            .read_stacked(|trace| wanted.contains(&trace), |samples| balanced(samples, period))?
            .into_iter()
            .collect();
        let trace = |k: &usize| {
            let pair = line.pairs()[*k];
            let deeper = 2.0 * (floor.at(0.5 * (pair.source[0] + pair.receiver[0])) - depth) / water;
            Some(Trace { offset: pair.distance(), deeper, samples: read.get(k)? })
        };
        let gather = |shot: &Vec<usize>| Vec::from_iter(shot.iter().filter_map(trace));
        let gathers: Vec<_> = shots.iter().map(gather).collect();
        // Reflections from below a third of the longest offset lie under the model. From the floor's first multiple on, multiples
        // line up better than any primary.
        let floor = 2.0 * depth / water;
        let span = (2.0 * line.reach() / 3.0 / (1.3 * water)).min(floor - WINDOW as f64 / SAMPLING * period).max(0.0);
        let time = |row: usize| floor + span * (row as f64 + 0.5) / TIMES as f64;
        let speed = |column: usize| water * FASTEST.powf(column as f64 / (VELOCITIES - 1) as f64);
        let cell = |at: usize| {
            gathers
                .iter()
                .map(|gather| semblance(gather, [time(at / VELOCITIES), speed(at % VELOCITIES)], period, late))
                .sum()
        };
        let cells: Vec<f64> = (0..TIMES * VELOCITIES).into_par_iter().map(cell).collect();
        let mut panel = Array2::from_shape_fn((TIMES, VELOCITIES), |(row, column)| cells[row * VELOCITIES + column]);

        let usual = panel.sum() / VELOCITIES as f64 + f64::MIN_POSITIVE;
        // The floor's own echo runs at the water's speed. Only what rises again beyond its flank counts.
        for mut row in panel.rows_mut() {
            row.iter_mut().fold(f64::INFINITY, |least, value| {
                let least = value.min(least);
                *value -= least;
                least
            });
        }
        let gathered = |(faster, steeper): (usize, usize)| {
            let top = water * 1.02_f64.powi(1 + faster as i32);
            let rise = water / line.reach() * 0.3 * 1.15_f64.powi(steeper as i32);
            let along = |row: usize| {
                // At a vertical time t below the floor, the velocity is top exp(rise t / 2).
                let squares = water * water * floor + top * top * (rise * (time(row) - floor)).exp_m1() / rise;
                let column = ((squares / time(row)).sqrt() / water).ln() / FASTEST.ln() * (VELOCITIES - 1) as f64;
                panel.get((row, column.round() as usize)).copied().unwrap_or(0.0)
            };
            Self { top, rise, contrast: (0..TIMES).map(along).sum::<f64>() / usual }
        };
        let all = ndarray::indices((30, 24)).into_iter().map(gathered);
        Ok(all.fold(gathered((0, 0)), |best, next| if next.contrast > best.contrast { next } else { best }))
    }
}
