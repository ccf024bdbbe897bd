//! The operators against analytic solutions and exact identities.

mod acoustic;
mod anisotropy;
mod coarse;
mod elastic;
mod gradients;
mod identities;
mod land;
mod love;
mod marine;

use fwi_operators::*;
use fwi_solve::{Direction, Fields, GridSolver, Pruning, Solver};
use ndarray::{Array2, Array3};
use num_complex::Complex64;

/// The data of a survey, of shape (receivers, sources).
fn record(physics: &dyn Physics, frequency: f64, model: &Array3<f64>, survey: &Survey) -> Array2<Complex64> {
    let operator = physics.operator(frequency, model.view(), survey).unwrap();
    let (rows, columns) = physics.grid().nodes();
    let factors = GridSolver::new(rows, columns, physics.components()).unwrap().factorize(&operator.matrix).unwrap();
    let mut fields = Fields::<f64>::from_array(operator.sources.to_dense().t().mapv(Complex64::from).view());
    factors.solve(&mut fields, Direction::Forward, Pruning::NONE).unwrap();
    &operator.receivers.map(|&weight| Complex64::from(weight)) * &fields.to_array()
}

fn relative_error<'a>(
    found: impl IntoIterator<Item = &'a Complex64>,
    exact: impl IntoIterator<Item = Complex64>,
) -> f64 {
    let sum = |(gap, size), (a, b): (&Complex64, Complex64)| (gap + (a - b).norm_sqr(), size + b.norm_sqr());
    let (gap, size): (f64, f64) = found.into_iter().zip(exact).fold((0.0, 0.0), sum);
    (gap / size).sqrt()
}

/// The outgoing Hankel function for `exp(+i omega t)`.
fn hankel(order: i32, x: f64) -> Complex64 {
    Complex64::new(libm::jn(order, x), -libm::yn(order, x))
}

/// Stations in all directions and at all distances in `radii` from a source.
fn spiral(source: Station, radii: (f64, f64), kind: Kind) -> Vec<Station> {
    let station = |k: i32| {
        let (radius, angle) = (radii.0 + (radii.1 - radii.0) * f64::from(k) / 299.0, 2.4 * f64::from(k));
        Station::new(source.x + radius * angle.cos(), source.z + radius * angle.sin(), kind)
    };
    (0..300).map(station).collect()
}

fn distance(a: &Station, b: &Station) -> f64 {
    (a.x - b.x).hypot(a.z - b.z)
}

/// A value between 0 and 1 with no pattern from one index to the next.
fn rough(index: usize) -> f64 {
    ((index as f64 * 12.9898).sin() * 43758.5453).rem_euclid(1.0)
}

/// The reflection coefficient of a flat interface at normal incidence.
///
/// Summing a line of receivers leaves only the wave that travels straight down. `line(true)` is such a line in the
/// layered model, `line(false)` in the upper medium alone; the taper keeps the line's ends out of the sum.
fn normal_reflection(line: impl Fn(bool) -> Array2<Complex64>) -> f64 {
    let plane_wave = |data: Array2<Complex64>| {
        let taper = |k: usize| (std::f64::consts::PI * (k as f64 + 0.5) / data.len() as f64).sin().min(0.7) / 0.7;
        data.iter()
            .enumerate()
            .map(|(k, value)| value * (taper(k) * std::f64::consts::FRAC_PI_2).sin().powi(2))
            .sum::<Complex64>()
    };
    let (layered, direct) = (plane_wave(line(true)), plane_wave(line(false)));
    ((layered - direct) / direct).norm()
}
