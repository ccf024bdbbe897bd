//! Starting models that are made from the records, and the keys that a job of records alone leaves open.

mod choices;
mod geometry;
mod layered;
mod line;
mod picking;
mod setting;
mod skipping;
mod trials;

use std::sync::Arc;

use fwi_records::Pair;
use fwi_tomography::{Arrival, Surface, Tomogram};
use ndarray::Array2;

pub use self::choices::Choice;
use self::choices::Choices;
use self::layered::{LEAST_RATIO, Phases};
use self::line::{Line, Spectrum};
use self::setting::{Setting, Surroundings};
use super::{Earth, Purpose, Setup};
use crate::config::{Config, Property};
use crate::error::{Context, Result, bail};
use crate::measures::{extremes, quantile};
use crate::{FirstBreaks, Job, Tomography};

/// A tomogram is water down to where it is this much faster.
const WATERY: f64 = 1.02;
/// The start is in doubt if it misses half of its picks by more than this part of a period, or if fewer than this share of
/// the traces have one.
const MISSED: f64 = 0.15;
const FEWEST_PICKED: f64 = 0.3;

/// What the records have given to a job.
#[derive(Default)]
pub struct Start {
    pub choices: Vec<Choice>,
    pub tomography: Option<Tomography>,
    pub warnings: Vec<String>,
}

/// The Vp and the Vs that stand for `"auto"`.
#[derive(Default)]
struct Built([Option<Array2<f64>>; 2]);

impl Built {
    fn config(&self, job: &Job) -> Result<Config> {
        let mut config = Config::of(job)?;
        for (property, built) in config.model.velocities.iter_mut().zip(&self.0) {
            // In single precision they are the same on any machine, so a checkpoint can move.
            built
                .iter()
                .for_each(|built| *property = Property::Array(Arc::new(built.mapv(|speed| f64::from(speed as f32)))));
        }
        Ok(config)
    }
}

/// Those of a job's records.
pub fn first_breaks(job: &Job) -> Result<FirstBreaks> {
    let (config, mut warnings) = (located(job)?.config()?, Vec::new());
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
        let breaks = is_auto[0].then(|| line.first_breaks(spectrum.period, Vec::new())).transpose()?;
        let around = breaks.as_ref().map(|breaks| Surroundings::of(&line, breaks));
        around.iter().filter(|_| job.is_alone).for_each(|around| choose_setting(&mut choices, &line, around));
        let (setting, delay) = around.map_or((Setting::Land, 0.0), |around| (around.setting, around.delay));

        let config = choices.config()?;
        let line = Line::new(&config, &mut Vec::new())?;
        let surface = geometry::surface(&line, setting)?;
        start.tomography = breaks.map(|breaks| tomography(&line, breaks, delay, surface.clone())).transpose()?;
        start.warnings.extend(start.tomography.iter().flat_map(doubts));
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
                floor.into_iter().for_each(|z| choices.choose(("model", "fixed_above"), z, &reason));
                let nearest = extremes(line.pairs().iter().map(Pair::distance)).0;
                trials::choose_physics(&mut choices, &built, &spectrum, (speed, nearest))?;
            }
        }
        let setup = skipping::guarded(&mut choices, &built)?;
        Ok((setup, Self { choices: choices.made, ..start }))
    }
}

fn choose_setting(choices: &mut Choices, line: &Line, Surroundings { setting, reason, .. }: &Surroundings) {
    if *setting == Setting::Land {
        choices.choose(("model", "vs"), "auto", format!("{reason}: on land, surface waves call for an elastic run"));
        choices.choose(("model", "free_surface"), true, "the ground ends at the air");
        geometry::choose_topography(choices, line);
        choices.choose(
            ("survey", "components"),
            "vertical",
            "the first breaks and the surface waves are clearest on it",
        );
        choices.choose(("survey", "point_sources"), true, "a hammer or a charge is a point");
        return;
    }
    let geophones = if line.has_geophones { ". Give model.vs to use the geophones too" } else { "" };
    let reason = format!("{reason}: at sea, pressure alone calls for an acoustic run{geophones}");
    choices.made.push(Choice { key: "model.vp".into(), value: "\"auto\"".into(), reason });
    if line.pairs().iter().all(|pair| pair.receiver[1] < 0.0) {
        choices.choose(("data", "elevations_are_depths"), true, "otherwise the hydrophones would lie above the sea");
    }
}

fn tomography(line: &Line, mut breaks: FirstBreaks, delay: f64, surface: Surface) -> Result<Tomography> {
    // The choices may have moved the stations since they were picked.
    breaks.traces.iter_mut().zip(line.pairs()).for_each(|(trace, pair)| trace.pair = *pair);
    let depths = [line.files.source_depth, line.files.receiver_depth]
        .map(|depth| depth.filter(|_| line.config.model.surface.is_some()));
    let placed = |[x, z]: [f64; 2], depth: Option<f64>| [x, depth.map_or(z, |depth| surface.at(x) + depth)];
    let arrivals = breaks.picks().map(|(trace, pick)| {
        Arrival::new(
            placed(trace.pair.source, depths[0]),
            placed(trace.pair.receiver, depths[1]),
            pick.time - delay,
            pick.uncertainty,
        )
    });
    let tomogram = Tomogram::fit(&arrivals.collect::<Vec<_>>(), surface.clone()).context(
        "model.vp = \"auto\" (see the picks with `fwi pick`, give your own as data.picks, or give a starting model)",
    )?;
    Ok(Tomography { breaks, delay, tomogram })
}

fn doubts(Tomography { breaks, tomogram, .. }: &Tomography) -> Vec<String> {
    let (mut doubts, remedy) = (breaks.warnings.clone(), "see them in the report, and give better ones as data.picks");
    let picked = tomogram.residuals.len() as f64 / breaks.traces.len() as f64;
    if picked < FEWEST_PICKED {
        doubts.push(format!(
            "only {:.0} % of the traces have a first break, so the start may be poor: {remedy}",
            100.0 * picked
        ));
    }
    let missed = quantile(tomogram.residuals.iter().map(|residual| residual.abs()), 0.5);
    if missed > MISSED * breaks.period {
        doubts.push(format!(
            "the start misses half of the first breaks by over {:.1} ms, so many may be wrong: {remedy}",
            1e3 * missed
        ));
    }
    doubts
}

/// A tomogram on the grid of a config.
fn sample(config: &Config, tomogram: &Tomogram) -> Result<Array2<f64>> {
    let (dz, dx) = config.model.spacing.context("model.spacing is missing: give the metres between samples")?;
    let ((top, left), constant) = (config.model.origin.unwrap_or_default(), Property::Constant(1.0));
    let mut vp = super::properties::read(crate::Field::Vp, &constant, config.model.shape)?.values;
    vp.indexed_iter_mut()
        .for_each(|((i, j), vp)| *vp = tomogram.section.velocity([left + j as f64 * dx, top + i as f64 * dz]));
    Ok(vp)
}

/// Gives the water's speed to the rows that are water all along the line, and returns the z of the next.
fn flood(vp: &mut Array2<f64>, speed: f64, line: &Line, config: &Config) -> Option<f64> {
    let ((dz, _), (top, _)) = config.model.spacing.zip(config.model.origin)?;
    // The sources and the hydrophones lie in it, whatever the first breaks say.
    let shallowest = |z: fn(&Pair) -> f64| extremes(line.pairs().iter().map(z)).0;
    let wet = shallowest(|pair| pair.source[1]).max(shallowest(|pair| pair.receiver[1])) + dz;
    let is_water =
        |&row: &usize| top + row as f64 * dz <= wet || quantile(vp.row(row).iter().copied(), 0.9) < WATERY * speed;
    let rows = (0..vp.nrows()).take_while(is_water).count();
    vp.slice_mut(ndarray::s![..rows, ..]).fill(speed);
    (1..vp.nrows()).contains(&rows).then_some(top + rows as f64 * dz)
}

/// Returns a warning, if the surface waves are followed poorly.
fn add_vs(built: &mut Built, choices: &Choices, line: &Line, spectrum: &Spectrum) -> Result<Option<String>> {
    let mut config = built.config(&choices.job)?;
    config.model.velocities[1] = Property::Constant(20.0);
    config.model.bounds[1] = None;
    let earth = Earth::load(&config, Purpose::Invert, &mut Vec::new())?;
    let (mut vp, (dz, dx)) = (earth.start.index_axis(ndarray::Axis(0), 0).to_owned(), earth.grid.spacing());
    let top = |column: usize| earth.surface(column as f64 * dx) - earth.origin.0;
    let usual: Vec<f64> = (0..vp.nrows()).map(|row| earth.usual(0, row as f64 * dz)).collect();
    let (profile, coherence) =
        Phases::of(line, &spectrum.band)?.fit(|depth| usual[((depth / dz).round() as usize).min(usual.len() - 1)])?;

    let mut vs = Array2::from_shape_fn(vp.dim(), |(row, column)| profile.at(row as f64 * dz - top(column)));
    // Surface waves tell Vs better than first breaks tell Vp, but a Vp that was given stays.
    if built.0[0].is_some() {
        vp.zip_mut_with(&vs, |vp, vs| *vp = vp.max(LEAST_RATIO * vs));
        built.0[0] = Some(vp);
    } else {
        vs.zip_mut_with(&vp, |vs, vp| *vs = vs.min(vp / LEAST_RATIO));
    }
    built.0[1] = Some(vs);
    Ok((coherence < 0.5).then(|| format!("no layered ground follows the surface waves well (their coherence is {coherence:.2}), so the starting Vs may be wrong: see the dispersion in the report")))
}
