//! Each selector against its definition, evaluated with dense matrices and no eigendecomposition.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use fwi_select::*;
use ndarray::{Array1, Array2};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const SIZE: usize = 48;
const NOISE: f64 = 0.05;

/// `S S^H` for a blur with a complex kernel, and three noisy data vectors.
fn problem() -> (Mat<Complex64>, Array2<Complex64>, Spectrum) {
    let rng = &mut ChaCha8Rng::seed_from_u64(7);
    let mut random = || Complex64::new(rng.random_range(-1.0..1.0), rng.random_range(-1.0..1.0)) * 1.5_f64.sqrt();
    let lag = |i: usize, j: usize| i as f64 - j as f64;
    let blur =
        Mat::from_fn(SIZE, SIZE, |i, j| Complex64::from_polar((-lag(i, j).powi(2) / 12.0).exp(), 0.2 * lag(i, j)));
    let clean = &blur * Mat::from_fn(SIZE, 3, |_, _| random());
    let data = Array2::from_shape_fn((SIZE, 3), |at| clean[at] + NOISE * random());
    let hessian = &blur * blur.adjoint();
    let spectrum = diagonalize(&hessian);
    (hessian, data, spectrum)
}

fn diagonalize(matrix: &Mat<Complex64>) -> Spectrum {
    let eigen = matrix.self_adjoint_eigen(faer::Side::Lower).unwrap();
    let values = Array1::from_shape_fn(SIZE, |k| eigen.S()[k].re);
    Spectrum::new(values, Array2::from_shape_fn((SIZE, SIZE), |at| eigen.U()[at])).unwrap()
}

/// The influence matrix and the residual of one column.
fn fit(hessian: &Mat<Complex64>, data: &Array2<Complex64>, column: usize, mu: f64) -> (Mat<Complex64>, Vec<Complex64>) {
    let shifted = Mat::from_fn(SIZE, SIZE, |i, j| hessian[(i, j)] + if i == j { mu } else { 0.0 });
    let influence = hessian * shifted.partial_piv_lu().inverse();
    let data = Mat::from_fn(SIZE, 1, |i, _| data[(i, column)]);
    let residual = (&data - &influence * &data).col_as_slice(0).to_vec();
    (influence, residual)
}

fn energy(series: &[Complex64]) -> f64 {
    series.iter().map(Complex64::norm_sqr).sum()
}

fn autocorrelation_energy(series: &[Complex64]) -> f64 {
    let n = series.len();
    let at_lag =
        |lag: usize| (0..n).map(|i| series[i].conj() * series[(i + lag) % n]).sum::<Complex64>() / energy(series);
    energy(&(0..n).map(at_lag).collect::<Vec<_>>())
}

type Formula = fn(&Mat<Complex64>, &[Complex64]) -> f64;

fn textbook() -> Vec<(Box<dyn Selector>, Formula)> {
    fn trace(matrix: &Mat<Complex64>) -> f64 {
        (0..SIZE).map(|k| matrix[(k, k)].re).sum()
    }
    fn gcv(influence: &Mat<Complex64>, residual: &[Complex64]) -> f64 {
        energy(residual) / (SIZE as f64 - trace(influence)).powi(2)
    }
    vec![
        (Box::new(Discrepancy::new(NOISE).unwrap()), |_, r| (energy(r) / (SIZE as f64 * NOISE * NOISE)).ln().powi(2)),
        (Box::new(Gcv::plain()), gcv),
        (Box::new(Gcv::robust(0.3).unwrap()), |b, r| (0.3 + 0.7 * trace(&(b * b)) / SIZE as f64) * gcv(b, r)),
        (Box::new(Gcv::robust(0.3).unwrap().summed()), |b, r| (0.3 + 0.7 * trace(&(b * b))) * gcv(b, r)),
        (Box::new(Whiteness::new()), |_, r| autocorrelation_energy(r)),
        (Box::new(Whiteness::downsampled(2).unwrap()), |_, r| {
            let half =
                |phase: usize| autocorrelation_energy(&r[phase..].iter().step_by(2).copied().collect::<Vec<_>>());
            (half(0) + half(1)) / 2.0
        }),
    ]
}

#[test]
fn each_selector_has_the_textbook_curve_and_finds_its_minimum() {
    let (hessian, data, spectrum) = problem();
    let residuals = Residuals::new(&spectrum, data.view()).unwrap();
    for (selector, formula) in textbook() {
        for (column, choice) in Search::new(1e-5, 1e2).unwrap().each(&*selector, &residuals).iter().enumerate() {
            let dense = |mu: f64| {
                let (influence, residual) = fit(&hessian, &data, column, mu);
                formula(&influence, &residual)
            };
            assert_eq!(choice.curve.len(), 29);
            assert!(choice.curve.iter().all(|&(mu, phi)| (phi - dense(mu)).abs() <= 1e-5 * phi));
            let finer_scan = (0..=140).map(|k| dense(1e-5 * 10_f64.powf(f64::from(k) / 20.0)));
            assert!(dense(choice.mu) <= finer_scan.fold(f64::MAX, f64::min) * (1.0 + 1e-6) + 1e-9);
        }
    }
}

#[test]
fn a_pooled_discrepancy_matches_the_total_noise_however_the_data_are_split() {
    let (hessian, data, spectrum) = problem();
    let part =
        |columns: std::ops::Range<usize>| Residuals::new(&spectrum, data.slice(ndarray::s![.., columns])).unwrap();
    let pooled =
        |parts: &[Residuals]| Search::new(1e-5, 1e2).unwrap().pooled(&Discrepancy::new(NOISE).unwrap(), parts).mu;
    let mu = pooled(&[part(0..3)]);
    let total: f64 = (0..3).map(|column| energy(&fit(&hessian, &data, column, mu).1)).sum();
    assert!((total / (3.0 * SIZE as f64 * NOISE * NOISE) - 1.0).abs() < 1e-4);
    assert!((pooled(&[part(0..1), part(1..1), part(1..3)]) / mu - 1.0).abs() < 1e-9);
}

#[test]
fn lines_are_transformed_apart() {
    let (hessian, data, spectrum) = problem();
    let spectrum = spectrum.with_lines(vec![16, 32]).unwrap();
    let tally = Whiteness::new().tally(&Residuals::new(&spectrum, data.view()).unwrap(), &[0.1; 3])[0];
    let (_, residual) = fit(&hessian, &data, 0, 0.1);
    let expected = (autocorrelation_energy(&residual[..16]) + 2.0 * autocorrelation_energy(&residual[16..])) / 3.0;
    assert!((Whiteness::new().score(tally) - expected).abs() < 1e-9);
}

#[test]
fn degenerate_input_gives_an_answer_or_an_error() {
    let (_, data, spectrum) = problem();
    let silent = [Residuals::new(&spectrum, Array2::zeros((SIZE, 2)).view()).unwrap()];
    let search = Search::new(1e-3, 1.0).unwrap();
    assert!(textbook().iter().all(|(selector, _)| (search.pooled(&**selector, &silent).mu - 1.0).abs() < 1e-12));
    assert_eq!(search.pooled(&Fixed::new(7.0).unwrap(), &silent).mu, 7.0);
    let pinned = Search::new(0.5, 0.5).unwrap().pooled(&Gcv::plain(), &silent);
    assert!(pinned.mu == 0.5 && pinned.curve.is_empty());
    assert!(Residuals::new(&spectrum, (data * f64::NAN).view()).is_err());
    assert!(Search::new(1.0, 0.5).is_err() && Gcv::robust(0.0).is_err() && Whiteness::downsampled(0).is_err());
}

#[test]
fn with_a_known_covariance_each_selector_finds_the_mu_of_a_dense_calculation() {
    let (hessian, data, _) = problem();
    let entry =
        |i: usize, j: usize| 0.7_f64.powi(i.abs_diff(j) as i32) * ((1 + i % 3) as f64 * (1 + j % 3) as f64).sqrt();
    let dense = Mat::from_fn(SIZE, SIZE, |i, j| Complex64::from(entry(i, j)));
    let whitener = dense.llt(faer::Side::Lower).unwrap().L().partial_piv_lu().inverse();

    let covariance = Covariance::new(Array2::from_shape_fn((SIZE, SIZE), |(i, j)| entry(i, j)).view()).unwrap();
    let whitened = covariance.whiten(Array2::from_shape_fn((SIZE, SIZE), |at| hessian[at]).view()).unwrap();
    let spectrum = diagonalize(&Mat::from_fn(SIZE, SIZE, |i, j| whitened[(i, j)])).with_covariance(covariance).unwrap();
    let residuals = Residuals::new(&spectrum, data.slice(ndarray::s![.., ..1])).unwrap();
    let solve = |mu: f64| {
        let inverse = (&hessian + &dense * faer::Scale(Complex64::from(mu))).partial_piv_lu().inverse();
        let (data, influence) = (Mat::from_fn(SIZE, 1, |i, _| data[(i, 0)]), &hessian * &inverse);
        (&inverse * &data, &data - &influence * &data, influence)
    };
    for (selector, formula) in textbook() {
        let scan = (0..=140).map(|k| 1e-5 * 10_f64.powf(f64::from(k) / 20.0)).map(|mu| {
            let (_, residual, influence) = solve(mu);
            (formula(&influence, (&whitener * residual).col_as_slice(0)), mu)
        });
        let best = scan.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1;
        let mu = Search::new(1e-5, 1e2).unwrap().each(&*selector, &residuals)[0].mu;
        assert!((mu / best).log10().abs() <= 0.05, "{mu} against {best}");
    }
    let (multipliers, residual, _) = solve(0.01);
    for (ours, exact) in [(residuals.multipliers(&[0.01]), multipliers), (residuals.unwhitened(&[0.01]), residual)] {
        assert!(ours.indexed_iter().all(|(at, value)| (value - exact[at]).norm() < 1e-9 * exact.norm_l2()));
    }
    assert!(Covariance::new(ndarray::array![[1.0, 2.0], [2.0, 1.0]].view()).is_err());
}

#[test]
fn noise_is_measured_beneath_a_stronger_signal_that_is_local() {
    let rng = &mut ChaCha8Rng::seed_from_u64(3);
    let mut normal = || rng.sample::<f64, _>(rand_distr::StandardNormal) * 0.5_f64.sqrt();
    for memory in [0.0, 0.7_f64] {
        let series = |source: usize| {
            let mut noise = Complex64::ZERO;
            let sample = |k: usize| {
                noise = memory * noise + (1.0 - memory * memory).sqrt() * Complex64::new(normal(), normal());
                let distance = (k as f64 - 8.0 * source as f64).abs();
                noise + Complex64::from_polar(20.0 * (-distance / 25.0).exp(), 0.5 * distance)
            };
            (0..400).map(sample).collect()
        };
        let noise = Noise::estimate(&(0..50).map(series).collect::<Vec<_>>());
        // The signal has 25 times the energy, and raises the estimate a little.
        assert!((0.95..1.35).contains(&noise.variance()), "{}", noise.variance());
        assert!((0..6).all(|lag| (noise.correlation(lag) - memory.powi(lag as i32)).abs() < 0.15));
    }
    let smooth = |source: usize| (0..40).map(|k| Complex64::cis(0.05 * f64::from(k) * source as f64)).collect();
    assert!(Noise::estimate(&(0..8).map(smooth).collect::<Vec<_>>()).variance() < 1e-4);
    for nothing in [vec![], vec![vec![Complex64::ONE; 5]], vec![vec![Complex64::ZERO; 99]]] {
        let noise = Noise::estimate(&nothing);
        assert_eq!((noise.variance(), noise.correlation(0), noise.correlation(1)), (0.0, 1.0, 0.0));
    }
}

#[test]
fn a_real_matrix_gives_the_solution_of_its_normal_equations() {
    let mut rng = ChaCha8Rng::seed_from_u64(5);
    let matrix = Array2::from_shape_simple_fn((9, 6), || rng.random::<f64>() - 0.5);
    let data = Array2::from_shape_simple_fn((9, 1), || rng.random::<f64>());
    let spectrum = Spectrum::of_matrix(matrix.view()).unwrap();
    let multipliers = Residuals::of_real(&spectrum, data.view()).unwrap().multipliers(&[0.3]);
    let solution = matrix.t().dot(&multipliers.mapv(|value| value.re));
    let gap = matrix.t().dot(&(matrix.dot(&solution) - &data)) + 0.3 * &solution;
    assert!(gap.iter().all(|gap| gap.abs() < 1e-12) && multipliers.iter().all(|value| value.im.abs() < 1e-12));
    assert!(Spectrum::of_matrix((matrix * f64::NAN).view()).is_err());
}
