//! Starting models that are made from the records, and the keys that a job of records alone leaves open.
//!
//! Each step takes the config as typed values, and settles more of them with [`Config::choose`].

mod first_breaks;
mod geometry;
mod land;
mod line;
mod models;
mod picking;
mod setting;
mod skipping;
mod spread;
mod tomography;
mod topography;
mod trials;
mod waves;

use fwi_io::Component;
use fwi_tomography::Tomogram;

pub use self::first_breaks::{FirstBreaks, PICKS, Picked, PickedShot, TomogramImage, Tomography};
use self::geometry::Needs;
pub use self::line::Line;
use self::models::{flood, sample, set_start};
use self::setting::Surroundings;
use self::waves::Waves;
use crate::config::{Chosen, Config, Property};
use crate::earth::Purpose;
use crate::error::{Result, bail};
use crate::measures::quantile;
use crate::parts::Parameter;
use crate::strategy::Problem;

/// What the records have given to a job, beside the keys that they have settled.
#[derive(Default)]
pub struct Start {
    pub tomography: Option<Tomography>,
    /// The first breaks, if no tomography of them could be believed.
    pub unused_breaks: Option<FirstBreaks>,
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

fn refuse_idle_curve(config: &Config) -> Result<()> {
    if config.data.files.as_ref().is_some_and(|files| files.dispersion.is_some()) && !is_auto(config, Parameter::VS) {
        bail!("data.dispersion makes the starting Vs of a land survey: set model.vs = \"auto\", or remove it");
    }
    Ok(())
}

impl Start {
    /// The problem of a config, with a model for each start that is `"auto"`.
    pub fn of(mut config: Config) -> Result<(Problem, Self)> {
        let (uniform, mut start) = (config.model.shapeless_speed().filter(|_| config.given.is_alone), Self::default());
        if !is_auto(&config, Parameter::VP) && !is_auto(&config, Parameter::VS) && uniform.is_none() {
            refuse_idle_curve(&config)?;
            start.warnings.extend(topography::ground_stations(&mut config)?);
            return Ok((Problem::new(config, Purpose::Invert)?, start));
        }
        // The problem reads the headers too, and warns of them.
        let mut line = locate(&mut config, &mut Vec::new())?;
        if config.model.surface.is_some() {
            start.warnings.extend(topography::ground_stations(&mut config)?);
            line = Line::new(&config, &mut Vec::new())?;
        }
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
        refuse_idle_curve(&config)?;
        let line = Line::new(&config, &mut Vec::new())?;
        let surface = geometry::surface(&config, &line, water)?;
        let is_land = config.model.solid().is_some() && water.is_none() && config.model.free_surface;
        if is_auto(&config, Parameter::VS) && !is_land {
            bail!(
                "model.vs = \"auto\" needs the surface waves of a land survey: set model.free_surface = true, or give model.vs as a number or a file"
            );
        }
        let mut waves = is_auto(&config, Parameter::VS).then(|| Waves::of(&config, &line, &spectrum)).transpose()?;
        let is_vp_given = !is_auto(&config, Parameter::VP);
        if let Some(breaks) = breaks.filter(|_| !is_vp_given) {
            start.warnings.extend(breaks.warnings.iter().cloned());
            start.tomography = match &mut waves {
                None => Some(tomography::fit(&config, &line, breaks.clone(), delay, &surface)?),
                Some(waves) => land::believed(&config, &line, (breaks.clone(), delay), &surface, waves)?
                    .inspect_err(|doubt| start.warnings.push(land::follows(waves, doubt)))
                    .ok(),
            };
            start.unused_breaks = start.tomography.is_none().then_some(breaks);
        }
        let remedy = "so the start may be poor: see the picks in the report, and give better ones as data.picks";
        start
            .warnings
            .extend(start.tomography.iter().flat_map(tomography::doubts).map(|own| format!("{own}, {remedy}")));
        let tomogram = start.tomography.as_ref().map(|found| &found.tomogram);
        let at_receivers =
            |of: &dyn Fn([f64; 2]) -> f64, share: f64| quantile(line.pairs().iter().map(|own| of(own.receiver)), share);
        let needs = match &waves {
            Some(waves) => {
                start.warnings.extend(waves.choose(&mut config, &line));
                let rays = |own: &Tomogram| at_receivers(&|[x, _]| own.reach(x) - surface.at(x), 0.9);
                Needs::of_waves(&config, waves, tomogram.filter(|_| waves.cut_at.is_some()).map_or(0.0, rays))
            }
            None => {
                let slowest =
                    |own: &Tomogram| water.unwrap_or_else(|| at_receivers(&|at| own.section.velocity(at), 0.05));
                Needs::of_line(&config, &line, &spectrum.band, uniform.or(tomogram.map(slowest)))
            }
        };
        geometry::choose_grid(&mut config, &line, needs, &surface)?;

        let mut vp = tomogram.map(|tomogram| sample(&config, tomogram)).transpose()?;
        let floor = vp.as_mut().zip(water).and_then(|(vp, speed)| flood(vp, speed, &line, &config));
        vp.iter().for_each(|vp| set_start(&mut config, Parameter::VP, vp));
        if is_land && (waves.is_some() || !is_vp_given) {
            start.warnings.extend(land::set_starts(&mut config, waves.as_mut(), is_vp_given)?);
        }
        if let Some(speed) = water.filter(|_| is_alone) {
            trials::choose_physics(&mut config, &line, &spectrum, speed, floor);
        }
        let mut problem =
            if waves.is_some() { Problem::new(config, Purpose::Invert)? } else { skipping::guarded(config)? };
        if water.is_some() && uniform.is_none() && line.is_in_hole() {
            let doubt = "stations lie in a hole, and the start was made as if they lay in the sea: give a starting model as model.vp";
            start.warnings.push(doubt.into());
            problem.doubts.push(format!("Some {doubt}."));
        }
        Ok((problem, start))
    }
}
