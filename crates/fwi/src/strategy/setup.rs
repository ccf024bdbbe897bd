//! Reads and checks everything that a job gives, and chooses its defaults.

use std::sync::Arc;

use fwi_records::Signature;
use fwi_records::statistics::{distinct, extremes};
use fwi_start::GOOD_POINTS;
use fwi_survey::wording::{counted, three_digits};
use fwi_survey::{Acquisition, Holdout, Reader, Records, Request, Treatment, UNALIASED};

use super::load::Load;
use super::problem::Problem;
use super::schedule::Schedule;
use super::tuning::Tuning;
use crate::config::Config;
use crate::data::{Data, Fitting, Recorded, Scan, SourceWavelet, ValidationFrequencies, first_distinct, frequencies};
use crate::earth::{Earth, Mesh, Purpose, Sampling, Spacing, State};
use crate::error::{Context, Result, bail};
use crate::forward::{Forward, Window};
use crate::parts::DISCREPANCY;

/// No first break is this many times slower than the slowest wave of a fair start.
const SLOW_MOVEOUT: f64 = 5.0;
/// A mute that cuts the waves of no more than this share of the traces does no harm, since those get little weight.
const FEW_MUTED: f64 = 0.05;

/// The stages. Without listed cycles, a stated band or `stored` frequencies, they cover the `usual` band.
fn schedule(
    config: &Config,
    tuning: &Tuning,
    purpose: Purpose,
    stored: Option<&[f64]>,
    usual: impl FnOnce() -> Result<(f64, f64)>,
) -> Result<Schedule> {
    let config = &config.inversion;
    if let Some(cycles) = &config.cycles {
        return Ok(Schedule::listed(cycles, config.engines));
    }
    let band = config.band.or(stored.map(|stored| extremes(stored.iter().copied()))).map_or_else(usual, Ok)?;
    if purpose == Purpose::Simulate && config.band.is_none() {
        let cycle = stored.map_or_else(|| frequencies::rising(band.0, band.1), <[f64]>::to_vec);
        return Ok(Schedule::listed(&[cycle], config.engines));
    }
    Ok(Schedule::of_band(band, frequencies::available(band, stored)?, config.engines, tuning))
}

impl Problem {
    pub fn new(config: Config, purpose: Purpose) -> Result<Self> {
        config.check()?;
        let config = Arc::new(config);
        let mut warnings = Vec::new();
        let inverts = purpose == Purpose::Invert;
        let earth = Arc::new(Earth::load(&config, purpose, &mut warnings)?);
        let saves_work = !config.inversion.is_plain;
        let tuning = Tuning::of(&earth, config.inversion.is_plain);
        let grid_limit = earth.highest_frequency(GOOD_POINTS);
        let mut wavelet = SourceWavelet::load(&config, grid_limit, purpose)?;
        if config.description.files.is_none() && earth.reference.is_none() && inverts {
            bail!("there are no data: give data.files, or a [reference] model from which to make synthetic data");
        }

        let description = &config.description;
        let read =
            |_| Reader::new(description, earth.frame.clone(), earth.kinds, earth.usual(earth.fast, 0.0), &mut warnings);
        let reader = description.files.as_ref().map(read).transpose()?;
        let catalogue = reader.as_ref().map(|reader| &reader.sampler.catalogue);
        let scan = reader.as_ref().map(|reader| Scan::of(&config, &earth, reader));
        let Scan { band, damping, point_source, onsets } = scan.transpose()?.unwrap_or_default();
        let damping = config.data.damping.unwrap_or(if inverts { damping } else { 0.0 });
        let band = band.or(wavelet.signature.as_ref().filter(|_| reader.is_none()).map(Signature::band));
        let usual = || {
            let limits = (earth.lowest_frequency(), grid_limit);
            let (lowest, highest) = frequencies::default_band(
                band.clone(),
                limits,
                config.inversion.band_from,
                catalogue.and_then(|listed| listed.interval),
            )?;
            let followed = catalogue.map_or(highest, |listed| earth.followed_frequency(listed.step()));
            let followed = followed.max(2.0 * lowest);
            Ok((lowest, if followed < highest { three_digits(followed) } else { highest }))
        };
        let stored = catalogue.and_then(|listed| listed.stored.as_deref());
        let mut schedule = schedule(&config, &tuning, purpose, stored, usual)?;
        if inverts && earth.has_materials() {
            schedule = schedule.ending_jointly();
        }
        let validation = ValidationFrequencies::choose(schedule.frequencies(), stored, reader.is_some());
        let budget = config.inversion.memory.unwrap_or_else(crate::memory::budget);
        let treatment = Treatment { damping, point_source, gain: config.data.gain, quiet: None, onsets: onsets.into() };
        let (mut acquisition, recorded) = match reader {
            Some(reader) => {
                // The band's ends are read now, so that a trace which cannot give them is refused now.
                let batch = reader.sampler.catalogue.frequencies_at_once(budget);
                let later = &schedule.distinct;
                let first = first_distinct(&schedule.frequencies(), batch, |_| true);
                let quiet_at = &validation.frequencies;
                let needed =
                    distinct([&first, quiet_at, &vec![later[0], schedule.highest()]].map(|list| &list[..]).concat());
                let request = Request { quiet_at, later, ..Request::new(&needed, &treatment) };
                let (acquisition, records) = Records::read(&reader, &request, &mut warnings)?;
                (acquisition, Some(Recorded { reader, treatment, records, batch }))
            }
            None => (Acquisition::listed(description, &earth.frame, earth.kinds, &mut warnings)?, None),
        };

        // Only sources can each be given a wavelet, so shots that differ trade places with receivers less readily.
        // No two blows of a hammer are alike.
        let shots_differ = earth.nature.is_land() && saves_work && recorded.is_some();
        if inverts && config.survey.reciprocity && wavelet.fitting != Fitting::PerShot && earth.is_reciprocal() {
            acquisition = acquisition.swapped_if_cheaper(if shots_differ { 2 } else { 1 });
        }
        if shots_differ && wavelet.fitting == Fitting::Shared && !acquisition.swapped {
            wavelet.fitting = Fitting::PerShot;
        }
        let windows = if inverts && saves_work {
            Window::along(&earth, &acquisition)
        } else {
            vec![Window::whole(&earth, &acquisition)]
        };
        windows
            .iter()
            .try_for_each(|window| Acquisition::check_channels(acquisition.receivers_of(&window.sources).len()))?;
        let mut settings = tuning.settings(&config.inversion);
        if recorded.is_some() && validation.are_free && saves_work {
            // Synthetic data and their spectra were made with the very same absorbing layer, and traces were not.
            settings.outside_weight = 1.0;
        }
        // Listed stages of dual AL on synthetic data are an experiment on the whole survey, as in the paper. They have no
        // errors of modelling to guard against.
        let validates =
            config.inversion.validates && (recorded.is_some() || schedule.places().any(|place| place.phase.is_joint()));
        let direction = recorded.as_ref().map_or(1.0, |traces| traces.reader.sampler.direction);
        let holdout = if validates { Holdout::of(&acquisition, direction) } else { Holdout::none(&acquisition) };
        let typical = || frequencies::typical(wavelet.signature.as_ref(), &schedule.distinct);
        let q_frequency = config.model.q_frequency.unwrap_or_else(typical);
        let q = earth.materials.first_q;
        let start =
            State { model: &earth.start, followed: &earth.start, floor: earth.first_floor(), q, q_frequency, damping };
        let physics = start.physics(&earth, &Mesh::whole(&earth, Spacing::OWN)?)?;
        let band = band.or(recorded.as_ref().and_then(|traces| traces.records.band.clone()));
        let data = Data { recorded, noise: config.data.synthetic, wavelet, band, holdout, validation };
        let forward = Forward {
            floor: earth.first_floor().to_vec(),
            q,
            config,
            earth,
            acquisition: acquisition.into(),
            windows,
            damping,
            q_frequency,
            physics: physics.into(),
            abreast: 1,
        };
        let mut problem = Self {
            forward,
            data,
            schedule,
            tuning,
            settings,
            validates,
            budget,
            warnings,
            doubts: Vec::new(),
            tried: Default::default(),
            arrivals: None,
        };
        problem.forward.abreast = Load::simulations_abreast(&problem)?;
        problem.checked(purpose)
    }

    /// Refuses what cannot be run, and warns of what may be inaccurate.
    fn checked(mut self, purpose: Purpose) -> Result<Self> {
        let Forward { config, earth, acquisition, physics, .. } = &self.forward;
        let key = self.forward.config.inversion.frequency_key();
        if let Some((_, parameter)) = (0..earth.layers_of_physics)
            .zip(&earth.parameters)
            .find(|(at, parameter)| physics.is_velocity(*at) != parameter.is_velocity())
        {
            bail!(
                "the physics' is_velocity and its parameter {:?} differ in whether that is a velocity",
                parameter.name
            );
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
        let on_top = stations
            .filter(|at| at.z + earth.frame.origin.0 < earth.frame.surface(at.x) + 1e-3 * earth.frame.grid.spacing().0)
            .count();
        if on_top > 0 && config.model.free_surface && !earth.kinds.has_motion {
            let (stations, are) = counted(on_top, "station");
            bail!(
                "{stations} {are} on the free surface, where the pressure is zero: give the depths, for recorded data with data.source_depth and data.receiver_depth"
            );
        }
        let limit = Sampling::accurate_to(earth);
        let points = earth.frame.grid.points_per_wavelength(earth.speeds.0, highest);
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
            let used = || records.members.iter().filter(|member| member.is_used);
            let muted =
                used().filter(|member| member.first_break.borders_on_mute).count() as f64 / used().count() as f64;
            if muted > FEW_MUTED && earth.has_first_arrivals(config) {
                let finding = format!(
                    "a top mute ends at or inside a loud wave on {:.0} % of the traces, and no simulation has that mute",
                    100.0 * muted
                );
                self.warnings.push(format!("{finding}: use the records from before it"));
                self.doubts.push(format!("The model may make up for missing waves, since {finding}."));
            }
            let edge = reader.sampler.catalogue.interval.map_or(f64::INFINITY, |seconds| UNALIASED / seconds);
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
}
