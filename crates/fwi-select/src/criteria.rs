//! The seam for criteria, and those that need only the size of the residual.

use crate::{Error, Residuals};

/// A criterion `phi(mu)`, to be minimised.
///
/// It is split in two so that it can be pooled over data vectors, even if they lie on different machines: `tally` gives
/// numbers that add up over vectors, and `score` turns any such sum into `phi`.
pub trait Selector: Sync {
    /// Up to four additive statistics for each column of `residuals`, which is fitted with its own entry of `mu`.
    fn tally(&self, residuals: &Residuals, mu: &[f64]) -> Vec<[f64; 4]>;

    /// The criterion for a sum of tallies. NaN ranks last.
    fn score(&self, tally: [f64; 4]) -> f64;

    /// The answer, if it does not depend on the data. No search is then made.
    fn constant(&self) -> Option<f64> {
        None
    }
}

/// The discrepancy principle (Morozov 1966): `phi = ln(|r|^2 / (n sd^2))^2`, zero where the residual equals the noise.
#[derive(Clone, Copy, Debug)]
pub struct Discrepancy {
    deviation: f64,
}

impl Discrepancy {
    /// Takes the noise's standard deviation `sd`, where `sd^2` is the mean of `|noise|^2`.
    pub fn new(deviation: f64) -> Result<Self, Error> {
        Error::check("the noise's standard deviation", deviation, deviation > 0.0, "positive")?;
        Ok(Self { deviation })
    }
}

impl Selector for Discrepancy {
    fn tally(&self, residuals: &Residuals, mu: &[f64]) -> Vec<[f64; 4]> {
        let noise = residuals.spectrum().values().len() as f64 * self.deviation.powi(2);
        mu.iter().enumerate().map(|(column, &mu)| [residuals.energy(column, mu), noise, 0.0, 0.0]).collect()
    }

    fn score(&self, [energy, noise, ..]: [f64; 4]) -> f64 {
        (energy / noise).ln().powi(2)
    }
}

/// Generalised cross-validation: `phi = (gamma + (1 - gamma) chi) |r|^2 / trace(I - B)^2`.
///
/// `B = S S^H (S S^H + mu I)^-1` maps the data to their fit, and `chi = trace(B^2) / n`, as in Lukas (2006).
#[derive(Clone, Copy, Debug)]
pub struct Gcv {
    gamma: f64,
    is_summed: bool,
}

impl Gcv {
    /// Plain GCV, `gamma = 1`.
    pub fn plain() -> Self {
        Self { gamma: 1.0, is_summed: false }
    }

    /// Robust GCV. A smaller `gamma` favours a larger `mu`; 0.3 is usual.
    pub fn robust(gamma: f64) -> Result<Self, Error> {
        Error::check("RGCV's gamma", gamma, gamma > 0.0 && gamma <= 1.0, "above 0 and at most 1")?;
        Ok(Self { gamma, is_summed: false })
    }

    /// Takes `chi = trace(B^2)`, as Aghazade, Zand & Gholami print it. That outweighs `gamma`, and picks a larger `mu`.
    pub fn summed(self) -> Self {
        Self { is_summed: true, ..self }
    }
}

impl Selector for Gcv {
    fn tally(&self, residuals: &Residuals, mu: &[f64]) -> Vec<[f64; 4]> {
        let sigma = residuals.spectrum().values();
        let tally = |(column, &mu): (usize, &f64)| {
            let freedom = sigma.iter().map(|sigma| mu / (sigma + mu)).sum();
            let influence = sigma.iter().map(|sigma| (sigma / (sigma + mu)).powi(2)).sum();
            [residuals.energy(column, mu), freedom, influence, if self.is_summed { 1.0 } else { sigma.len() as f64 }]
        };
        mu.iter().enumerate().map(tally).collect()
    }

    fn score(&self, [energy, freedom, influence, count]: [f64; 4]) -> f64 {
        (self.gamma + (1.0 - self.gamma) * influence / count) * energy / (freedom * freedom)
    }
}

/// A value that is given and not chosen.
#[derive(Clone, Copy, Debug)]
pub struct Fixed(f64);

impl Fixed {
    /// Always answers `mu`.
    pub fn new(mu: f64) -> Result<Self, Error> {
        Error::check("mu", mu, mu > 0.0, "positive")?;
        Ok(Self(mu))
    }
}

impl Selector for Fixed {
    fn tally(&self, _: &Residuals, mu: &[f64]) -> Vec<[f64; 4]> {
        vec![[0.0; 4]; mu.len()]
    }

    fn score(&self, _: [f64; 4]) -> f64 {
        0.0
    }

    fn constant(&self) -> Option<f64> {
        Some(self.0)
    }
}
