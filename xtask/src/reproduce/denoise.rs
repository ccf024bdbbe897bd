//! `min |m - d|^2 + mu |D m|^2` for a noisy Morlet wavelet, and what kurtosis measures.

use std::f64::consts::{PI, TAU};

use anyhow::Result;
use fwi_report::plot::{Figure, Lines, Stroke};
use fwi_select::{Discrepancy, Gcv, Residuals, Search, Selector, Spectrum, Whiteness};
use fwi_solve::{Ldl, SpdSolver};
use ndarray::{Array1, Array2};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};

use super::{Outcome, pictures};
use crate::table::Table;

/// The paper gives none of these; its text suggests about 500 samples.
const SIZE: usize = 500;
const PERIOD: f64 = 40.0;
const NOISE: f64 = 0.15;

/// The residual is `mu / (sigma + mu)` times the data in the cosine basis, with `1 / sigma` the eigenvalues of `D^T D`.
fn spectrum() -> Result<Spectrum> {
    let n = SIZE as f64;
    let sigma = |k: usize| (2.0 * (PI * k as f64 / (2.0 * n)).sin()).powi(2).max(1e-30).recip();
    let cosine = |(i, k): (usize, usize)| {
        ((if k == 0 { 1.0 } else { 2.0 } / n).sqrt() * (PI * (i as f64 + 0.5) * k as f64 / n).cos()).into()
    };
    Ok(Spectrum::new(Array1::from_shape_fn(SIZE, sigma), Array2::from_shape_fn((SIZE, SIZE), cosine))?)
}

/// Solves `(I + mu D^T D) m = d`.
fn denoise(data: &[f64], mu: f64) -> Result<Vec<f64>> {
    let mut entries = sprs::TriMat::new((SIZE, SIZE));
    for i in 0..SIZE {
        entries.add_triplet(i, i, 1.0 + mu * if i == 0 || i + 1 == SIZE { 1.0 } else { 2.0 });
        if i > 0 {
            entries.add_triplet(i, i - 1, -mu);
            entries.add_triplet(i - 1, i, -mu);
        }
    }
    Ok(Ldl::new().solve(&entries.to_csr(), data)?)
}

fn series(values: &[f64]) -> Vec<(f64, f64)> {
    (0..).map(f64::from).zip(values.iter().copied()).collect()
}

pub fn run() -> Result<Outcome> {
    let morlet = |i: usize| (i as f64 - 250.0) / PERIOD;
    let signal: Vec<f64> = (0..SIZE).map(morlet).map(|t| (TAU * t).cos() * (-t * t / 4.5).exp()).collect();
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let data: Vec<f64> =
        signal.iter().map(|value| value + NOISE * rng.sample::<f64, _>(rand_distr::StandardNormal)).collect();
    let error = |estimate: &[f64]| {
        let gap: f64 = estimate.iter().zip(&signal).map(|(a, b)| (a - b).powi(2)).sum();
        100.0 * (gap / signal.iter().map(|value| value * value).sum::<f64>()).sqrt()
    };
    let scan =
        (0..=200).map(|k| 10_f64.powf(-2.0 + f64::from(k) / 40.0)).map(|mu| Ok((mu, error(&denoise(&data, mu)?))));
    let scan: Vec<(f64, f64)> = scan.collect::<Result<_>>()?;
    let best = scan.iter().copied().fold(scan[0], |best, point| if point.1 < best.1 { point } else { best });
    let mut table = Table::new(&["Choice", "mu", "RME (%)"]);
    table.push(["Best".into(), format!("{:.2}", best.0), format!("{:.2}", best.1)]);

    let spectrum = spectrum()?;
    let parts = [Residuals::new(&spectrum, Array2::from_shape_fn((SIZE, 1), |(i, _)| data[i].into()).view())?];
    let selectors: [(&str, &dyn Selector); 3] =
        [("DP", &Discrepancy::new(NOISE)?), ("RGCV", &Gcv::robust(0.3)?), ("RWP", &Whiteness::new())];
    let mut denoised = Lines::new("Denoised", "sample", "").with("true", Stroke::Faint, series(&signal));
    let mut errors = Lines::new("Error", "mu", "RME (%)").logarithmic(true, false).with("", Stroke::Faint, scan);
    let (mut criteria, mut correlations) = (Vec::new(), Vec::new());
    for (name, selector) in selectors {
        let choice = Search::new(1e-2, 1e3)?.with_effort(10, 10)?.pooled(selector, &parts);
        let estimate = denoise(&data, choice.mu)?;
        table.push([name.into(), format!("{:.2}", choice.mu), format!("{:.2}", error(&estimate))]);
        denoised = denoised.with(name, Stroke::Line, series(&estimate));
        errors = errors.with(name, Stroke::Dots, [(choice.mu, error(&estimate))]);
        criteria.push(Lines::new(format!("{name} criterion"), "mu", "").logarithmic(true, true).with(
            "",
            Stroke::Line,
            choice.curve,
        ));
        let residual: Vec<Complex64> = data.iter().zip(&estimate).map(|(d, m)| (d - m).into()).collect();
        correlations.push(Lines::new(format!("{name} residual"), "lag", "autocorrelation").with(
            "",
            Stroke::Line,
            pictures::autocorrelation(&residual, 120),
        ));
    }
    let mut figure = Figure::new(3);
    let noisy = Lines::new("Noisy Morlet wavelet", "sample", "").with("", Stroke::Faint, series(&data));
    for panel in [noisy, denoised, errors].into_iter().chain(criteria).chain(correlations) {
        figure.push(panel);
    }
    let notes =
        "The paper gives no figures here, and finds that RWP and RGCV pick a smaller mu than DP, with a lower error."
            .into();
    Ok(Outcome { notes, table, figures: vec![("denoise".into(), figure), ("kurtosis".into(), kurtosis())] })
}

/// From a spike to a constant, with their spectra: what one loses in kurtosis the other gains.
fn kurtosis() -> Figure {
    const LENGTH: usize = 128;
    let of = |values: &[f64]| {
        values.iter().map(|v| v.powi(4)).sum::<f64>() / values.iter().map(|v| v * v).sum::<f64>().powi(2)
    };
    let mut figure = Figure::new(2);
    for width in [0.1, 1.5, 5.0, 16.0, 1e6] {
        let signal: Vec<f64> = (0..LENGTH).map(|i| (-((i as f64 - 64.0) / width).powi(2)).exp()).collect();
        let mut spectrum: Vec<Complex64> = signal.iter().map(Complex64::from).collect();
        rustfft::FftPlanner::new().plan_fft_forward(LENGTH).process(&mut spectrum);
        spectrum.rotate_left(LENGTH / 2);
        for (domain, values) in [("time", signal), ("frequency", spectrum.iter().map(|value| value.norm()).collect())] {
            let chart = Lines::new(format!("kurtosis {:.3}", of(&values)), domain, "").with(
                "",
                Stroke::Faint,
                [(0.0, 0.0), (LENGTH as f64, 0.0)],
            );
            figure.push(chart.with("", Stroke::Line, series(&values)));
        }
    }
    figure
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_spectrum_gives_the_residual_of_the_sparse_solve() {
        let data: Vec<f64> = (0..SIZE).map(|i| ((i * i) as f64).sin() + 1.0).collect();
        let spectrum = spectrum().unwrap();
        let residuals =
            Residuals::new(&spectrum, Array2::from_shape_fn((SIZE, 1), |(i, _)| data[i].into()).view()).unwrap();
        let direct = data.iter().zip(denoise(&data, 3.0).unwrap()).map(|(d, m)| d - m);
        assert!(residuals.residuals(&[3.0]).iter().zip(direct).all(|(a, b)| (a - b).norm() < 1e-10));
    }
}
