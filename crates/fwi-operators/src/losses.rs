//! The attenuation of a solid: Kjartansson's (1979) constant Q. It is causal, so it holds at a complex frequency too.

use std::f64::consts::{FRAC_PI_2, TAU};

use ndarray::{Array2, Zip};
use num_complex::Complex64;

use crate::{Domain, Error};

/// The quality factor of each sample.
#[derive(Clone, Debug)]
pub(crate) struct Losses {
    quality: Array2<f64>,
    /// The frequency in Hz at which the velocities hold.
    reference: f64,
}

impl Losses {
    pub fn new(domain: &Domain, quality: Array2<f64>, reference: f64) -> Result<Self, Error> {
        domain.grid().check_property("Q", quality.view())?;
        Error::check_positive("the reference frequency of Q", reference)?;
        Ok(Self { quality, reference })
    }

    fn ratio(&self, omega: Complex64) -> Complex64 {
        Complex64::I * omega / (TAU * self.reference)
    }

    /// What multiplies the moduli of each sample at an angular frequency.
    pub fn factors(&self, omega: Complex64) -> Array2<Complex64> {
        let rate = self.ratio(omega).ln() / FRAC_PI_2;
        Zip::from(&self.quality).par_map_collect(|quality| {
            // The last factor is the squared cosine of half the loss angle.
            (rate * quality.recip().atan()).exp() * (0.5 + 0.5 / (1.0 + quality.powi(-2)).sqrt())
        })
    }

    /// The derivatives of those `factors` by 1 / Q.
    pub fn slopes(&self, omega: Complex64, factors: &Array2<Complex64>) -> Array2<Complex64> {
        let rate = self.ratio(omega).ln() / FRAC_PI_2;
        Zip::from(factors).and(&self.quality).map_collect(|factor, quality| {
            let (loss, square) = (quality.recip(), 1.0 + quality.powi(-2));
            factor * (rate - loss / (1.0 + square.sqrt())) / square
        })
    }
}
