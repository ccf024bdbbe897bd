//! Everything that an inversion or a simulation needs, read and checked.

use std::sync::OnceLock;

use fwi_operators::{Error, Physics};
use fwi_records::{Band, PointSource, Quiet, Signature, TimeGain};
use fwi_solve::GridSolver;

use super::catalogue::Catalogue;
use super::frequencies::{self, Probes};
use super::glance::Glance;
use super::reading::{Data, Request};
use super::wavelet::{Fitting, Source};
use super::{Acquisition, Earth, Medium, Records, Schedule};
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
    /// That of the start.
    pub physics: Box<dyn Physics + Send>,
    pub acquisition: Acquisition,
    /// Unless a band is given.
    pub cycles: Option<Vec<Vec<f64>>>,
    pub schedule: Schedule,
    /// Each frequency of the schedule once, rising.
    pub frequencies: Vec<f64>,
    /// In 1/s.
    pub damping: f64,
    pub point_source: Option<PointSource>,
    /// What a processor applied, and has been taken out.
    pub gain: Option<TimeGain>,
    /// The times that are silenced for holding noise alone.
    pub quiet: Option<Quiet>,
    pub probes: Probes,
    /// Both are `None` if the data are synthetic.
    pub catalogue: Option<Catalogue>,
    pub records: Option<Records>,
    pub source: Source,
    /// Where the records or the wavelet have energy.
    pub band: Option<Band>,
    pub warnings: Vec<String>,
    pub grid_solver: OnceLock<GridSolver>,
}

impl Setup {
    pub fn new(config: Config, purpose: Purpose) -> Result<Self> {
        let mut warnings = Vec::new();
        let earth = Earth::load(&config, purpose, &mut warnings)?;
        let grid_limit = earth.highest_frequency(GOOD_POINTS);
        let source = Source::load(&config, grid_limit, purpose)?;
        let signature = &source.signature;
        if config.data.files.is_none() && config.reference.is_empty() && purpose == Purpose::Invert {
            bail!("there are no data: give data.files, or a [reference] model from which to make synthetic data");
        }

        let limits = (earth.lowest_frequency(), grid_limit);
        let files = config.data.files.as_ref();
        let catalogue = files.map(|files| Catalogue::new(&config, files, &earth, &mut warnings)).transpose()?;
        let data = files.zip(catalogue.as_ref()).map(|(files, catalogue)| Data {
            config: &config,
            files,
            catalogue,
            earth: &earth,
        });
        let (stored, interval) =
            catalogue.as_ref().map_or((None, None), |catalogue| (catalogue.stored.clone(), catalogue.interval));
        let glance = data.map(Glance::at);
        let Glance { band, damping, point_source } = glance.transpose()?.unwrap_or_default();
        let damping = config.data.damping.unwrap_or(if purpose == Purpose::Invert { damping } else { 0.0 });
        let physics = earth.physics(earth.start.view(), Medium::FIRST_Q, damping)?;
        let mut band = band.or(signature.as_ref().filter(|_| config.data.files.is_none()).map(Signature::band));
        let (schedule, cycles) = match config.inversion.band {
            Some(band) => {
                (Schedule::of_band(band, frequencies::available(band, stored.as_deref())?, &config.inversion), None)
            }
            None => {
                let cycles = match config.inversion.cycles.clone().or(stored.clone().map(|stored| vec![stored])) {
                    Some(cycles) => cycles,
                    None => frequencies::default_cycles(band.clone(), limits, interval)?,
                };
                (Schedule::given(&cycles, &config.inversion), Some(cycles))
            }
        };
        let frequencies = frequencies::distinct(schedule.frequencies());
        let probes = Probes::choose(schedule.frequencies(), stored.as_deref(), config.data.files.is_some());

        let (mut acquisition, records) = match data {
            Some(data) => {
                let needed = frequencies::distinct([&frequencies[..], &probes.frequencies].concat());
                let request = Request { point_source, probes: &probes.frequencies, ..Request::new(&needed, damping) };
                let (acquisition, records) = Records::read(data, &request, &mut warnings)?;
                band = band.or(records.band.clone());
                (acquisition, Some(records))
            }
            None => (Acquisition::of_config(&config, &earth, &mut warnings)?, None),
        };
        let per_shot = source.fitting == Fitting::PerShot;
        if purpose == Purpose::Invert && config.survey.reciprocity && !per_shot && earth.is_reciprocal() {
            acquisition.swap_if_cheaper();
        }
        let mut setup = Self {
            config,
            earth,
            physics,
            acquisition,
            cycles,
            schedule,
            frequencies,
            damping,
            point_source,
            gain: None,
            quiet: None,
            probes,
            catalogue,
            records,
            source,
            band,
            warnings,
            grid_solver: OnceLock::new(),
        };
        setup.check(purpose)?;
        Ok(setup)
    }

    fn check(&mut self, purpose: Purpose) -> Result<()> {
        let Self { config, earth, frequencies, warnings, .. } = self;
        let in_time = purpose == Purpose::Simulate && config.in_time;
        let highest = if in_time { earth.highest_frequency(GOOD_POINTS) } else { frequencies[frequencies.len() - 1] };
        let synthetic = self.records.is_none() || purpose == Purpose::Simulate;
        for (name, model) in
            [("model", Some(&earth.start)), ("reference", earth.reference.as_ref().filter(|_| synthetic))]
        {
            let Some(Err(error)) =
                model.map(|model| self.physics.check(highest, model.view(), &self.acquisition.survey))
            else {
                continue;
            };
            let key = if matches!(error, Error::Undersampled { .. }) {
                format!("{} and [{name}]", config.inversion.frequency_key())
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
            frequencies::check(band, frequencies, config.inversion.frequency_key(), warnings)?;
        }
        if config.inversion.criterion == Criterion::Discrepancy && self.records.is_some() && config.data.noise.is_none()
        {
            bail!("inversion.selector = \"dp\" needs the noise level: set data.noise, or use \"rwp\", which does not");
        }
        Ok(())
    }

    pub fn data(&self) -> Option<Data<'_>> {
        let (files, catalogue) = self.config.data.files.as_ref().zip(self.catalogue.as_ref())?;
        Some(Data { config: &self.config, files, catalogue, earth: &self.earth })
    }

    /// How all traces were read, for other frequencies.
    pub fn request<'a>(&'a self, frequencies: &'a [f64], damping: f64) -> Request<'a> {
        Request {
            point_source: self.point_source,
            gain: self.gain,
            quiet: self.quiet.as_ref(),
            ..Request::new(frequencies, damping)
        }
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
            .or("model", "density", self.earth.medium.density.is_derived().then_some("gardner"))
            .or("model", "q", self.earth.medium.quality.is_derived().then_some("estimate"))
            .or("data", "damping", self.damping)
            .or("inversion", "cycles", &self.cycles);
        match self.source.signature {
            Some(Signature::Ricker { peak, delay, amplitude }) => {
                resolved.or("survey", "wavelet", toml::toml! { ricker = peak amplitude = amplitude delay = delay })
            }
            _ => resolved.or("survey", "wavelet", "estimate"),
        }
    }
}
