//! The line on the map, the top of the model, and its grid.

use fwi_io::Position;
use fwi_records::Band;
use fwi_records::statistics::extremes;
use fwi_survey::{Line, Profile, Result, terrain};
use fwi_tomography::Surface;

use crate::chosen::Chosen;
use crate::given::{Given, Setting};
use crate::waves::Waves;

/// The points per wavelength at which a grid carries body waves well.
pub const GOOD_POINTS: f64 = 4.0;
/// Stations within this part of the line's length of one y lie along x.
const ALONG_X: f64 = 1e-3;
/// Heights within this part of the way from one receiver to the next are level.
const LEVEL: f64 = 0.1;
/// A model reaches so far down and beyond its stations, as parts of the longest offset: for body waves, for surface waves.
const DEPTH: [f64; 2] = [1.0 / 3.0, 0.22];
const MARGIN: f64 = 0.05;
/// A model between boreholes reaches this part of the longest offset above and below its stations.
const AROUND: f64 = 0.1;
/// A measured surface wave gets so many points in its length, and the model reaches this part of the longest one down.
const SURFACE_POINTS: f64 = 6.0;
const FELT_TO: f64 = 0.45;
/// Where first breaks set the depth, the model reaches this many times as deep as their rays.
const BEYOND_RAYS: f64 = 1.35;

/// Chooses `survey.line`, if the positions are on a map. Returns whether it did.
pub fn choose_line(given: &mut Given, line: &Line) -> bool {
    let stations = || line.entries.iter().flat_map(|entry| [entry.geometry.source, entry.geometry.receiver]);
    let [(west, east), (south, north)] =
        [|at: Position| at.x, |at: Position| at.y].map(|axis| extremes(stations().map(axis)));
    if north - south <= ALONG_X * (east - west) {
        return false;
    }
    let mean = |of: &dyn Fn(Position) -> f64| stations().map(of).sum::<f64>() / stations().count() as f64;
    let x = mean(&|at| at.x);
    let y = mean(&|at| at.y);
    let angle =
        0.5 * mean(&|at| 2.0 * (at.x - x) * (at.y - y)).atan2(mean(&|at| (at.x - x).powi(2) - (at.y - y).powi(2)));
    let along = |at: Position| (at.x - x) * angle.cos() + (at.y - y) * angle.sin();
    let first_receiver = line
        .entries
        .iter()
        .min_by_key(|entry| (entry.record, entry.channel, entry.id))
        .map_or(Position::default(), |entry| entry.geometry.receiver);
    let (first, last) = extremes(stations().map(along));
    let begins = along(first_receiver);
    let ends = if begins - first <= last - begins { [first, last] } else { [last, first] };
    let [start, end] =
        ends.map(|way| [x + way * angle.cos(), y + way * angle.sin()].map(|metres| (1e3 * metres).round() / 1e3));
    given.choose(Chosen::Line { start, end }, "the positions are on a map, and lie along this")
}

/// Chooses `model.surface`, if land is not level.
pub fn choose_topography(given: &mut Given, line: &Line) {
    let (highest, lowest) = extremes(line.pairs().iter().map(|pair| pair.receiver[1]));
    if lowest - highest > LEVEL * line.step() {
        given.choose(Chosen::SurfaceThroughStations, format!("their heights differ by {:.1} m", lowest - highest));
    }
}

/// The topography, or else the model's first row. That is the surface of any water, or the highest station.
///
/// Waves between boreholes also run above the highest station, as far as there is ground.
pub fn surface(given: &Given, line: &Line, has_water: bool, setting: Setting) -> Result<Surface> {
    if let Some(surface) = &given.survey.surface {
        let profile =
            Profile::of(&given.survey, "model.surface", surface, &terrain(&given.survey)?, 0.25 * line.step())?;
        return Ok(profile.surface);
    }
    let highest = match line.span(1).0 {
        top if has_water || (given.free_surface && setting == Setting::Borehole) => top.min(0.0),
        top if setting == Setting::Borehole => (top - round_down(AROUND * line.reach())).max(top.min(0.0)),
        top => top,
    };
    Ok(Surface::level(given.origin.map_or(highest, |origin| origin.0)))
}

/// The size of cell that some waves call for and the depth that they see, in metres, each with its reason.
pub struct Needs {
    cell: (f64, String),
    depth: (f64, String),
}

impl Needs {
    /// Those of a survey's geometry. `slowest` is the Vp at the stations, if that is known.
    pub fn of_line(given: &Given, line: &Line, band: &Band, slowest: Option<f64>) -> Self {
        // The shortest waves are surface waves if the model has a Vs, and else the first arrivals.
        let reach = line.reach();
        let has_vs = given.has_motion();
        let cell = match slowest.filter(|_| !has_vs) {
            Some(slowest) => {
                let reason =
                    format!("{GOOD_POINTS} points in a wavelength at {:.1} Hz and {slowest:.0} m/s", band.highest);
                (slowest / (GOOD_POINTS * band.highest), reason)
            }
            None => {
                let wave = format!("the shortest surface wave that receivers {:.1} m apart can follow", line.step());
                (line.step() / GOOD_POINTS, format!("{GOOD_POINTS} points in {wave}"))
            }
        };
        let depth = DEPTH[usize::from(has_vs)] * reach;
        Self { cell, depth: (depth, format!("offsets of {reach:.0} m see about {depth:.0} m down")) }
    }

    /// The needs of a line at sea, whose waves see as far below a floor at this depth as they would below the surface.
    pub fn below(self, floor: f64) -> Self {
        Self { depth: (self.depth.0 + floor, self.depth.1), ..self }
    }

    /// The needs of stations in boreholes, whose waves see only a little below the deepest.
    pub fn around(self, line: &Line) -> Self {
        Self {
            depth: (AROUND * line.reach(), "the waves run between the stations, and a little around them".into()),
            ..self
        }
    }

    /// Those of measured surface waves. If the records end too early for those, first breaks see deeper, down to `rays` metres.
    pub fn of_waves(given: &Given, waves: &Waves, rays: f64) -> Self {
        let highest = given.highest_listed.or(given.band.map(|band| band.1)).unwrap_or(waves.band.1);
        let slowest = extremes(waves.ground.layers().iter().map(|layer| layer.vs)).0;
        let length = waves.wavelength(highest).min(1.2 * slowest / highest);
        let felt = FELT_TO * waves.longest;
        let cell = format!("{SURFACE_POINTS} points in the shortest surface wave, of {length:.1} m at {highest} Hz");
        let depth = if BEYOND_RAYS * rays > felt {
            (BEYOND_RAYS * rays, format!("the first breaks see about {rays:.0} m down"))
        } else {
            (felt, format!("surface waves of {:.0} m feel the ground about {felt:.0} m down", waves.longest))
        };
        Self { cell: (length / SURFACE_POINTS, cell), depth }
    }
}

/// Chooses the spacing, the origin and the shape that the survey needs, as far as they are open.
pub fn choose_grid(given: &mut Given, line: &Line, needs: Needs, surface: &Surface) {
    if given.is_grid_settled {
        return;
    }

    let (left, right) = line.span(0);
    let reach = line.reach();
    let Needs { cell: (cell, reason), depth: (depth, why_deep) } = needs;
    given.choose(Chosen::SquareCells(round_down(cell)), reason);
    let (dz, dx) = given.spacing.unwrap_or((cell, cell));

    let (highest, lowest) = extremes(surface.points().iter().map(|point| point[1]));
    let whole = |metres: f64, cell: f64| ((metres / cell).floor() * cell * 1e6).round() / 1e6;
    let top = if given.survey.surface.is_some() { whole(highest, dz) } else { highest };
    // The grid reaches equally far beyond both ends, in whole cells that rounding cannot change.
    let cells = |length: f64, cell: f64| (length / cell - 1e-6).ceil();
    let width = dx * (cells(right - left, dx) + 2.0 * cells(MARGIN * reach, dx));
    let (z, x) = given.origin.unwrap_or((top, (5e5 * (left + right - width)).round() / 1e6));
    given.choose(Chosen::Origin { z, x }, "at the top of the ground, and a little before the first station");
    // Under topography, a stated depth of the stations counts from the surface.
    let is_relative = given.survey.surface.is_some() && line.files.receiver_depth.is_some();
    let deepest = if is_relative { lowest + line.span(1).1.max(0.0) } else { lowest.max(line.span(1).1) };
    let samples = |length: f64, cell: f64| (cells(length, cell) + 1.0).clamp(2.0, 1e9) as usize;
    let (nz, nx) = (samples(deepest + depth - z, dz), samples(0.5 * (left + right + width) - x - 0.01 * dx, dx));
    given.choose(Chosen::Shape { nz, nx }, why_deep);
}

/// The largest round length that is no more than another. There are ten in each decade.
fn round_down(metres: f64) -> f64 {
    let exponent = metres.log10().floor();
    let rounded = |digits: &str| format!("{digits}e{exponent}").parse::<f64>().ok();
    let sizes = ["8", "6.25", "5", "4", "3", "2.5", "2", "1.6", "1.25", "1"].into_iter().filter_map(rounded);
    sizes.into_iter().find(|&size| size <= 1.02 * metres).unwrap_or(metres)
}
