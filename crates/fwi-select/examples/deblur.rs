//! Restores a blurred, noisy signal, with the Tikhonov parameter chosen by each criterion.

use std::f64::consts::TAU;

use fwi_select::{Discrepancy, Error, Gcv, Residuals, Search, Selector, Spectrum, Whiteness};
use ndarray::{Array1, Array2};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};

const SIZE: usize = 256;
const NOISE: f64 = 0.02;

fn main() -> Result<(), Error> {
    // A periodic Gaussian blur S is diagonal in the Fourier basis, so its spectrum is known.
    let gain = Array1::from_shape_fn(SIZE, |k| (-(k.min(SIZE - k) as f64 / 14.0).powi(2)).exp());
    let wave =
        |(i, k): (usize, usize)| Complex64::from_polar((SIZE as f64).powf(-0.5), TAU * (i * k) as f64 / SIZE as f64);
    let fourier = Array2::from_shape_fn((SIZE, SIZE), wave);
    let blur = (&fourier * &gain).dot(&fourier.t().mapv(|entry| entry.conj()));
    let spectrum = Spectrum::new(&gain * &gain, fourier)?;

    let bump = |i: usize, centre: f64, width: f64| (-((i as f64 - centre) / width).powi(2)).exp();
    let signal = |(i, _)| Complex64::from(bump(i, 70.0, 5.0) + bump(i, 86.0, 5.0) - bump(i, 180.0, 12.0));
    let signal = Array2::from_shape_fn((SIZE, 1), signal);
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let data = blur.dot(&signal).mapv(|value| value + NOISE * rng.sample::<f64, _>(rand_distr::StandardNormal));

    let norm = |array: &Array2<Complex64>| array.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
    let error = |estimate: &Array2<Complex64>| 100.0 * norm(&(estimate - &signal)) / norm(&signal);
    println!("{:<12} {:>22} {:.1} %", "blurred", "error", error(&data));
    let parts = [Residuals::new(&spectrum, data.view())?];
    let selectors: [(&str, &dyn Selector); 3] = [
        ("discrepancy", &Discrepancy::new(NOISE)?),
        ("robust GCV", &Gcv::robust(0.3)?),
        ("whiteness", &Whiteness::new()),
    ];
    for (name, selector) in selectors {
        let mu = Search::new(1e-8, 1.0)?.pooled(selector, &parts).mu;
        // This blur is its own adjoint.
        println!("{name:<12} mu {mu:<13.2e} error {:.1} %", error(&blur.dot(&parts[0].multipliers(&[mu]))));
    }
    Ok(())
}
