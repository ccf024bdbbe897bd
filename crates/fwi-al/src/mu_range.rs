//! Where to look for `mu`, when the user does not say.
//!
//! Left alone, a selector fits modelling errors as signal, since they are not white, and with strong noise it stops the
//! model from moving, since it does not know that the sum over sources averages noise away. So the range is tied to an
//! estimate of the noise that needs neither whiteness nor a level.

use fwi_select::{Residuals, Search, Selector};

use crate::{Error, Reduction};

/// All are fractions of the largest eigenvalue. Below this, single-precision solves would show in the multipliers.
const LEAST: f64 = 1e-7;
/// However strong the noise, the range starts no higher than this, and ends no higher than `MOST`.
const HIGHEST_START: f64 = 1e-3;
const MOST: f64 = 1.5e-3;
/// The range starts this far above the estimate, to allow for errors that are coherent.
const MARGIN: f64 = 10.0;
const WIDTH: f64 = 100.0;

/// The range, as fractions of the `largest` eigenvalue.
pub(crate) fn from_noise(misfit: &[Residuals], largest: f64, reduction: &dyn Reduction) -> Result<(f64, f64), Error> {
    let search = Search::new(LEAST / MARGIN * largest, HIGHEST_START * largest)?.with_effort(1, 2)?;
    let estimate = search.pooled_with(&Likelihood, misfit, |tallies| reduction.sum(tallies))?.mu / largest;
    let lowest = (MARGIN * estimate).clamp(LEAST, HIGHEST_START);
    Ok((lowest, (WIDTH * lowest).min(MOST)))
}

/// Takes the misfit as Gaussian with a covariance proportional to `H + mu I`: a random extended source, plus noise.
/// The likeliest `mu` is then the ratio of their variances (Wahba 1985).
struct Likelihood;

impl Selector for Likelihood {
    fn tally(&self, residuals: &Residuals, mu: &[f64]) -> Vec<[f64; 4]> {
        let sigma = residuals.spectrum().values();
        // A pooled search gives every column the same mu.
        let log_determinant = mu.first().map_or(0.0, |mu| sigma.iter().map(|sigma| (sigma + mu).ln()).sum());
        mu.iter()
            .enumerate()
            .map(|(column, &mu)| [residuals.objective(column, mu), log_determinant, sigma.len() as f64, 0.0])
            .collect()
    }

    fn score(&self, [objective, log_determinant, count, _]: [f64; 4]) -> f64 {
        objective.ln() + log_determinant / count
    }
}
