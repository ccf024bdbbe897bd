use num_complex::Complex64;

/// `(lag, autocorrelation)` for up to `lags` lags, as a fraction of the series' energy.
pub fn autocorrelation(series: &[Complex64], lags: usize) -> impl Iterator<Item = (f64, Complex64)> {
    let at = |lag: usize| series.iter().zip(&series[lag..]).map(|(a, b)| a.conj() * b).sum::<Complex64>();
    let energy = at(0).re;
    (0..lags.min(series.len())).map(move |lag| (lag as f64, at(lag) / energy))
}
