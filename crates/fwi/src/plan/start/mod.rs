//! Starting models that are made from the records, and the keys that a job of records alone leaves open.

mod choices;
mod geometry;
mod layered;
mod line;
mod models;
mod picking;
mod setting;
mod skipping;
mod tomography;
mod trials;

use fwi_records::Pair;

pub use self::choices::Choice;
use self::choices::Choices;
use self::line::Line;
use self::models::{Built, add_vs, flood, sample};
use self::setting::{Setting, Surroundings, choose_setting};
use super::{Purpose, Setup};
use crate::config::{Config, Property};
use crate::error::{Result, bail};
use crate::measures::extremes;
use crate::{Field, FirstBreaks, Job, Tomography};

/// What the records have given to a job.
#[derive(Default)]
pub struct Start {
    pub choices: Vec<Choice>,
    pub tomography: Option<Tomography>,
    pub warnings: Vec<String>,
}

/// Those of a job's records.
pub fn first_breaks(job: &Job) -> Result<FirstBreaks> {
    let job = job.clone().with_key(Field::Vp.key(), Some("auto".into()));
    let (config, mut warnings) = (located(&job)?.config()?, Vec::new());
    let line = Line::new(&config, &mut warnings)?;
    line.first_breaks(line.spectrum()?.period, warnings)
}

/// A job whose x runs along its line.
fn located(job: &Job) -> Result<Choices> {
    let (mut choices, config) = (Choices { job: job.clone(), made: Vec::new() }, Config::of(job)?);
    let line = Line::new(&config, &mut Vec::new())?;
    line.check_positions()?;
    geometry::choose_line(&mut choices, &line);
    Ok(choices)
}

impl Start {
    /// The setup of a job, with a model for each that is `"auto"`.
    pub fn of(job: &Job) -> Result<(Setup, Self)> {
        let config = Config::of(job)?;
        let is_auto = [0, 1].map(|layer| matches!(config.model.velocities.get(layer), Some(Property::Auto)));
        if is_auto == [false; 2] {
            return Ok((Setup::new(config, Purpose::Invert)?, Self::default()));
        }
        // The plan reads the headers too, and warns of them.
        let (mut choices, mut start) = (located(job)?, Self::default());
        let config = choices.config()?;
        let line = Line::new(&config, &mut Vec::new())?;
        let spectrum = line.spectrum()?;
        let mut breaks = is_auto[0].then(|| line.first_breaks(spectrum.period, Vec::new())).transpose()?;
        let around = breaks.as_ref().map(|breaks| Surroundings::of(&line, breaks));
        if let Some((FirstBreaks { traces, period, .. }, around)) = breaks.as_mut().zip(around.as_ref()) {
            traces
                .iter_mut()
                .for_each(|trace| trace.pick = trace.pick.filter(|&pick| !around.rejects(&trace.pair, pick, *period)));
        }
        around.iter().filter(|_| job.is_alone).for_each(|around| choose_setting(&mut choices, &line, around));
        let (setting, delay) = around.map_or((Setting::Land, 0.0), |around| (around.setting, around.delay));

        let config = choices.config()?;
        let line = Line::new(&config, &mut Vec::new())?;
        let surface = geometry::surface(&line, setting)?;
        start.tomography = breaks.map(|breaks| tomography::fit(&line, breaks, delay, &surface)).transpose()?;
        start.warnings.extend(start.tomography.iter().flat_map(tomography::doubts));
        let tomogram = start.tomography.as_ref().map(|found| &found.tomogram);
        geometry::choose_grid(&mut choices, &line, (&spectrum.band, setting), (tomogram, &surface))?;

        let mut built = Built([tomogram.map(|tomogram| sample(&choices.config()?, tomogram)).transpose()?, None]);
        if matches!(config.model.velocities.get(1), Some(Property::Auto)) {
            if setting != Setting::Land || !config.model.free_surface {
                bail!(
                    "model.vs = \"auto\" needs the surface waves of a land survey: set model.free_surface = true, or give model.vs as a number or a file"
                );
            }
            start.warnings.extend(add_vs(&mut built, &choices, &line, &spectrum)?);
        }
        if let (Setting::Sea(speed), Some(vp)) = (setting, &mut built.0[0]) {
            let floor = flood(vp, speed, &line, &choices.config()?);
            if job.is_alone {
                let reason = format!(
                    "down to here the stations and the first breaks show water, of {speed:.0} m/s. Its true depth would serve better"
                );
                floor.into_iter().for_each(|z| choices.choose(trials::FLOOR, z, &reason));
                let nearest = extremes(line.pairs().iter().map(Pair::distance)).0;
                trials::choose_physics(&mut choices, &built, &spectrum, (speed, nearest))?;
            }
        }
        let setup = skipping::guarded(&mut choices, &built)?;
        Ok((setup, Self { choices: choices.made, ..start }))
    }
}
