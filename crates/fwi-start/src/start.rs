//! From the records to a start, step by step. Each step settles more of what was given.

use fwi_io::Component;
use fwi_records::statistics::quantile;
use fwi_survey::{Frame, Line, Result, Spectrum, refuse};
use fwi_tomography::{Known, Surface};
use ndarray::Array2;

use crate::chosen::{Chosen, Decision};
use crate::first_breaks::{FirstBreaks, Tomography};
use crate::geometry::{self, Needs};
use crate::given::{Given, Setting, Velocity};
use crate::models::{blurred, finished, sample};
use crate::sea::{Below, Sea};
use crate::setting::{self, Surroundings, delay_at_the_source};
use crate::waves::Waves;
use crate::{land, picking, tomography, topography};

/// At sea, the band begins at this part of the records' peak frequency at most, if they reach so low. A start from first breaks
/// can be a cycle off at depth, where faint refractions were missed, though it follows the strong waves of the water.
pub const BAND_FROM: f64 = 1.0 / 3.0;

/// All that the records have given.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Start {
    /// The grid of the models, if any were made.
    pub frame: Option<Frame>,
    /// The starting Vp in m/s, of shape (nz, nx). There is one if it was wanted, or if a stated one had to be held against Vs.
    pub vp: Option<Array2<f64>>,
    /// The starting Vs, if it was wanted and surface waves have given it. At sea and in boreholes it is left to follow Vp.
    pub vs: Option<Array2<f64>>,
    /// The cells above a sea floor that the echoes have shown, if those are to be fixed.
    pub water: Option<Array2<bool>>,
    /// That floor itself.
    pub floor: Option<Surface>,
    /// The settings that were chosen, in the order in which they were.
    pub decisions: Vec<Decision>,
    /// Other choices that the records have not ruled out. Only an inversion can tell.
    pub alternatives: Vec<Chosen>,
    /// The part of the records' peak frequency at which a band should begin at the latest, if the start calls for a low one.
    pub band_from: Option<f64>,
    /// Whether the start has been seen to follow the waves of the band, as a start from surface waves has.
    pub follows_band: bool,
    /// How Vp was found, if the first breaks gave it.
    pub tomography: Option<Tomography>,
    /// The first breaks, if no tomography of them was used.
    pub unused_breaks: Option<FirstBreaks>,
    /// What is suspect.
    pub warnings: Vec<String>,
    /// Reasons why no result from this start can be called good.
    pub doubts: Vec<String>,
    /// Why it is not worth inverting from, if it is not.
    pub fault: Option<String>,
}

/// The records as a start is made from them.
struct Evidence {
    line: Line,
    spectrum: Spectrum,
    /// There are none if Vp is stated.
    breaks: Option<FirstBreaks>,
    surface: Surface,
}

impl FirstBreaks {
    /// Picks the records, or reads the picks that are given. It needs no model.
    pub fn of(mut given: Given) -> Result<Self> {
        let mut warnings = Vec::new();
        let line = locate(&mut given, &mut warnings)?;
        picking::first_breaks(&given, &line, &line.spectrum()?, warnings)
    }
}

/// Lets x run along the line of the stations, and returns the traces along it.
fn locate(given: &mut Given, warnings: &mut Vec<String>) -> Result<Line> {
    let line = given.line(warnings)?;
    if !geometry::choose_line(given, &line) {
        return Ok(line);
    }
    warnings.clear();
    given.line(warnings)
}

fn refuse_idle_curve(given: &Given) -> Result<()> {
    if given.dispersion.is_some() && !given.vs.is_wanted() {
        refuse!("data.dispersion makes the starting Vs of a land survey: set model.vs = \"auto\", or remove it");
    }
    Ok(())
}

/// What the stations stand in, with the first breaks. Hydrophones that would lie above the sea are in a lake if the headers
/// give its surface, and else have their elevations taken for depths.
fn surroundings(given: &mut Given, line: &mut Line, spectrum: &Spectrum) -> Result<(Surroundings, FirstBreaks)> {
    let look = |given: &Given, line: &Line| -> Result<_> {
        let breaks = picking::first_breaks(given, line, spectrum, Vec::new())?;
        Ok((Surroundings::of(given, line, spectrum, &breaks)?, breaks))
    };
    let is_above = line.component != Component::Vertical && line.pairs().iter().all(|pair| pair.receiver[1] < 0.0);
    let mut turned = given.clone();
    let surfaces = line.entries.iter().map(|entry| entry.geometry.surface_elevation.unwrap_or(0.0));
    let (chosen, reason) = match quantile(surfaces, 0.5) {
        surface if surface > -line.span(1).0 && surface > 0.0 => {
            (Chosen::Datum(surface), "the headers put the water's surface at this elevation")
        }
        _ => (Chosen::ElevationsAreDepths, "otherwise the hydrophones would lie above the sea"),
    };
    if given.is_alone && is_above && turned.choose(chosen, reason) {
        let turned_line = turned.line(&mut Vec::new())?;
        let (around, breaks) = look(&turned, &turned_line)?;
        if around.sea.is_some() {
            *given = turned;
            *line = turned_line;
            return Ok((around, breaks));
        }
    }
    look(given, line)
}

impl Start {
    /// Makes each velocity that is wanted, and chooses what it needs.
    ///
    /// If nothing [needs the records](Given::needs_records), it only sees to it that the stations stand on any topography.
    pub fn of(mut given: Given) -> Result<Self> {
        let mut start = Self::default();
        if given.needs_records() {
            start.make(&mut given)?;
        } else {
            refuse_idle_curve(&given)?;
            start.warnings.extend(topography::ground_stations(&mut given)?);
        }
        start.vp = start.vp.map(|vp| finished(&vp, given.vp_bounds));
        start.vs = start.vs.map(|vs| finished(&vs, given.vs_bounds));
        Ok(Self { decisions: given.decisions, ..start })
    }

    fn make(&mut self, given: &mut Given) -> Result<()> {
        let is_uniform = given.is_alone && given.shapeless_speed().is_some();
        // Whoever reads the records next warns of their headers.
        let mut line = locate(given, &mut Vec::new())?;
        if given.survey.surface.is_some() {
            self.warnings.extend(topography::ground_stations(given)?);
            line = given.line(&mut Vec::new())?;
        }
        if given.is_physics_open {
            setting::choose_love(given, &line)?;
        }
        let spectrum = line.spectrum()?;
        let is_picked = given.vp.is_wanted();
        let (around, breaks) =
            (is_picked || is_uniform).then(|| surroundings(given, &mut line, &spectrum)).transpose()?.unzip();
        if let Some(around) = around.as_ref().filter(|_| given.is_physics_open) {
            self.warnings.extend(around.doubt());
            self.alternatives = around.choose_physics(given, &line)?;
        }
        let (setting, sea) = match around {
            Some(around) => (around.setting, around.sea),
            None => (setting::without_picks(given, &line)?, None),
        };
        let is_soil = setting == Setting::Land && given.sea_floor.is_none() && given.has_motion();
        if given.vs.is_wanted() && !is_soil && !given.is_transverse() {
            // No surface wave gives Vs here. The start and the grid are those of the P waves alone.
            given.vs = Velocity::Absent;
        }
        refuse_idle_curve(given)?;
        let surface = geometry::surface(given, &line, sea.is_some(), setting)?;
        let breaks = breaks.filter(|_| is_picked);
        self.warnings.extend(breaks.iter().flat_map(|breaks| breaks.warnings.clone()));
        let evidence = Evidence { line, spectrum, breaks, surface };

        self.follows_band = given.vs.is_wanted();
        match sea {
            _ if given.vs.is_wanted() && !(is_soil && given.free_surface) => refuse!(
                "on land, model.vs = \"auto\" needs the surface waves: set model.free_surface = true, or give model.vs as a number or a file"
            ),
            Some(sea) => self.at_sea(&sea.with_stated_floor(given)?, given, evidence)?,
            None if given.vs.is_wanted() => self.on_surface_waves(given, evidence)?,
            None => self.in_rock(given, evidence, setting)?,
        }
        let remedy = "so the start may be poor: see the picks in the report, and give better ones as data.picks";
        let doubts = self.tomography.iter().flat_map(tomography::doubts);
        self.warnings.extend(doubts.map(|doubt| format!("{doubt}, {remedy}")));
        self.warnings.extend(self.fault.iter().map(|fault| format!("this start is not sound, since {fault}")));
        Ok(())
    }

    fn at_sea(&mut self, sea: &Sea, given: &mut Given, evidence: Evidence) -> Result<()> {
        let Evidence { line, spectrum, breaks, surface } = evidence;
        let floor = sea.floor.iter().flat_map(Surface::points).map(|point| point[1]).fold(0.0, f64::max);
        let needs = Needs::of_line(given, &line, &spectrum.band, given.shapeless_speed().or(Some(sea.speed)));
        geometry::choose_grid(given, &line, needs.below(floor), &surface);
        let Some(breaks) = breaks else { return Ok(()) };
        let below = sea.below(given, &line, breaks.clone(), &surface)?;
        let frame = self.frame.insert(given.frame()?);
        self.vp = Some(sea.vp(given, frame, &line, &below));
        self.water = sea.fixed_water(given, frame);
        self.floor = sea.floor.clone().filter(|_| self.water.is_some());
        self.band_from = Some(BAND_FROM);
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

    fn on_surface_waves(&mut self, given: &mut Given, evidence: Evidence) -> Result<()> {
        let Evidence { line, spectrum, breaks, surface } = evidence;
        let mut waves = Waves::of(given, &line, &spectrum)?;
        if let Some(breaks) = breaks {
            match land::believed(given, &line, breaks.clone(), &surface, &mut waves)? {
                Ok(found) => self.tomography = Some(found),
                Err(doubt) => {
                    self.warnings.push(land::follows(&waves, &doubt));
                    self.unused_breaks = Some(breaks);
                }
            }
        }
        self.warnings.extend(waves.choose(given, &line));
        let tomogram = self.tomography.as_ref().map(|found| &found.tomogram);
        let rays = tomogram
            .filter(|_| waves.cut_at.is_some())
            .map(|tomogram| line.at_receivers(0.9, |[x, _]| tomogram.reach(x) - surface.at(x)));
        geometry::choose_grid(given, &line, Needs::of_waves(given, &waves, rays.unwrap_or(0.0)), &surface);
        let frame = self.frame.insert(given.frame()?);
        let of_breaks = tomogram.map(|tomogram| sample(frame, |at| tomogram.section.velocity(at)));
        let models = land::models(given, frame, of_breaks, &mut waves)?;
        self.vp = models.vp;
        self.vs = Some(models.vs);
        self.warnings.extend(models.warning);
        if waves.cut_at.is_some() {
            self.doubts.push("The records end too early for surface waves, so most of Vs is a guess from Vp.".into());
        }
        Ok(())
    }

    /// Boreholes, and land where Vs is stated or is not wanted.
    fn in_rock(&mut self, given: &mut Given, evidence: Evidence, setting: Setting) -> Result<()> {
        let Evidence { line, spectrum, breaks, surface } = evidence;
        let mut known = Known::default();
        known.in_boreholes = setting == Setting::Borehole;
        let fit = |breaks: FirstBreaks| match (known.in_boreholes, given.anisotropy) {
            (true, Some(thomsen)) => tomography::fit_anisotropic(&line, breaks, thomsen, &surface, &known),
            (true, None) => tomography::fit(&line, breaks, 0.0, &surface, known.clone()),
            (false, _) => {
                let delay = delay_at_the_source(&line, &breaks);
                tomography::fit(&line, breaks, delay, &surface, known.clone())
            }
        };
        self.tomography = breaks.map(fit).transpose()?;
        let tomogram = self.tomography.as_ref().map(|found| &found.tomogram);
        let slowest = tomogram.map(|tomogram| line.at_receivers(0.05, |at| tomogram.section.velocity(at)));
        let needs = Needs::of_line(given, &line, &spectrum.band, slowest.or(given.shapeless_speed()));
        geometry::choose_grid(given, &line, if known.in_boreholes { needs.around(&line) } else { needs }, &surface);
        if let Some((tomogram, slowest)) = tomogram.zip(slowest) {
            let frame = self.frame.insert(given.frame()?);
            let mut vp = sample(frame, |at| tomogram.section.velocity(at));
            if known.in_boreholes {
                vp = blurred(frame, &vp, (slowest * spectrum.period * line.reach()).sqrt());
            }
            self.vp = Some(land::above_stated_vs(given, frame, vp)?);
        }
        self.fault = self.tomography.as_ref().and_then(tomography::fault);
        Ok(())
    }
}
