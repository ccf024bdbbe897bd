//! Correlating a vibrator's records with its sweep.

use num_complex::Complex64;
use rustfft::FftPlanner;

use crate::robust::{median, ratio};

/// A pilot has ended once this share of its energy has passed.
const ENDED: f64 = 0.999;
/// The lags before zero that are kept, as a part of those after it. They hold the first half of the zero-phase wavelet.
const EARLY: f64 = 0.25;

/// A vibrator's sweep, at the sample interval of its records.
#[derive(Clone, Debug, PartialEq)]
pub struct Pilot(Vec<f64>);

/// A trace after correlation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Correlated {
    /// From before lag zero to the end of the listening time.
    pub samples: Vec<f64>,
    /// How many of the samples come before lag zero.
    pub early: usize,
}

impl Pilot {
    /// The sweep in these samples, without the silence after it. There is none unless they are finite and not all zero.
    pub fn new(mut samples: Vec<f64>) -> Option<Self> {
        let energy = Some(samples.iter().map(|x| x * x).sum::<f64>()).filter(|energy| energy.is_normal())?;
        let before = samples.iter().scan(0.0, |sum, x| Some(std::mem::replace(sum, *sum + x * x)));
        samples.truncate(before.take_while(|&sum| sum < ENDED * energy).count());
        // A record that holds the sweep once then becomes a pulse of height 1.
        samples.iter_mut().for_each(|sample| *sample /= energy);
        Some(Self(samples))
    }

    /// The number of its samples.
    pub fn samples(&self) -> usize {
        self.0.len()
    }

    /// Correlates a trace with it. If the record is hardly longer than the sweep, a tenth of its length is kept.
    pub fn correlate(&self, samples: &[f64]) -> Correlated {
        let listened = samples.len().saturating_sub(self.0.len()).max(samples.len() / 10);
        let early = (EARLY * listened as f64) as usize;
        let size = (samples.len() + self.0.len() + early).next_power_of_two();
        let mut planner = FftPlanner::new();
        let [mut trace, pilot] = [samples, &self.0].map(|values| {
            let mut spectrum: Vec<Complex64> = values.iter().map(Complex64::from).collect();
            spectrum.resize(size, Complex64::ZERO);
            planner.plan_fft_forward(size).process(&mut spectrum);
            spectrum
        });
        trace.iter_mut().zip(pilot).for_each(|(value, pilot)| *value *= pilot.conj() / size as f64);
        planner.plan_fft_inverse(size).process(&mut trace);
        Correlated {
            samples: trace[size - early..].iter().chain(&trace[..listened]).map(|value| value.re).collect(),
            early,
        }
    }

    /// How many times more peaked correlation makes the median one of some traces, by their kurtosis.
    ///
    /// It is well above 1 for records that hold this sweep. It is below 1 for impulsive ones, and for those that are correlated already.
    pub fn compression<'a>(&self, traces: impl IntoIterator<Item = &'a [f64]>) -> f64 {
        let kurtosis = |values: &[f64]| {
            let moment = |power: i32| values.iter().map(|value| value.powi(power)).sum::<f64>();
            ratio(values.len() as f64 * moment(4), moment(2).powi(2))
        };
        median(traces.into_iter().map(|trace| ratio(kurtosis(&self.correlate(trace).samples), kurtosis(trace))))
    }
}
