//! The trials against the exact posterior of a small linear problem, which a dense inverse gives.

use ndarray::{Array, Array1, Array2, s};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};

use super::trial::Trial;
use super::*;

type Result<T> = std::result::Result<T, std::convert::Infallible>;

const SHAPE: (usize, usize) = (24, 16);
const COUNT: usize = SHAPE.0 * SHAPE.1;
const LENGTHS: Lengths = Lengths { down: 4.0, across: 8.0 };
/// The standard deviation of the earths.
const AMPLITUDE: f64 = 0.1;

/// Each cell is measured once, through a blur that widens with depth. The noise grows with depth too.
struct Blurred {
    /// A row for each measurement, in units of its noise.
    jacobian: Array2<f64>,
    hessian: Array2<f64>,
    /// The inverse of the earths' covariance.
    precision: Array2<f64>,
    posterior: Array2<f64>,
}

/// Gauss-Jordan elimination, which needs no pivoting on a positive definite matrix.
fn inverse(mut matrix: Array2<f64>) -> Array2<f64> {
    let mut inverse = Array2::<f64>::eye(matrix.nrows());
    for k in 0..matrix.nrows() {
        let [row, of_inverse] = [&matrix, &inverse].map(|side| &side.row(k) / matrix[(k, k)]);
        for other in 0..matrix.nrows() {
            let factor = matrix[(other, k)] - f64::from(other == k);
            matrix.row_mut(other).scaled_add(-factor, &row);
            inverse.row_mut(other).scaled_add(-factor, &of_inverse);
        }
    }
    inverse
}

fn flat(field: Array2<f64>) -> Array1<f64> {
    field.into_iter().collect()
}

fn field(vector: &Array1<f64>) -> Array2<f64> {
    Array::from_shape_vec(SHAPE, vector.to_vec()).unwrap()
}

impl Blurred {
    fn new() -> Self {
        let apart = |a: usize, b: usize| {
            [(a / SHAPE.1).abs_diff(b / SHAPE.1), (a % SHAPE.1).abs_diff(b % SHAPE.1)].map(|cells| cells as f64)
        };
        let jacobian = Array2::from_shape_fn((COUNT, COUNT), |(a, b)| {
            let [down, across] = apart(a, b);
            let depth = (a / SHAPE.1) as f64;
            let width = 0.8 + 0.1 * depth;
            30.0 * (-0.25 * depth - 0.5 * (down * down + across * across) / width.powi(2)).exp() / width.powi(2)
        });
        let covariance = Array2::from_shape_fn((COUNT, COUNT), |(a, b)| {
            let [down, across] = apart(a, b);
            AMPLITUDE.powi(2) * (-down / LENGTHS.down - across / LENGTHS.across).exp()
        });
        let hessian = jacobian.t().dot(&jacobian);
        let precision = inverse(covariance);
        Self { posterior: inverse(&hessian + &precision), jacobian, hessian, precision }
    }

    /// The root mean square of some values in each band of four rows, over that of the exact standard deviation.
    fn against_exact(&self, variance: &Array2<f64>) -> Vec<f64> {
        let exact = field(&self.posterior.diag().to_owned());
        let band =
            |top: usize| (variance.slice(s![top..top + 4, ..]).sum() / exact.slice(s![top..top + 4, ..]).sum()).sqrt();
        (0..SHAPE.0).step_by(4).map(band).collect()
    }

    /// What a trial finds in the records of an earth, with one draw of the noise.
    fn invert(&self, earth: &Array1<f64>, draw: u64) -> Array1<f64> {
        Trial { problem: self, earth, noise: &self.noise(draw).unwrap() }.invert(60, &mut || Ok(())).unwrap()
    }
}

impl Linear for Blurred {
    type Error = std::convert::Infallible;

    fn misfit(&self, change: &Array1<f64>) -> Result<(f64, Array1<f64>)> {
        let gradient = self.hessian.dot(change);
        Ok((0.5 * change.dot(&gradient), gradient))
    }

    fn prior_curvature(&self, change: &Array1<f64>) -> Array1<f64> {
        self.precision.dot(change)
    }

    fn precondition(&self, gradient: &Array1<f64>) -> Array1<f64> {
        gradient / &(&self.hessian.diag() + &self.precision.diag())
    }

    fn noise(&self, draw: u64) -> Result<Array1<f64>> {
        let mut rng = ChaCha8Rng::seed_from_u64(draw);
        Ok(self.jacobian.t().dot(&Array1::<f64>::from_shape_simple_fn(COUNT, || StandardNormal.sample(&mut rng))))
    }
}

#[test]
fn the_errors_of_trials_have_the_variance_of_the_exact_posterior() {
    let problem = Blurred::new();
    let mut rng = ChaCha8Rng::seed_from_u64(1000);
    let draws = 100;
    let squared_error = |draw: u64| {
        let earth = flat(LENGTHS.draw(SHAPE, &mut rng) * AMPLITUDE);
        field(&(problem.invert(&earth, draw) - earth)).pow2() / draws as f64
    };
    let ratios =
        problem.against_exact(&(0..draws).map(squared_error).fold(Array2::zeros(SHAPE), |sum, term| sum + term));
    assert!(ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.08), "{ratios:.2?}");
}

/// The deviations depend on the result, so they are averaged over many. Each has as few trials as a run does.
#[test]
fn the_deviations_match_the_exact_posterior_at_every_depth() {
    let problem = Blurred::new();
    let mut rng = ChaCha8Rng::seed_from_u64(2000);
    let runs = 20;
    let free = Array2::ones(SHAPE);
    let cells = Cells { free: free.view(), per_wavelength: (4.0, 4.0) };
    let variance = |draw: u64| {
        let mut earth = || flat(LENGTHS.draw(SHAPE, &mut rng));
        let result = field(&problem.invert(&(earth() * AMPLITUDE), draw + 1));
        let earths = vec![earth(), earth(), earth()];
        let Recovered { found, noise } = Recovered::of(&problem, &earths, 60, &mut || Ok(())).unwrap();
        let [earths, found] = [earths, found].map(|all| all.iter().map(field).collect());
        let trials = Trials { lengths: LENGTHS, earths, found, noise: field(&noise) };
        // Here the noise is known, and the trials have the prior of the inversion itself. So all of it counts.
        trials.deviation(result.view(), 1.0, cells).pow2() / runs as f64
    };
    let ratios = problem.against_exact(&(0..runs).map(variance).fold(Array2::zeros(SHAPE), |sum, term| sum + term));
    assert!(ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.25), "{ratios:.2?}");
}
