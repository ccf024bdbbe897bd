//! Whether a survey lies at sea, on land or in boreholes, by its layout, its codes, and the speeds that its records show.

use fwi_io::Component;
use fwi_records::statistics::{by_distance, quantile};
use fwi_survey::{Line, Result, Spectrum, refuse};

use crate::best_of::{CLEARLY, Tried, best_of};
use crate::chosen::Chosen;
use crate::first_breaks::FirstBreaks;
use crate::geometry;
use crate::given::{Given, Setting, Velocity};
use crate::sea::Sea;
use crate::water::{self, Match, Physics, WATER_SPEED, WATER_SPEEDS};

/// The nearest first breaks are this share of all, and at least so many.
const NEAREST: (f64, usize) = (0.08, 10);
/// The stations lie in water if its waves leave less than this share of the nearest traces.
const EXPLAINED: f64 = 0.5;
/// A surface that does not reflect, and line sources, must leave less than these parts of what the usual leaves. Waves that dive
/// under a shallow floor can look like a missing ghost, so it takes more to drop the surface.
const SIGNIFICANT: [f64; 2] = [0.3, CLEARLY];
/// A trace within this part of the way to the next stands at its source.
const AT_THE_SOURCE: f64 = 0.25;

/// What the stations stand in.
pub struct Surroundings {
    pub setting: Setting,
    /// What was measured.
    evidence: String,
    /// Whether that leaves no doubt, or the user has named the setting.
    is_clear: bool,
    /// The water. Hydrophones along a line may have none that the records show.
    pub sea: Option<Sea>,
    /// The water to take, if it explains the records.
    best: Option<Match>,
    /// The best water for each physics, if any explains the records.
    matches: Vec<Match>,
}

/// The speed of the nearest first breaks, by the median of their slopes (Theil 1950). There is none if they do not move out.
fn nearest_speed(line: &Line, breaks: &FirstBreaks) -> Option<f64> {
    let mut points = Vec::from_iter(breaks.picks().map(|(trace, pick)| (trace.pair.distance(), pick.time)));
    let order = by_distance(line.reach());
    points.sort_by(|a, b| order(*a, *b));
    points.truncate(((NEAREST.0 * points.len() as f64) as usize).max(NEAREST.1));
    let (near, far) = points.split_at(points.len() / 2);
    let is_apart = |(near, far): &(&(f64, f64), &(f64, f64))| far.0 > near.0 * (1.0 + 1e-9);
    let slopes = near.iter().zip(far).filter(is_apart).map(|(near, far)| (far.1 - near.1) / (far.0 - near.0));
    Some(quantile(slopes, 0.5).recip()).filter(|speed| speed.is_finite() && *speed > 0.0)
}

/// The seconds by which all picks on land are late. Slow soil delays all traces but those at the source, just as a late wavelet would.
pub fn delay_at_the_source(line: &Line, breaks: &FirstBreaks) -> f64 {
    let reach = AT_THE_SOURCE * line.step();
    quantile(breaks.picks().filter(|(trace, _)| trace.pair.distance() <= reach).map(|(_, pick)| pick.time), 0.5)
}

/// The water to take. Surveys in the field have a surface that reflects and sources that are points, so each other answer
/// must be clearly better.
fn best_water(matches: &[Match]) -> Option<Match> {
    let tried = |candidate: &Match| {
        let are_usual = [candidate.physics.free_surface, candidate.physics.point_sources];
        let margin = are_usual.into_iter().zip(SIGNIFICANT).filter(|(is_usual, _)| !is_usual).map(|(_, margin)| margin);
        Tried { left: candidate.left, margin: margin.product(), candidate: candidate.clone() }
    };
    let (usual, others) = matches.split_first()?;
    let Ok(best) = best_of(tried(usual), others, |_, other| Ok::<_, std::convert::Infallible>(Some(tried(other))));
    Some(best.candidate)
}

fn choose_land(given: &mut Given, line: &Line) {
    given.choose(Chosen::FreeSurface(true), "the ground ends at the air");
    geometry::choose_topography(given, line);
    given.choose(Chosen::PointSources(true), "a hammer or a charge is a point");
}

/// Chooses SH waves on land for a job of records alone, if its geophones lie across the line.
pub fn choose_love(given: &mut Given, line: &Line) -> Result<()> {
    if line.component == Component::Crossline && !given.is_transverse() {
        let reason = "the traces are of geophones across the line, which record Love waves";
        if !given.vp.is_wanted() || !given.choose(Chosen::TransverseComponent, reason) {
            refuse!("{reason}: leave model.vp and survey.components out, since SH waves do not feel Vp");
        }
        given.choose(Chosen::VsFromRecords, "their dispersion gives the start");
    }
    if given.is_transverse() {
        if line.is_in_hole() {
            refuse!(
                "the geophones lie one below another, where no Love wave gives a start: give a config with model.vs"
            );
        }
        choose_land(given, line);
    }
    Ok(())
}

/// What the stations stand in, by their layout and the stated Vp alone.
pub fn without_picks(given: &Given, line: &Line) -> Result<Setting> {
    let is_under_water = || -> Result<bool> {
        let Velocity::Stated(stated) = &given.vp else { return Ok(false) };
        let Some(frame) = given.frame().ok().filter(|frame| frame.ground.is_none()) else { return Ok(false) };
        let is_watery = (stated.values)(&frame)?.row(0).iter().all(|speed| WATER_SPEEDS.contains(speed));
        Ok(is_watery && line.span(1).0 > frame.origin.0)
    };
    Ok(match given.setting {
        Some(stated) => stated,
        None if line.is_in_hole() || line.is_buried() => Setting::Borehole,
        None if line.component == Component::Pressure || is_under_water()? => Setting::Sea,
        None => Setting::Land,
    })
}

impl Surroundings {
    pub fn of(given: &Given, line: &Line, spectrum: &Spectrum, breaks: &FirstBreaks) -> Result<Self> {
        let stated = given.setting;
        let speed = nearest_speed(line, breaks);
        let plain = |setting: Setting, evidence: &str| Self {
            setting,
            evidence: evidence.into(),
            is_clear: true,
            sea: None,
            best: None,
            matches: Vec::new(),
        };
        match stated {
            Some(setting @ (Setting::Land | Setting::Borehole)) => return Ok(plain(setting, "survey.setting says so")),
            None if line.is_in_hole() => {
                return Ok(plain(Setting::Borehole, "the stations lie one below another, as in a borehole"));
            }
            None if line.is_buried() => {
                return Ok(plain(Setting::Borehole, "the sources and the receivers lie deep, at levels far apart"));
            }
            None if line.component == Component::Vertical => {
                return Ok(plain(Setting::Land, "the traces are of geophones"));
            }
            _ => {}
        }
        // The sea's surface is z = 0, so stations that lie there or higher are in no water.
        let is_submerged = line.span(1).0 > 0.0;
        let is_watery = speed.is_some_and(|speed| WATER_SPEEDS.contains(&speed));
        let may_be_sea = is_submerged || is_watery || stated.is_some() || line.component == Component::Pressure;
        let matches = if may_be_sea { water::matches(line, spectrum)? } else { Vec::new() };
        let best = best_water(&matches);
        let explained = best
            .as_ref()
            .map(|best| format!("waves in water explain {:.0} % of the nearest traces", 100.0 * (1.0 - best.left)));
        let sea = best.as_ref().filter(|best| best.left < EXPLAINED);
        let sea = sea.map(|best| Sea { speed: best.speed, floor: best.floor.clone() });
        // Traces at nearly one distance match any speed. But no wave in water comes before the shot.
        let sea = sea.filter(|sea| stated.is_some() || sea.delay(line, breaks) > -breaks.period);
        if let Some(evidence) = explained.clone().filter(|_| sea.is_some()) {
            return Ok(Self { setting: Setting::Sea, evidence, is_clear: true, sea, best, matches });
        }
        let breaks = speed.map_or("the nearest first breaks do not move out".into(), |speed| {
            format!("the nearest first breaks run at {speed:.0} m/s")
        });
        let evidence = explained.into_iter().fold(breaks, |breaks, explained| format!("{breaks}, and {explained}"));
        let sea = (is_watery || stated.is_some())
            .then(|| Sea { speed: speed.filter(|_| is_watery).map_or(WATER_SPEED, f64::round), floor: None });
        let setting = if sea.is_some() || line.component == Component::Pressure { Setting::Sea } else { Setting::Land };
        let is_clear = stated.is_some()
            || (setting == Setting::Land && speed.is_none_or(|speed| speed < *WATER_SPEEDS.start() || !is_submerged));
        Ok(Self { setting, evidence, is_clear, sea, best: None, matches: Vec::new() })
    }

    /// The warning if the evidence is unclear.
    pub fn doubt(&self) -> Option<String> {
        let taken = match (self.setting, &self.sea) {
            (Setting::Land, _) => "land",
            (_, Some(_)) => "the sea",
            (_, None) => "rock without any water",
        };
        (!self.is_clear).then(|| format!(
            "it is unclear where the stations stand: {}. That is taken for {taken}: if it is not, set survey.setting to \"sea\", \"land\" or \"borehole\"",
            self.evidence
        ))
    }

    /// Chooses the physics that suits them, for a job of records alone. Returns the other answers that the evidence leaves open.
    pub fn choose_physics(&self, given: &mut Given, line: &Line) -> Result<Vec<Chosen>> {
        let evidence = &self.evidence;
        if self.setting == Setting::Land {
            given.choose(Chosen::VsFromRecords, format!("{evidence}: on land, surface waves call for an elastic run"));
            given.choose(Chosen::VerticalComponent, "the first breaks and the surface waves are clearest on it");
            choose_land(given, line);
            return Ok(Vec::new());
        }
        if line.component == Component::Vertical && !given.has_motion() {
            given.choose(Chosen::VsFromRecords, format!("{evidence}, and geophones there call for an elastic run"));
        }
        let place = if self.sea.is_some() { "at sea" } else { "in rock" };
        let geophones = if line.has_geophones { ". Give model.vs to use the geophones too" } else { "" };
        if !given.is_solid() {
            let reason = format!("{evidence}: {place}, pressure alone calls for an acoustic run{geophones}");
            given.choose(Chosen::Acoustic, reason);
        }
        let Some(best) = &self.best else {
            let is_submerged = self.sea.is_some() && line.span(1).0 > 0.0;
            is_submerged.then(|| given.choose(Chosen::FreeSurface(true), "the sea's surface reflects"));
            given.choose(Chosen::PointSources(true), "sources in the field are points");
            given.choose(Chosen::EstimatedQ, "rock takes energy from the waves");
            return Ok(vec![Chosen::PointSources(false)]);
        };
        let Physics { free_surface, point_sources } = best.physics;
        let mut is_clear = true;
        let mut choose = |chosen: Chosen, other: Physics, significant: f64| {
            let other = self.matches.iter().find(|found| found.physics == other).map_or(1.0, |found| found.left);
            let usual = if best.left < significant * other {
                ""
            } else {
                ". That is no clear difference, so it is as in the field"
            };
            let [this, that] = [best.left, other].map(|share| 100.0 * share);
            given.choose(chosen, format!("waves in the water leave {this:.1} % of the nearest traces this way, and {that:.1} % the other{usual}"));
            is_clear &= usual.is_empty();
        };
        choose(
            Chosen::FreeSurface(free_surface),
            Physics { free_surface: !free_surface, point_sources },
            SIGNIFICANT[0],
        );
        choose(
            Chosen::PointSources(point_sources),
            Physics { free_surface, point_sources: !point_sources },
            SIGNIFICANT[1],
        );
        if best.is_denser {
            given.choose(Chosen::GardnerDensity, "the floor reflects as a step in density does");
            given.choose(Chosen::EstimatedQ, "sediments take energy from the waves");
        }
        // The three answers trade off against each other, so one that is unclear puts all in doubt. The kind of source
        // changes least, and shows only once the others are right.
        let others =
            [Chosen::FreeSurface(!free_surface)].into_iter().chain(best.is_denser.then_some(Chosen::UniformDensity));
        Ok(others.chain([Chosen::PointSources(!point_sources)]).filter(|_| !is_clear).collect())
    }
}
