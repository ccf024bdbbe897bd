//! Starting models that are made from the records, and the keys that a job of records alone leaves open.
//!
//! Each step takes the config as typed values, and settles more of them with [`Config::choose`].

mod first_breaks;
mod geometry;
mod land;
mod line;
mod models;
mod moveout;
mod picking;
mod sea;
mod setting;
mod skipping;
mod spread;
mod tomography;
mod topography;
mod water;
mod waves;

use fwi_io::Component;
use fwi_tomography::{Known, Surface};

pub use self::first_breaks::{FirstBreaks, PICKS, Picked, PickedShot, TomogramImage, Tomography};
use self::geometry::Needs;
pub use self::line::Line;
use self::line::Spectrum;
use self::models::{blurred, sample, set_start};
use self::sea::{Below, Sea};
use self::setting::{Surroundings, delay_at_the_source};
pub use self::skipping::guarded;
pub use self::water::CLEARLY;
use self::waves::Waves;
use crate::config::{Chosen, Config, Property, Setting};
use crate::earth::Purpose;
use crate::error::{Result, bail};
use crate::parts::Parameter;
use crate::strategy::Problem;

/// What the records have given to a job, beside the keys that they have settled.
#[derive(Default)]
pub struct Start {
    pub tomography: Option<Tomography>,
    /// The first breaks, if no tomography of them was used.
    pub unused_breaks: Option<FirstBreaks>,
    pub warnings: Vec<String>,
    /// Reasons why no result from it can be called good.
    doubts: Vec<String>,
    /// Other choices that the records have not ruled out.
    pub alternatives: Vec<Chosen>,
    /// Why it is not worth inverting from, if it is not.
    pub fault: Option<String>,
}

/// The records as a start is made from them.
struct Evidence {
    line: Line,
    spectrum: Spectrum,
    /// There are none if Vp is given, or is uniform.
    breaks: Option<FirstBreaks>,
    surface: Surface,
}

/// The first breaks of a job's records.
pub fn first_breaks(mut config: Config) -> Result<FirstBreaks> {
    let mut warnings = Vec::new();
    let line = locate(&mut config, &mut warnings)?;
    line.first_breaks(&config, &line.spectrum()?, warnings)
}

/// Lets x run along the line of the stations, and returns the traces along it.
fn locate(config: &mut Config, warnings: &mut Vec<String>) -> Result<Line> {
    let line = Line::new(config, warnings)?;
    if !geometry::choose_line(config, &line) {
        return Ok(line);
    }
    warnings.clear();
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

/// What the stations stand in, with the first breaks. Hydrophones that would lie above the sea have their elevations taken for depths.
fn surroundings(config: &mut Config, line: &mut Line, spectrum: &Spectrum) -> Result<(Surroundings, FirstBreaks)> {
    let look = |config: &Config, line: &Line| -> Result<_> {
        let breaks = line.first_breaks(config, spectrum, Vec::new())?;
        Ok((Surroundings::of(config, line, spectrum, &breaks)?, breaks))
    };
    let is_above = line.component != Component::Vertical && line.pairs().iter().all(|own| own.receiver[1] < 0.0);
    let mut turned = config.clone();
    if config.given.is_alone
        && is_above
        && turned.choose(Chosen::ElevationsAreDepths, "otherwise the hydrophones would lie above the sea")
    {
        let other = Line::new(&turned, &mut Vec::new())?;
        let seen = look(&turned, &other)?;
        if seen.0.sea.is_some() {
            (*config, *line) = (turned, other);
            return Ok(seen);
        }
    }
    look(config, line)
}

impl Start {
    /// The problem of a config, with a model for each start that is `"auto"`.
    pub fn of(mut config: Config) -> Result<(Problem, Self)> {
        let (is_uniform, mut start) =
            (config.model.shapeless_speed().is_some() && config.given.is_alone, Self::default());
        if !is_auto(&config, Parameter::VP) && !is_auto(&config, Parameter::VS) && !is_uniform {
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
        if config.given.is_alone && config.given.parts.physics.is_none() {
            setting::choose_love(&mut config, &line)?;
        }
        let (spectrum, is_picked) = (line.spectrum()?, is_auto(&config, Parameter::VP));
        let (around, breaks) =
            (is_picked || is_uniform).then(|| surroundings(&mut config, &mut line, &spectrum)).transpose()?.unzip();
        if let Some(around) = around.as_ref().filter(|_| config.given.is_alone && config.given.parts.physics.is_none())
        {
            start.warnings.extend(around.doubt());
            start.alternatives = around.choose_physics(&mut config, &line)?;
        }
        config.model.check()?;
        refuse_idle_curve(&config)?;

        let (setting, sea) = around.map_or((Setting::Land, None), |around| (around.setting, around.sea));
        let surface = geometry::surface(&config, &line, sea.is_some(), setting)?;
        let breaks = breaks.filter(|_| is_picked);
        start.warnings.extend(breaks.iter().flat_map(|breaks| breaks.warnings.clone()));
        let evidence = Evidence { line, spectrum, breaks, surface };
        let is_soil =
            setting != Setting::Borehole && sea.is_none() && config.model.has_motion() && config.model.free_surface;
        let has_waves = is_auto(&config, Parameter::VS);
        match sea {
            _ if has_waves && !is_soil => bail!(
                "model.vs = \"auto\" needs the surface waves of a land survey: set model.free_surface = true, or give model.vs as a number or a file"
            ),
            Some(sea) => start.at_sea(&sea.with_stated_floor(&config)?, &mut config, evidence)?,
            None if has_waves => start.on_surface_waves(&mut config, evidence)?,
            None => start.in_rock(&mut config, evidence, setting)?,
        }
        let remedy = "so the start may be poor: see the picks in the report, and give better ones as data.picks";
        start
            .warnings
            .extend(start.tomography.iter().flat_map(tomography::doubts).map(|own| format!("{own}, {remedy}")));
        start.warnings.extend(start.fault.iter().map(|fault| format!("this start is not sound, since {fault}")));
        // The band of surface waves is one in which the start has been seen to follow them.
        let mut problem = if has_waves { Problem::new(config, Purpose::Invert)? } else { guarded(config)? };
        problem.doubts.append(&mut start.doubts);
        Ok((problem, start))
    }

    fn at_sea(
        &mut self,
        sea: &Sea,
        config: &mut Config,
        Evidence { line, spectrum, breaks, surface }: Evidence,
    ) -> Result<()> {
        let floor = sea.floor.iter().flat_map(Surface::points).map(|point| point[1]).fold(0.0, f64::max);
        let needs = Needs::of_line(config, &line, &spectrum.band, config.model.shapeless_speed().or(Some(sea.speed)));
        geometry::choose_grid(config, &line, needs.below(floor), &surface)?;
        let Some(breaks) = breaks else { return Ok(()) };
        let below = sea.below(config, &line, breaks.clone(), &surface)?;
        let vp = sea.start(config, &line, &below)?;
        set_start(config, Parameter::VP, &vp);
        self.fault = below.fault();
        match below {
            Below::Refractions(found) => self.tomography = Some(*found),
            Below::Reflections(sediments) => {
                self.unused_breaks = Some(breaks);
                self.warnings.push(format!(
                    "the records show hardly any refraction, so the start under the floor is one gradient from the moveout of reflections: {:.0} m/s, and {:.2} more for each metre down",
                    sediments.top, sediments.rise
                ));
            }
        }
        Ok(())
    }

    fn on_surface_waves(
        &mut self,
        config: &mut Config,
        Evidence { line, spectrum, breaks, surface }: Evidence,
    ) -> Result<()> {
        let (mut waves, is_vp_given) = (Waves::of(config, &line, &spectrum)?, breaks.is_none());
        if let Some(breaks) = breaks {
            match land::believed(config, &line, breaks.clone(), &surface, &mut waves)? {
                Ok(found) => self.tomography = Some(found),
                Err(doubt) => {
                    self.warnings.push(land::follows(&waves, &doubt));
                    self.unused_breaks = Some(breaks);
                }
            }
        }
        self.warnings.extend(waves.choose(config, &line));
        let tomogram = self.tomography.as_ref().map(|found| &found.tomogram);
        let rays = tomogram
            .filter(|_| waves.cut_at.is_some())
            .map(|own| line.at_receivers(0.9, |[x, _]| own.reach(x) - surface.at(x)));
        geometry::choose_grid(config, &line, Needs::of_waves(config, &waves, rays.unwrap_or(0.0)), &surface)?;
        if let Some(tomogram) = tomogram {
            set_start(config, Parameter::VP, &sample(config, |at| tomogram.section.velocity(at))?);
        }
        self.warnings.extend(land::set_starts(config, Some(&mut waves), is_vp_given)?);
        self.doubts.extend(
            waves
                .cut_at
                .map(|_| "The records end too early for surface waves, so most of Vs is a guess from Vp.".into()),
        );
        Ok(())
    }

    /// Boreholes, and land where Vs is given or is not wanted.
    fn in_rock(
        &mut self,
        config: &mut Config,
        Evidence { line, spectrum, breaks, surface }: Evidence,
        setting: Setting,
    ) -> Result<()> {
        let mut known = Known::default();
        known.in_boreholes = setting == Setting::Borehole;
        let fit = |breaks: FirstBreaks| {
            let delay = if known.in_boreholes { 0.0 } else { delay_at_the_source(&line, &breaks) };
            tomography::fit(config, &line, breaks, delay, &surface, known.clone())
        };
        self.tomography = breaks.map(fit).transpose()?;
        let tomogram = self.tomography.as_ref().map(|found| &found.tomogram);
        let slowest = tomogram.map(|own| line.at_receivers(0.05, |at| own.section.velocity(at)));
        let needs = Needs::of_line(config, &line, &spectrum.band, slowest.or(config.model.shapeless_speed()));
        geometry::choose_grid(config, &line, if known.in_boreholes { needs.around(&line) } else { needs }, &surface)?;
        if let Some(tomogram) = tomogram {
            let vp = sample(config, |at| tomogram.section.velocity(at))?;
            let zone =
                slowest.filter(|_| known.in_boreholes).map(|speed| (speed * spectrum.period * line.reach()).sqrt());
            set_start(config, Parameter::VP, &zone.into_iter().fold(vp, |vp, zone| blurred(config, &vp, zone)));
            land::set_starts(config, None, false)?;
        }
        self.fault = self.tomography.as_ref().and_then(tomography::fault);
        Ok(())
    }
}
