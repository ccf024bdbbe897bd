//! Starting models that are made from the records, and the keys that a job of records alone leaves open.
//!
//! Each step takes the config as typed values, and settles more of them with [`Config::choose`].

mod first_breaks;
mod geometry;
mod layered;
mod line;
mod models;
mod picking;
mod setting;
mod skipping;
mod tomography;
mod trials;

use fwi_io::Component;
use fwi_tomography::Tomogram;

pub use self::first_breaks::{FirstBreaks, Picked, PickedShot, Tomography};
use self::line::Line;
use self::models::{add_vs, flood, sample, set_start};
use self::setting::Surroundings;
use crate::config::{Chosen, Config, Property};
use crate::earth::Purpose;
use crate::error::Result;
use crate::measures::quantile;
use crate::parts::Parameter;
use crate::strategy::Problem;

/// What the records have given to a job, beside the keys that they have settled.
#[derive(Default)]
pub struct Start {
    pub tomography: Option<Tomography>,
    pub warnings: Vec<String>,
}

/// The first breaks of a job's records.
pub fn first_breaks(mut config: Config) -> Result<FirstBreaks> {
    let mut warnings = Vec::new();
    let line = locate(&mut config, &mut warnings)?;
    line.first_breaks(&config, line.spectrum()?.period, warnings)
}

/// Lets x run along the line of the stations, and returns the traces along it.
fn locate(config: &mut Config, warnings: &mut Vec<String>) -> Result<Line> {
    let line = Line::new(config, &mut Vec::new())?;
    geometry::choose_line(config, &line);
    Line::new(config, warnings)
}

fn is_auto(config: &Config, parameter: Parameter) -> bool {
    config.model.find(parameter).is_some_and(|layer| matches!(config.model.layers[layer].start, Property::Auto))
}

impl Start {
    /// The problem of a config, with a model for each start that is `"auto"`.
    pub fn of(mut config: Config) -> Result<(Problem, Self)> {
        let uniform = config.model.shapeless_speed().filter(|_| config.given.is_alone);
        if !is_auto(&config, Parameter::VP) && !is_auto(&config, Parameter::VS) && uniform.is_none() {
            return Ok((Problem::new(config, Purpose::Invert)?, Self::default()));
        }
        // The problem reads the headers too, and warns of them.
        let (mut line, mut start) = (locate(&mut config, &mut Vec::new())?, Self::default());
        let (spectrum, is_alone) = (line.spectrum()?, config.given.is_alone && config.given.parts.physics.is_none());
        let look = |config: &Config, line: &Line| -> Result<_> {
            let mut breaks = line.first_breaks(config, spectrum.period, Vec::new())?;
            Ok((Surroundings::of(line, &mut breaks), breaks))
        };
        let mut seen =
            (is_auto(&config, Parameter::VP) || uniform.is_some()).then(|| look(&config, &line)).transpose()?;
        // Depths that were stored as elevations spoil the water's speed, so all is found again once they are turned.
        let (mut turned, is_sea) = (config.clone(), seen.as_ref().is_some_and(|own| own.0.water.is_some()));
        let is_above =
            is_alone && line.component != Component::Vertical && line.pairs().iter().all(|own| own.receiver[1] < 0.0);
        if is_above
            && (is_sea || line.pairs().iter().all(|own| own.source[1] > 0.0))
            && turned.choose(Chosen::ElevationsAreDepths, "otherwise the hydrophones would lie above the sea")
        {
            let other = Line::new(&turned, &mut Vec::new())?;
            let again = look(&turned, &other)?;
            if is_sea || again.0.water.is_some() {
                (config, line, seen) = (turned, other, Some(again));
            }
        }
        let (around, breaks) = seen.unzip();
        around.iter().filter(|_| is_alone).for_each(|around| around.choose_physics(&mut config, &line));
        let (water, delay) = around.map_or((None, 0.0), |around| (around.water, around.delay));

        config.model.check()?;
        let line = Line::new(&config, &mut Vec::new())?;
        let surface = geometry::surface(&config, &line, water)?;
        let breaks = breaks.filter(|_| uniform.is_none());
        start.tomography = breaks.map(|breaks| tomography::fit(&config, &line, breaks, delay, &surface)).transpose()?;
        start.warnings.extend(start.tomography.iter().flat_map(tomography::doubts));
        let tomogram = start.tomography.as_ref().map(|found| &found.tomogram);
        let at_receivers =
            |own: &Tomogram| quantile(line.pairs().iter().map(|pair| own.section.velocity(pair.receiver)), 0.05);
        let slowest = uniform.or(tomogram.map(|tomogram| water.unwrap_or_else(|| at_receivers(tomogram))));
        geometry::choose_grid(&mut config, &line, &spectrum.band, slowest, &surface)?;

        let mut vp = tomogram.map(|tomogram| sample(&config, tomogram)).transpose()?;
        let floor = vp.as_mut().zip(water).and_then(|(vp, speed)| flood(vp, speed, &line, &config));
        vp.iter().for_each(|vp| set_start(&mut config, Parameter::VP, vp));
        if is_auto(&config, Parameter::VS) {
            start.warnings.extend(add_vs(&mut config, &line, &spectrum, water, vp.is_some())?);
        }
        if let Some(speed) = water.filter(|_| is_alone) {
            trials::choose_physics(&mut config, &line, &spectrum, speed, floor);
        }
        let mut problem = skipping::guarded(config)?;
        if water.is_some() && uniform.is_none() && line.is_in_hole() {
            let doubt = "stations lie in a hole, and the start was made as if they lay in the sea: give a starting model as model.vp";
            start.warnings.push(doubt.into());
            problem.doubts.push(format!("Some {doubt}."));
        }
        Ok((problem, start))
    }
}
