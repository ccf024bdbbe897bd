//! Everything that an inversion or a simulation needs, read and checked.

use std::sync::OnceLock;

use fwi_al::Settings;
use fwi_operators::{Error, Physics};
use fwi_records::{Band, Layout, PointSource, Quiet, Signature, TimeGain};

use super::catalogue::Catalogue;
use super::frequencies::{self, Probes};
use super::glance::Glance;
use super::medium::Given;
use super::reading::{Data, Request};
use super::wavelet::{Fitting, Source};
use super::window::{Spacing, View, Window};
use super::{Acquisition, Earth, Kinds, Records, Regime, Schedule};
use crate::config::{COMPONENTS, Config, Criterion, InversionConfig, Resolved, SOURCE_TYPES};
use crate::error::{Context, Result, bail};
use crate::forward::Subject;
use crate::measures::{counted, extremes};
use crate::misfit::Holdout;
use ndarray::Array3;

/// Below this many points per wavelength, phase errors start to show.
pub const GOOD_POINTS: f64 = 4.0;
/// The shortest Rayleigh wave to invert, in steps from one station to the next. Shorter ones are lost among their aliases.
const FOLLOWED: f64 = 1.5;

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Invert,
    Simulate,
}

pub struct Setup {
    pub config: Config,
    pub settings: Settings,
    pub earth: Earth,
    /// That of the start.
    pub physics: Box<dyn Physics + Send>,
    pub acquisition: Acquisition,
    pub holdout: Holdout,
    /// Whether a cycle that does not help is taken back. If too few traces can be held out, all judge, at the probes.
    pub validates: bool,
    /// That of synthetic traces, once it is needed.
    pub(super) layout: OnceLock<Layout>,
    /// The band in which fwi chooses the frequencies, unless they are listed.
    pub span: Option<(f64, f64)>,
    pub schedule: Schedule,
    /// Each frequency of the schedule once, rising.
    pub frequencies: Vec<f64>,
    /// In 1/s.
    pub damping: f64,
    /// At which elastic velocities hold, if there is attenuation.
    pub q_frequency: f64,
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
    pub windows: Vec<Window>,
    /// The bytes that a process may take.
    pub budget: f64,
}

/// The visits, with their band if fwi chooses them. Without `stored` frequencies or any in the config, that is the `usual` one.
fn schedule(
    (config, regime): (&InversionConfig, &Regime),
    purpose: Purpose,
    stored: Option<&[f64]>,
    usual: impl FnOnce() -> Result<(f64, f64)>,
) -> Result<(Schedule, Option<(f64, f64)>)> {
    if let Some(cycles) = &config.cycles {
        return Ok((Schedule::given(cycles, (config, regime)), None));
    }
    let span = config.band.or(stored.map(|stored| extremes(stored.iter().copied()))).map_or_else(usual, Ok)?;
    if purpose == Purpose::Simulate && config.band.is_none() {
        let cycle = stored.map_or_else(|| frequencies::rising(span.0, span.1), <[f64]>::to_vec);
        return Ok((Schedule::given(&[cycle], (config, regime)), None));
    }
    Ok((Schedule::of_band(span, frequencies::available(span, stored)?, (config, regime)), Some(span)))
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

        let files = config.data.files.as_ref();
        let list = |files| {
            Catalogue::new(&config, files, &mut warnings)?.choose_components(&config, files, &earth, &mut warnings)
        };
        let catalogue = files.map(list).transpose()?;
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
        let mut band = band.or(signature.as_ref().filter(|_| config.data.files.is_none()).map(Signature::band));
        let usual = || {
            let (lowest, highest) =
                frequencies::default_band(band.clone(), (earth.lowest_frequency(), grid_limit), interval)?;
            let step = catalogue.as_ref().filter(|_| earth.regime.has_surface_waves()).map(|all| all.step(&config));
            let followed = step.map_or(highest, |step| earth.rayleigh_frequency(FOLLOWED * step)).max(2.0 * lowest);
            Ok((lowest, if followed < highest { frequencies::three_digits(followed) } else { highest }))
        };
        let (schedule, span) = schedule((&config.inversion, &earth.regime), purpose, stored.as_deref(), usual)?;
        let frequencies = frequencies::distinct(schedule.frequencies());
        let q_frequency =
            config.model.q_frequency.unwrap_or_else(|| frequencies::typical(signature.as_ref(), &frequencies));
        let whole = View::new(&earth, 0..earth.grid.shape().1, Spacing::OWN)?;
        let start = Subject { model: &earth.start, quality: earth.medium.first_q, damping, floor: earth.first_floor() };
        let physics = earth.physics(&whole, start, q_frequency)?;
        let probes = Probes::choose(schedule.frequencies(), stored.as_deref(), config.data.files.is_some());

        let budget = config.inversion.memory.unwrap_or_else(crate::memory::budget);
        let (mut acquisition, records) = match data {
            Some(data) => {
                // The band's ends are among them, so that a trace which cannot give them is refused now.
                let (first, ends) = (
                    schedule.coming(0, data.catalogue.frequencies_at_once(budget), |_| true),
                    extremes(frequencies.clone()),
                );
                let needed = frequencies::distinct([&first[..], &probes.frequencies, &[ends.0, ends.1]].concat());
                let probes = &probes.frequencies;
                let request = Request { point_source, probes, later: &frequencies, ..Request::new(&needed, damping) };
                let (acquisition, records) = Records::read(data, &request, &mut warnings)?;
                band = band.or(records.band.clone());
                (acquisition, Some(records))
            }
            None => (Acquisition::of_config(&config, &earth, &mut warnings)?, None),
        };
        let per_shot = source.fitting == Fitting::PerShot;
        if purpose == Purpose::Invert && config.survey.reciprocity && !per_shot && earth.is_reciprocal() {
            // Blows differ, and only sources can each be given a wavelet.
            acquisition.swap_if_cheaper(if earth.regime.has_surface_waves() && records.is_some() { 2 } else { 1 });
        }
        let windows = if purpose == Purpose::Invert && !config.inversion.is_plain {
            Window::along(&earth, &acquisition)
        } else {
            vec![Window::whole(&earth, &acquisition)]
        };
        windows
            .iter()
            .try_for_each(|window| Acquisition::check_channels(acquisition.receivers_of(&window.sources).len()))?;
        let mut settings = earth.regime.settings(&config);
        if records.is_some() && probes.are_free && !config.inversion.is_plain {
            // Synthetic data and their spectra were made with the very same absorbing layer, and traces were not.
            settings.outside_weight = 1.0;
        }
        // Listed visits to synthetic data are an experiment on the whole survey, and have no errors of modelling to guard against.
        let is_experiment = records.is_none() && !schedule.0.iter().any(|slot| slot.stretch.is_joint());
        let validates = config.inversion.validates && !is_experiment;
        let holdout = if validates { Holdout::of(&acquisition) } else { Holdout::none(&acquisition) };
        let mut setup = Self {
            settings,
            config,
            earth,
            physics,
            holdout,
            validates,
            layout: OnceLock::new(),
            acquisition,
            span,
            schedule,
            frequencies,
            damping,
            q_frequency,
            point_source,
            gain: None,
            quiet: None,
            probes,
            catalogue,
            records,
            source,
            band,
            warnings,
            windows,
            budget,
        };
        let doubts = setup.check(purpose)?;
        setup.warnings.extend(doubts);
        Ok(setup)
    }

    /// Checks that a whole model is physical, that its grid carries a frequency, and that the survey fits in it.
    pub fn check_model(&self, hertz: f64, model: &Array3<f64>) -> Result<Result<(), Error>> {
        let view =
            View::new(&self.earth, 0..self.earth.grid.shape().1, self.accurate_spacing(hertz, Some(model.view())))?;
        let physics = self.physics_in(&view, self.subject(model))?;
        Ok(physics.check(hertz, model.view(), &self.acquisition.survey))
    }

    /// Returns the warnings.
    fn check(&self, purpose: Purpose) -> Result<Vec<String>> {
        let (Self { config, earth, frequencies, .. }, mut warnings) = (self, Vec::new());
        let in_time = purpose == Purpose::Simulate && config.in_time;
        let highest = if in_time { earth.highest_frequency(GOOD_POINTS) } else { frequencies[frequencies.len() - 1] };
        let synthetic = self.records.is_none() || purpose == Purpose::Simulate;
        for (name, model) in
            [("model", Some(&earth.start)), ("reference", earth.reference.as_ref().filter(|_| synthetic))]
        {
            let Some(Err(error)) = model.map(|model| self.check_model(highest, model)).transpose()? else {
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
            .filter(|station| {
                station.z + earth.origin.0 < earth.surface(station.x) + 1e-3 * earth.grid.spacing().0
                    && config.model.free_surface
                    && !config.model.is_elastic()
            })
            .count();
        if silent > 0 {
            let (stations, are) = counted(silent, "station");
            bail!(
                "{stations} {are} on the free surface, where the pressure is zero: give the depths, for recorded data with data.source_depth and data.receiver_depth"
            );
        }
        let limit = self.accurate_to();
        if highest > limit * 1.001 {
            let points = earth.grid.points_per_wavelength(earth.speeds().0, highest);
            warnings.push(format!("{highest} Hz has only {points:.1} points per wavelength: phases are accurate up to {limit:.1} Hz on this grid"));
        }
        if let Some(band) = self.band.as_ref().filter(|_| purpose == Purpose::Invert) {
            frequencies::check(band, frequencies, config.inversion.frequency_key(), &mut warnings)?;
        }
        if config.inversion.criterion == Criterion::Discrepancy && self.records.is_some() && config.data.noise.is_none()
        {
            bail!("inversion.selector = \"dp\" needs the noise level: set data.noise, or use \"rwp\", which does not");
        }
        Ok(warnings)
    }

    /// Where the traces were shot and recorded.
    pub fn layout(&self) -> &Layout {
        let of_survey = || self.layout.get_or_init(|| self.acquisition.layout(&self.earth));
        self.records.as_ref().map_or_else(of_survey, |records| &records.layout)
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

    /// Reads all traces again as they were read, for other frequencies.
    pub fn reread(&self, request: &Request) -> Result<Option<Records>> {
        self.data().map(|data| Ok(Records::read(data, request, &mut Vec::new())?.1)).transpose()
    }

    /// The config with every default that was chosen.
    pub fn resolved(&self) -> Resolved {
        let ((dz, dx), (z, x)) = (self.earth.grid.spacing(), self.earth.origin);
        let (resolved, kinds) =
            (self.config.stated.clone(), self.earth.form.map(|_| Kinds::of(&self.config, &self.earth)));
        let source = SOURCE_TYPES.iter().find(|(_, kind)| Some(*kind) == kinds.map(|kinds| kinds.source));
        let components = COMPONENTS.iter().find(|(_, all)| Some(*all) == kinds.map(|kinds| kinds.receivers));
        let is_dispersive = self.earth.form.is_some() && !matches!(self.earth.medium.quality, Given::No);
        let resolved = resolved
            .or("model", "spacing", toml::toml! { dz = dz dx = dx })
            .or("model", "origin", toml::toml! { x = x z = z })
            .or("model", "vp_bounds", self.earth.bounds.first())
            .or("model", "vs_bounds", self.earth.bounds.get(1))
            .or("model", "elastic_form", self.earth.form.map(|form| form.word()))
            .or("model", "density", self.earth.medium.density.is_derived().then_some("gardner"))
            .or("model", "q", self.earth.medium.quality.is_derived().then_some("estimate"))
            .or("model", "q_frequency", is_dispersive.then_some(self.q_frequency))
            .or("survey", "source_type", source.map(|(word, _)| word))
            .or("survey", "components", components.map(|(word, _)| word))
            .or("data", "damping", self.damping)
            .or("inversion", "smoothing", self.settings.smoothing)
            .or("inversion", "weight_decay", self.settings.weight_decay)
            .or("inversion", "regularization_strength", self.earth.regime.strength(&self.config))
            .or("inversion", "band", self.span)
            .or("inversion", "cycles", self.span.is_none().then_some([&self.frequencies]));
        match self.source.signature {
            Some(Signature::Ricker { peak, delay, amplitude }) => {
                resolved.or("survey", "wavelet", toml::toml! { ricker = peak amplitude = amplitude delay = delay })
            }
            _ => resolved.or("survey", "wavelet", "estimate"),
        }
    }
}
