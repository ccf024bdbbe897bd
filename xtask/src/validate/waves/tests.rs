//! The solver against closed forms in uniform ground.

use num_complex::Complex64;

use super::*;
use crate::validate::recording::ricker;

const PEAK: f64 = 20.0;
const INTERVAL: f64 = 0.002;

/// The traces of one shot, at some distances along the line and at the source's own depth.
fn traces(wave: Wave, rock: Rock, cell: f64, z: f64, distances: &[f64]) -> Vec<Vec<f64>> {
    let corner = Point { x: 70.0, z: 20.0 };
    let simulation = Simulation { wave, rock: &|_| rock, corner, cell, hertz: PEAK, interval: INTERVAL, samples: 300 };
    let receivers = distances.iter().map(|distance| Point { x: 5.0 + distance, z }).collect();
    simulation.record(&[Shot { source: Point { x: 5.0, z }, receivers }], &|time| ricker(PEAK, time)).remove(0)
}

/// The rate of change of the wavelet, convolved with the Green's function of two dimensions for a wave that arrives after this `delay`.
fn line_source(delay: f64) -> impl Iterator<Item = f64> {
    let rate = |time: f64| (ricker(PEAK, time + 1e-6) - ricker(PEAK, time - 1e-6)) / 2e-6;
    let at =
        move |time: f64| (0..2000).map(|k| rate(time - delay * (0.002 * (f64::from(k) + 0.5)).cosh())).sum::<f64>();
    (0..300).map(move |sample| at(f64::from(sample) * INTERVAL) * 0.002 / TAU)
}

fn gap(found: &[f64], exact: impl Iterator<Item = f64>) -> f64 {
    let sums = found.iter().zip(exact).fold([0.0; 2], |sums, (a, b)| [sums[0] + (a - b).powi(2), sums[1] + b * b]);
    (sums[0] / sums[1]).sqrt()
}

/// The spectrum at the wavelet's peak.
fn phasor(trace: &[f64]) -> Complex64 {
    trace.iter().zip(0..).map(|(value, k)| value * Complex64::cis(-TAU * PEAK * INTERVAL * f64::from(k))).sum()
}

#[test]
fn pressure_is_that_of_a_line_source_and_of_its_ghost() {
    let water = Rock { vp: 300.0, vs: 0.0, density: 1000.0, q: f64::INFINITY };
    let (direct, ghost) = (|| line_source(30.0 / 300.0), line_source(30_f64.hypot(20.0) / 300.0));
    let open = gap(&traces(Wave::Buried, water, 0.5, 10.0, &[30.0])[0], direct().map(|value| 1000.0 * value));
    let both = Vec::from_iter(direct().zip(ghost).map(|(direct, ghost)| 1000.0 * (direct - ghost)));
    let covered = [Wave::Marine, Wave::OverSolid]
        .map(|wave| gap(&traces(wave, water, 0.5, 10.0, &[30.0])[0], both.iter().copied()));
    assert!(open < 0.03 && covered.iter().all(|&gap| gap < 0.03), "{open} and {covered:?}");
}

#[test]
fn an_sh_wave_is_that_of_a_line_source_and_of_its_image_and_fades_by_its_q() {
    let soil = Rock { vp: 0.0, vs: 300.0, density: 1800.0, q: f64::INFINITY };
    let both = line_source(30.0 / 300.0).zip(line_source(30_f64.hypot(10.0) / 300.0));
    let [lossless, lossy] =
        [soil, Rock { q: 25.0, ..soil }].map(|rock| traces(Wave::Transverse, rock, 0.5, 5.0, &[30.0, 60.0]));
    let error = gap(&lossless[0], both.map(|(direct, image)| (direct + image) / (1800.0 * 300.0 * 300.0)));
    let [near, far] = [0, 1].map(|trace| phasor(&lossy[trace]) / phasor(&lossless[trace]));
    let q = -0.5 * TAU * PEAK * 30.0 / 300.0 / (far / near).norm().ln();
    assert!(error < 0.03 && (q / 25.0 - 1.0).abs() < 0.03 && (far / near).arg().abs() < 0.02, "{error}, {q}");
}

#[test]
fn a_rayleigh_wave_has_the_speed_of_a_poisson_solid() {
    let soil = Rock { vp: 200.0 * 3_f64.sqrt(), vs: 200.0, density: 1800.0, q: f64::INFINITY };
    let distances = Vec::from_iter((10..=30).map(|k| 2.0 * f64::from(k)));
    let phasors = Vec::from_iter(traces(Wave::InPlane, soil, 0.25, 0.0, &distances).iter().map(|own| phasor(own)));
    let speed = TAU * PEAK * 40.0 / phasors.windows(2).map(|two| (two[0] / two[1]).arg()).sum::<f64>();
    assert!((speed / 200.0 / 0.9194 - 1.0).abs() < 0.005, "{speed}");
}
