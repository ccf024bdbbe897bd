/// Why traces could not be processed. Times are in seconds, and frequencies in Hz.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    /// A time window holds no sample.
    #[error("the window from {} to {} s misses the trace, which runs from {} to {:.3} s", window.0, window.1, trace.0, trace.1)]
    Window { window: (f64, f64), trace: (f64, f64) },
    /// A frequency is at or above the Nyquist frequency.
    #[error(
        "a sample interval of {interval} s cannot carry {frequency} Hz: stay below the Nyquist frequency, {:.2} Hz",
        0.5 / interval
    )]
    Aliased { frequency: f64, interval: f64 },
    /// A trace is shorter than one period.
    #[error("{length:.3} s of record cannot carry {frequency} Hz: stay above {:.2} Hz", length.recip())]
    TooShort { frequency: f64, length: f64 },
    /// Spectra do not fit their traces and frequencies.
    #[error("spectra have the shape {found:?}, but the traces and frequencies need {expected:?}")]
    Shape { found: (usize, usize), expected: (usize, usize) },
}
