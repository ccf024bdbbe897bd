//! The selectors of the penalty parameter.

use fwi::num_complex::Complex64;
use fwi::select::{Discrepancy, Gcv, Residuals, Search, Selector, Spectrum, Whiteness};
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::error::{Error, Result};
use crate::worker::Threads;

const GAMMA: f64 = 0.3;

/// The best `mu` within `bounds`, and the criterion's curve. `eigen` is the eigenvalues and eigenvectors of `S S^H`.
#[pyfunction]
pub fn choose_mu(
    py: Python,
    eigen: (PyReadonlyArray1<f64>, PyReadonlyArray2<Complex64>),
    data: PyReadonlyArray2<Complex64>,
    selector: &str,
    bounds: (f64, f64),
    noise: Option<f64>,
    downsample: usize,
) -> Result<(f64, Vec<(f64, f64)>)> {
    let selector: Box<dyn Selector + Send> = match (selector, noise) {
        ("rwp", _) => Box::new(Whiteness::downsampled(downsample)?),
        ("rgcv", _) => Box::new(Gcv::robust(GAMMA)?),
        ("rgcv-sum", _) => Box::new(Gcv::robust(GAMMA)?.summed()),
        ("gcv", _) => Box::new(Gcv::plain()),
        ("dp", Some(deviation)) => Box::new(Discrepancy::new(deviation)?),
        ("dp", None) => {
            return Err(Error::input("the selector \"dp\" needs the noise's standard deviation: give noise"));
        }
        _ => {
            return Err(Error::input(format!(
                "selector = {selector:?}, but it must be rwp, rgcv, rgcv-sum, gcv or dp"
            )));
        }
    };
    let (values, vectors) = (eigen.0.as_array().to_owned(), eigen.1.as_array().to_owned());
    let data = data.as_array().to_owned();
    Threads::default().run(py, move || {
        let spectrum = Spectrum::new(values, vectors)?;
        let choice = Search::new(bounds.0, bounds.1)?.pooled(&*selector, &[Residuals::new(&spectrum, data.view())?]);
        Ok((choice.mu, choice.curve))
    })
}
