//! From a config to everything that a run needs, read and checked.

mod acquisition;
mod band;
mod cost;
mod describe;
mod earth;
mod fourier;
mod overrides;
mod placing;
mod properties;
mod recorded;
mod solving;
mod stages;
mod synthetic;
mod wavelet;

use anyhow::{Context, Result, bail};
use fwi_operators::{Error, Physics};
use ndarray::Array2;
use num_complex::Complex64;

pub use self::acquisition::Acquisition;
pub use self::band::Band;
pub use self::cost::Cost;
pub use self::earth::Earth;
pub use self::fourier::to_time;
pub use self::properties::MOST_CELLS;
pub use self::synthetic::{add_noise, generator};
use self::wavelet::Signature;
use crate::config::{Config, Criterion, WaveletConfig};

/// Below this many points per wavelength, phase errors start to show.
const GOOD_POINTS: f64 = 4.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Invert,
    Simulate,
}

pub struct Job {
    pub config: Config,
    pub earth: Earth,
    pub physics: Box<dyn Physics>,
    pub acquisition: Acquisition,
    pub cycles: Vec<Vec<f64>>,
    /// Each frequency of the cycles once, rising.
    pub frequencies: Vec<f64>,
    /// For each of them the recorded data, of shape (sources, receivers). `None` if the data are synthetic.
    pub recorded: Option<Vec<Array2<Complex64>>>,
    /// The wavelet, if it is given or synthetic data need one.
    pub signature: Option<Signature>,
    /// Where the records or the wavelet have energy.
    pub band: Option<Band>,
    pub warnings: Vec<String>,
}

impl Job {
    pub fn prepare(config: Config, purpose: Purpose) -> Result<Self> {
        let path = config.path.display().to_string();
        Self::build(config, purpose).context(path)
    }

    fn build(mut config: Config, purpose: Purpose) -> Result<Self> {
        let mut warnings = Vec::new();
        let earth = Earth::load(&mut config, &mut warnings)?;
        let physics = earth.physics(&mut config, purpose, None)?;
        let grid_limit = earth.highest_frequency(GOOD_POINTS);
        let signature = Signature::load(&mut config, grid_limit, purpose)?;
        if config.data.files.is_none() && config.reference.is_empty() && purpose == Purpose::Invert {
            bail!("there are no data: give data.files, or a [reference] model from which to make synthetic data");
        }

        let limits = (earth.lowest_frequency(), grid_limit);
        let cycles = match (config.inversion.cycles.clone(), &config.data.files) {
            (Some(cycles), _) => cycles,
            (None, Some(files)) => match recorded::stored_frequencies(files)? {
                Some(frequencies) => vec![frequencies],
                None => band::default_cycles(recorded::read(&config, files, &[], &mut Vec::new())?.band, limits)?,
            },
            (None, None) => band::default_cycles(signature.as_ref().map(Signature::band), limits)?,
        };
        config.fill("inversion", "cycles", &cycles);
        let mut frequencies = cycles.concat();
        frequencies.sort_by(f64::total_cmp);
        frequencies.dedup();

        let (mut acquisition, mut recorded, band) = match &config.data.files {
            Some(files) => {
                let traces = recorded::read(&config, files, &frequencies, &mut warnings)?;
                let (acquisition, records) =
                    Acquisition::of_traces(&config, &earth, &traces.traces, frequencies.len(), &mut warnings)?;
                (acquisition, Some(records), traces.band)
            }
            None => {
                (Acquisition::of_config(&config, &earth, &mut warnings)?, None, signature.as_ref().map(Signature::band))
            }
        };
        let per_shot = matches!(config.survey.wavelet, Some(WaveletConfig::Estimate { per_shot: true }));
        if purpose == Purpose::Invert && config.survey.reciprocity && !per_shot && earth.is_reciprocal(&config) {
            acquisition.swap_if_cheaper(recorded.iter_mut().flatten());
        }
        let mut job =
            Self { config, earth, physics, acquisition, cycles, frequencies, recorded, signature, band, warnings };
        job.check(purpose)?;
        Ok(job)
    }

    fn check(&mut self, purpose: Purpose) -> Result<()> {
        let Self { config, earth, frequencies, warnings, .. } = self;
        let in_time = purpose == Purpose::Simulate && config.gathers.is_some();
        let highest = if in_time { earth.highest_frequency(GOOD_POINTS) } else { frequencies[frequencies.len() - 1] };
        let synthetic = self.recorded.is_none() || purpose == Purpose::Simulate;
        for (name, model) in
            [("model", Some(&earth.start)), ("reference", earth.reference.as_ref().filter(|_| synthetic))]
        {
            let Some(Err(error)) =
                model.map(|model| self.physics.check(highest, model.view(), &self.acquisition.survey))
            else {
                continue;
            };
            let key = if matches!(error, Error::Undersampled { .. }) {
                format!("inversion.cycles and [{name}]")
            } else {
                format!("[{name}]")
            };
            return Err(error).context(key);
        }
        let stations = self.acquisition.survey.sources.iter().chain(&self.acquisition.survey.receivers);
        let silent = stations
            .filter(|station| station.z == 0.0 && config.model.free_surface && !config.model.is_elastic())
            .count();
        if silent > 0 {
            bail!(
                "{silent} stations lie on the free surface, where the pressure is zero: give their depths, for recorded data with data.source_depth and data.receiver_depth"
            );
        }
        let limit = earth.highest_frequency(GOOD_POINTS);
        if highest > limit * 1.001 {
            let points = GOOD_POINTS * limit / highest;
            warnings.push(format!("{highest} Hz has only {points:.1} points per wavelength: phases are accurate up to {limit:.1} Hz on this grid"));
        }
        if let Some(band) = self.band.as_ref().filter(|_| purpose == Purpose::Invert) {
            band.check(frequencies, warnings)?;
        }
        if config.inversion.criterion == Criterion::Discrepancy
            && self.recorded.is_some()
            && config.data.noise.is_none()
        {
            bail!("inversion.selector = \"dp\" needs the noise level: set data.noise, or use \"rwp\", which does not");
        }
        Ok(())
    }

    /// The stages of the inversion, as (cycle from 1, frequency).
    pub fn schedule(&self) -> Vec<(usize, f64)> {
        (1..)
            .zip(&self.cycles)
            .flat_map(|(cycle, frequencies)| frequencies.iter().map(move |&hertz| (cycle, hertz)))
            .collect()
    }

    pub fn warn(&self) {
        self.warnings.iter().for_each(|warning| say!("warning: {warning}"));
    }
}
