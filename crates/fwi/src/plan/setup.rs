//! Everything that an inversion or a simulation needs, read and checked.

use fwi_operators::{Error, Physics};
use fwi_records::{Band, Signature};
use ndarray::Array2;
use num_complex::Complex64;

use super::wavelet::{Fitting, Source};
use super::{Acquisition, Earth, frequencies, recorded};
use crate::config::{Config, Criterion, Resolved};
use crate::error::{Context, Result, bail};

/// Below this many points per wavelength, phase errors start to show.
pub const GOOD_POINTS: f64 = 4.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Invert,
    Simulate,
}

pub struct Setup {
    pub config: Config,
    pub earth: Earth,
    pub physics: Box<dyn Physics + Send>,
    pub acquisition: Acquisition,
    pub cycles: Vec<Vec<f64>>,
    /// Each frequency of the cycles once, rising.
    pub frequencies: Vec<f64>,
    /// For each of them the recorded data, of shape (sources, receivers). `None` if the data are synthetic.
    pub recorded: Option<Vec<Array2<Complex64>>>,
    pub source: Source,
    /// Where the records or the wavelet have energy.
    pub band: Option<Band>,
    pub warnings: Vec<String>,
}

impl Setup {
    pub fn new(config: Config, purpose: Purpose) -> Result<Self> {
        let mut warnings = Vec::new();
        let earth = Earth::load(&config, purpose, &mut warnings)?;
        let physics = earth.physics(config.data.damping)?;
        let grid_limit = earth.highest_frequency(GOOD_POINTS);
        let source = Source::load(&config, grid_limit, purpose)?;
        let signature = &source.signature;
        if config.data.files.is_none() && config.reference.is_empty() && purpose == Purpose::Invert {
            bail!("there are no data: give data.files, or a [reference] model from which to make synthetic data");
        }

        let limits = (earth.lowest_frequency(), grid_limit);
        let cycles = match (config.inversion.cycles.clone(), &config.data.files) {
            (Some(cycles), _) => cycles,
            (None, Some(files)) => match recorded::stored_frequencies(files)? {
                Some(frequencies) => vec![frequencies],
                None => {
                    frequencies::default_cycles(recorded::read(&config, files, &[], &mut Vec::new())?.band, limits)?
                }
            },
            (None, None) => frequencies::default_cycles(signature.as_ref().map(Signature::band), limits)?,
        };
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
        let per_shot = source.fitting == Fitting::PerShot;
        if purpose == Purpose::Invert && config.survey.reciprocity && !per_shot && earth.is_reciprocal() {
            acquisition.swap_if_cheaper(recorded.iter_mut().flatten());
        }
        let mut setup =
            Self { config, earth, physics, acquisition, cycles, frequencies, recorded, source, band, warnings };
        setup.check(purpose)?;
        Ok(setup)
    }

    fn check(&mut self, purpose: Purpose) -> Result<()> {
        let Self { config, earth, frequencies, warnings, .. } = self;
        let in_time = purpose == Purpose::Simulate && config.in_time;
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
            frequencies::check(band, frequencies, warnings)?;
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

    /// The config with every default that was chosen.
    pub fn resolved(&self) -> Resolved {
        let ((dz, dx), (z, x)) = (self.earth.grid.spacing(), self.earth.origin);
        let resolved = self.config.stated.clone();
        let resolved = resolved
            .or("model", "spacing", toml::toml! { dz = dz dx = dx })
            .or("model", "origin", toml::toml! { x = x z = z })
            .or("model", "vp_bounds", self.earth.bounds.first())
            .or("model", "vs_bounds", self.earth.bounds.get(1))
            .or("model", "elastic_form", self.earth.form.map(|form| form.word()))
            .or("inversion", "cycles", &self.cycles);
        match self.source.signature {
            Some(Signature::Ricker { peak, delay, amplitude }) => {
                resolved.or("survey", "wavelet", toml::toml! { ricker = peak amplitude = amplitude delay = delay })
            }
            _ => resolved.or("survey", "wavelet", "estimate"),
        }
    }
}
