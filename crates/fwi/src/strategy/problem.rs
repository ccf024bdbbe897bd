//! Reads and checks everything that a job gives, and chooses its defaults.

use std::sync::Arc;

use fwi_al::{Reduction, Settings};
use fwi_records::Signature;

use super::{Load, Schedule};
use crate::config::{COMPONENTS, Config, Key, Resolved, SOURCE_TYPES};
use crate::data::{Data, Fitting, Reader, Recorded, Records, Request, Sampler, Scan, SourceWavelet, Treatment};
use crate::data::{ValidationFrequencies, first_distinct, frequencies};
use crate::earth::{Earth, GOOD_POINTS, Mesh, Purpose, Sampling, Spacing, State};
use crate::error::{Context, Result, bail};
use crate::forward::{Forward, Window};
use crate::measures::{counted, distinct, extremes, three_digits};
use crate::misfit::Experiment;
use crate::parts::DISCREPANCY;
use crate::survey::{self, Acquisition, Catalogue, Holdout};

/// No first break is this many times slower than the slowest wave of a fair start.
const SLOW_MOVEOUT: f64 = 5.0;

/// An inverse problem, ready to be solved: the forward operator, the data, and the order in which to fit them.
///
/// It never changes during a run. What a run finds is in its outcome.
pub struct Problem {
    pub forward: Forward,
    pub data: Data,
    pub schedule: Schedule,
    /// The settings of dual AL.
    pub settings: Settings,
    /// Whether a cycle that does not help is taken back. If too few traces can be held out, all traces judge.
    pub validates: bool,
    /// The bytes that a process may take.
    pub budget: f64,
    pub warnings: Vec<String>,
    /// Reasons why no result can be called good, however well it fits.
    pub doubts: Vec<String>,
}

/// The stages. Without listed cycles, a stated band or `stored` frequencies, they cover the `usual` band.
fn schedule(
    config: &Config,
    earth: &Earth,
    purpose: Purpose,
    stored: Option<&[f64]>,
    usual: impl FnOnce() -> Result<(f64, f64)>,
) -> Result<Schedule> {
    let (config, preset) = (&config.inversion, &earth.preset);
    if let Some(cycles) = &config.cycles {
        return Ok(Schedule::listed(cycles, config, preset));
    }
    let band = config.band.or(stored.map(|stored| extremes(stored.iter().copied()))).map_or_else(usual, Ok)?;
    if purpose == Purpose::Simulate && config.band.is_none() {
        let cycle = stored.map_or_else(|| frequencies::rising(band.0, band.1), <[f64]>::to_vec);
        return Ok(Schedule::listed(&[cycle], config, preset));
    }
    Ok(Schedule::of_band(band, frequencies::available(band, stored)?, config, preset))
}

impl Problem {
    pub fn new(config: Config, purpose: Purpose) -> Result<Self> {
        config.model.check()?;
        let (config, mut warnings, inverts) = (Arc::new(config), Vec::new(), purpose == Purpose::Invert);
        let earth = Arc::new(Earth::load(&config, purpose, &survey::terrain(&config)?, &mut warnings)?);
        let (preset, grid_limit) = (&earth.preset, earth.highest_frequency(GOOD_POINTS));
        let mut wavelet = SourceWavelet::load(&config, grid_limit, purpose)?;
        if config.data.files.is_none() && earth.reference.is_none() && inverts {
            bail!("there are no data: give data.files, or a [reference] model from which to make synthetic data");
        }

        let read = |files| -> Result<Reader> {
            let catalogue =
                Catalogue::new(&config, files, &mut warnings)?.choose_components(&config, &earth, &mut warnings)?;
            Ok(Reader {
                config: config.clone(),
                earth: earth.clone(),
                sampler: Sampler::new(&config, catalogue, &mut warnings)?,
            })
        };
        let reader = config.data.files.clone().map(read).transpose()?;
        let (catalogue, scan) = (reader.as_ref().map(|own| &own.sampler.catalogue), reader.as_ref().map(Scan::of));
        let Scan { band, damping, point_source } = scan.transpose()?.unwrap_or_default();
        let damping = config.data.damping.unwrap_or(if inverts { damping } else { 0.0 });
        let band = band.or(wavelet.signature.as_ref().filter(|_| reader.is_none()).map(Signature::band));
        let usual = || {
            let limits = ((preset.lowest_frequency)(&earth), grid_limit);
            let (lowest, highest) = frequencies::default_band(
                band.clone(),
                limits,
                config.inversion.band_from,
                catalogue.and_then(|own| own.interval),
            )?;
            let followed = catalogue.map_or(highest, |own| (preset.highest_frequency)(&earth, own.step(&config)));
            let followed = followed.max(2.0 * lowest);
            Ok((lowest, if followed < highest { three_digits(followed) } else { highest }))
        };
        let stored = catalogue.and_then(|own| own.stored.as_deref());
        let mut schedule = schedule(&config, &earth, purpose, stored, usual)?;
        if inverts && earth.has_materials() {
            schedule = schedule.ending_jointly(&config.inversion, preset);
        }
        let validation = ValidationFrequencies::choose(schedule.frequencies.clone(), stored, reader.is_some());
        let budget = config.inversion.memory.unwrap_or_else(crate::memory::budget);
        let treatment = Treatment { damping, point_source, ..Treatment::default() };
        let (mut acquisition, recorded) = match reader {
            Some(reader) => {
                // The band's ends are read now, so that a trace which cannot give them is refused now.
                let (batch, later) = (reader.sampler.catalogue.frequencies_at_once(budget), &schedule.distinct);
                let (first, quiet_at) =
                    (first_distinct(&schedule.frequencies, batch, |_| true), &validation.frequencies);
                let needed =
                    distinct([&first, quiet_at, &vec![later[0], schedule.highest()]].map(|own| &own[..]).concat());
                let request = Request { quiet_at, later, ..Request::new(&needed, &treatment) };
                let (acquisition, records) = Records::read(&reader, &request, &mut warnings)?;
                (acquisition, Some(Recorded { reader, treatment, records, batch }))
            }
            None => (survey::of_config(&config, &earth, &mut warnings)?, None),
        };

        // Only sources can each be given a wavelet, so shots that differ trade places with receivers less readily.
        let shots_differ = preset.shots_differ && recorded.is_some();
        if inverts && config.survey.reciprocity && wavelet.fitting != Fitting::PerShot && earth.is_reciprocal() {
            acquisition = acquisition.swapped_if_cheaper(if shots_differ { 2 } else { 1 });
        }
        if shots_differ && wavelet.fitting == Fitting::Shared && !acquisition.swapped {
            wavelet.fitting = Fitting::PerShot;
        }
        let windows = if inverts && preset.economizes {
            Window::along(&earth, &acquisition)
        } else {
            vec![Window::whole(&earth, &acquisition)]
        };
        windows.iter().try_for_each(|own| Acquisition::check_channels(acquisition.receivers_of(&own.sources).len()))?;
        let mut settings = preset.settings(&config);
        if recorded.is_some() && validation.are_free && preset.economizes {
            // Synthetic data and their spectra were made with the very same absorbing layer, and traces were not.
            settings.outside_weight = 1.0;
        }
        // Listed stages of dual AL on synthetic data are an experiment on the whole survey, as in the paper. They have no
        // errors of modelling to guard against.
        let validates =
            config.inversion.validates && (recorded.is_some() || schedule.stages.iter().any(|own| own.is_joint()));
        let direction = recorded.as_ref().map_or(1.0, |own| own.reader.sampler.direction);
        let holdout = if validates { Holdout::of(&acquisition, direction) } else { Holdout::none(&acquisition) };
        let typical = || frequencies::typical(wavelet.signature.as_ref(), &schedule.distinct);
        let (q_frequency, q) = (config.model.q_frequency.unwrap_or_else(typical), earth.materials.first_q);
        let start =
            State { model: &earth.start, followed: &earth.start, floor: earth.first_floor(), q, q_frequency, damping };
        let physics = start.physics(&earth, &Mesh::whole(&earth, Spacing::OWN)?)?;
        let band = band.or(recorded.as_ref().and_then(|own| own.records.band.clone()));
        let data = Data { recorded, noise: config.data.synthetic, wavelet, band, holdout, validation };
        let forward = Forward { config, earth, acquisition, windows, damping, q_frequency, physics, abreast: 1 };
        let mut problem = Self { forward, data, schedule, settings, validates, budget, warnings, doubts: Vec::new() };
        problem.forward.abreast = Load::simulations_abreast(&problem)?;
        problem.checked(purpose)
    }

    /// The forward operator and the data, for these processes to compare.
    pub fn experiment<'a>(&'a self, processes: &'a dyn Reduction) -> Experiment<'a> {
        Experiment { forward: &self.forward, data: &self.data, processes }
    }

    /// Refuses what cannot be run, and warns of what may be inaccurate.
    fn checked(mut self, purpose: Purpose) -> Result<Self> {
        let (Forward { config, earth, acquisition, physics, .. }, key) =
            (&self.forward, self.forward.config.inversion.frequency_key());
        if let Some((_, own)) =
            (0..earth.own_layers).zip(&earth.parameters).find(|(at, own)| physics.is_velocity(*at) != own.is_velocity())
        {
            bail!("the physics' is_velocity and its parameter {:?} differ in whether that is a velocity", own.name);
        }
        let in_time = purpose == Purpose::Simulate && config.gathers.is_some();
        let highest = if in_time { earth.highest_frequency(GOOD_POINTS) } else { self.schedule.highest() };
        let synthetic = self.data.recorded.is_none() || purpose == Purpose::Simulate;
        for (name, model) in
            [("model", Some(&earth.start)), ("reference", earth.reference.as_ref().filter(|_| synthetic))]
        {
            if let Some(Err(error)) = model.map(|model| self.forward.check(highest, model)).transpose()? {
                let is_coarse = matches!(error, fwi_operators::Error::Undersampled { .. });
                return Err(error).context(if is_coarse { format!("{key} and [{name}]") } else { format!("[{name}]") });
            }
        }
        let stations = acquisition.survey.sources.iter().chain(&acquisition.survey.receivers);
        let on_top =
            stations.filter(|at| at.z + earth.origin.0 < earth.surface(at.x) + 1e-3 * earth.grid.spacing().0).count();
        if on_top > 0 && config.model.free_surface && !earth.kinds.has_motion {
            let (stations, are) = counted(on_top, "station");
            bail!(
                "{stations} {are} on the free surface, where the pressure is zero: give the depths, for recorded data with data.source_depth and data.receiver_depth"
            );
        }
        let (limit, points) = (Sampling::accurate_to(earth), earth.grid.points_per_wavelength(earth.speeds.0, highest));
        if highest > limit * 1.001 {
            self.warnings.push(format!("{highest} Hz has only {points:.1} points per wavelength: phases are accurate up to {limit:.1} Hz on this grid"));
        }
        if let Some(band) = self.data.band.as_ref().filter(|_| purpose == Purpose::Invert) {
            frequencies::check(band, &self.schedule.distinct, config, &mut self.warnings)?;
        }
        if let Some(Recorded { records, reader, .. }) = &self.data.recorded {
            let moveout = records.moveout(acquisition.layout()).filter(|speed| SLOW_MOVEOUT * speed < earth.speeds.0);
            self.warnings.extend(moveout.map(|speed| format!(
                "the first breaks move out at {speed:.0} m/s, and nothing in the model is slower than {:.0} m/s: check data.sample_interval, and that the positions are metres and not station numbers",
                earth.speeds.0
            )));
            let edge =
                reader.sampler.catalogue.interval.map_or(f64::INFINITY, |seconds| frequencies::UNALIASED / seconds);
            if self
                .data
                .band
                .as_ref()
                .is_some_and(|band| band.highest > edge && band.lowest <= 2.0 * band.step && band.power(edge) > 0.25)
            {
                self.warnings.push("the records are equally strong at all frequencies, as noise alone is: check the files, and data.headers.encoding".into());
            }
        }
        if config.inversion.selector.word == DISCREPANCY && self.data.recorded.is_some() && config.data.noise.is_none()
        {
            bail!("inversion.selector = \"dp\" needs the noise level: set data.noise, or use \"rwp\", which does not");
        }
        Ok(self)
    }

    /// The config with every default that was chosen.
    pub fn resolved(&self) -> Resolved {
        let (Forward { config, earth, .. }, Schedule { band, distinct, .. }) = (&self.forward, &self.schedule);
        let ((dz, dx), (z, x), kinds) =
            (earth.grid.spacing(), earth.origin, Some(earth.kinds).filter(|own| own.has_motion));
        let source = SOURCE_TYPES.iter().find(|(_, kind)| Some(*kind) == kinds.map(|kinds| kinds.source));
        let components = COMPONENTS.iter().find(|(_, all)| Some(*all) == kinds.map(|kinds| kinds.receivers));
        let bounded = |own: Resolved, (of, bounds): (&crate::parts::Parameter, _)| {
            own.or(Key("model", &format!("{}_bounds", of.name)), bounds)
        };
        let resolved = (earth.parameters.iter().zip(&earth.bounds).fold(config.stated.clone(), bounded))
            .or(Key("model", "spacing"), toml::toml! { dz = dz dx = dx })
            .or(Key("model", "origin"), toml::toml! { x = x z = z })
            .or(Key("model", "elastic_form"), earth.form.map(|form| form.word()))
            .or(Key("model", "density"), earth.materials.derives_density().then_some("gardner"))
            .or(Key("model", "q"), earth.materials.estimates_q().then_some("estimate"))
            .or(Key("model", "q_frequency"), earth.materials.disperses.then_some(self.forward.q_frequency))
            .or(Key("survey", "source_type"), source.map(|(word, _)| word))
            .or(Key("survey", "components"), components.map(|(word, _)| word))
            .or(Key("data", "damping"), self.forward.damping)
            .or(Key("inversion", "smoothing"), self.settings.smoothing)
            .or(Key("inversion", "weight_decay"), self.settings.weight_decay)
            .or(Key("inversion", "regularization_strength"), earth.preset.strength)
            .or(Key("inversion", "band"), band)
            .or(Key("inversion", "cycles"), band.is_none().then_some([distinct]));
        match self.data.wavelet.signature {
            Some(Signature::Ricker { peak, delay, amplitude }) => {
                resolved.or(Key("survey", "wavelet"), toml::toml! { ricker = peak amplitude = amplitude delay = delay })
            }
            _ => resolved.or(Key("survey", "wavelet"), "estimate"),
        }
    }
}
