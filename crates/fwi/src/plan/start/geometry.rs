//! The line on the map, the top of the model, and its grid.

use fwi_io::Position;
use fwi_records::Band;
use fwi_tomography::{Surface, Tomogram};

use super::choices::{Choices, round_down};
use super::line::Line;
use super::setting::Setting;
use crate::config::Property;
use crate::error::Result;
use crate::measures::{extremes, quantile};
use crate::plan::ground::profile_of;
use crate::plan::properties;
use crate::plan::setup::GOOD_POINTS;
use crate::{Field, config};

/// Stations within this part of the line's length of one y lie along x.
const ALONG_X: f64 = 1e-3;
/// Heights within this part of the way from one receiver to the next are level.
const LEVEL: f64 = 0.1;
/// A model reaches so far down and beyond its stations, as parts of the longest offset: for body waves, for surface waves.
const DEPTH: [f64; 2] = [1.0 / 3.0, 0.22];
const MARGIN: f64 = 0.05;

/// `survey.line`, if the positions are on a map.
pub fn choose_line(choices: &mut Choices, line: &Line) {
    let stations = || line.entries.iter().flat_map(|entry| [entry.geometry.source, entry.geometry.receiver]);
    let [(west, east), (south, north)] =
        [|at: Position| at.x, |at: Position| at.y].map(|axis| extremes(stations().map(axis)));
    if north - south <= ALONG_X * (east - west) {
        return;
    }
    let mean = |of: &dyn Fn(Position) -> f64| stations().map(of).sum::<f64>() / stations().count() as f64;
    let (x, y) = (mean(&|at| at.x), mean(&|at| at.y));
    let angle =
        0.5 * mean(&|at| 2.0 * (at.x - x) * (at.y - y)).atan2(mean(&|at| (at.x - x).powi(2) - (at.y - y).powi(2)));
    let along = |at: Position| (at.x - x) * angle.cos() + (at.y - y) * angle.sin();
    let ((first, last), begins) = (extremes(stations().map(along)), along(line.entries[0].geometry.receiver));
    let ends = if begins - first <= last - begins { [first, last] } else { [last, first] };
    let [start, end] = ends
        .map(|way| [x + way * angle.cos(), y + way * angle.sin()].map(|metres| (1e3 * metres).round() / 1e3).to_vec());
    choices.choose(
        ("survey", "line"),
        toml::toml! { start = start end = end },
        "the positions are on a map, and lie along this",
    );
}

/// `model.surface`, if land is not level.
pub fn choose_topography(choices: &mut Choices, line: &Line) {
    let (highest, lowest) = extremes(line.pairs().iter().map(|pair| pair.receiver[1]));
    if lowest - highest > LEVEL * line.step() {
        choices.choose(("model", "surface"), "stations", format!("their heights differ by {:.1} m", lowest - highest));
    }
}

/// The topography, or else the model's first row. That is the sea's surface, or the highest station.
pub fn surface(line: &Line, setting: Setting) -> Result<Surface> {
    let model = &line.config.model;
    if let Some(surface) = &model.surface {
        return profile_of(line.config, ("model.surface", surface), 0.25 * line.step()).map(|named| named.1);
    }
    let highest = if setting == Setting::Land { line.span(1).0 } else { line.span(1).0.min(0.0) };
    Ok(Surface::level(model.origin.map_or(highest, |origin| origin.0)))
}

/// `model.spacing`, `origin` and `shape`: those of a velocity that is given as an array, or else what the survey calls for.
pub fn choose_grid(
    choices: &mut Choices,
    line: &Line,
    (band, setting): (&Band, Setting),
    (tomogram, surface): (Option<&Tomogram>, &Surface),
) -> Result<()> {
    let model = &line.config.model;
    let is_array = |(_, property): &(Field, &Property)| matches!(property, Property::File { .. } | Property::Array(_));
    if let Some((field, property)) = [Field::Vp, Field::Vs].into_iter().zip(&model.velocities).find(is_array) {
        let (given, reason) = (properties::read(field, property, model.shape)?, format!("that of {field}"));
        given
            .spacing
            .into_iter()
            .for_each(|(dz, dx)| choices.choose(("model", "spacing"), toml::toml! { dz = dz dx = dx }, &reason));
        given
            .origin
            .into_iter()
            .for_each(|(z, x)| choices.choose(("model", "origin"), toml::toml! { x = x z = z }, &reason));
        choices.choose(("model", "shape"), vec![given.values.nrows() as i64, given.values.ncols() as i64], reason);
        return Ok(());
    }

    let ((left, right), reach) = (line.span(0), line.reach());
    let (cell, reason) = match tomogram.filter(|_| !model.is_elastic()) {
        Some(tomogram) => {
            let slowest = match setting {
                Setting::Sea(speed) => speed,
                Setting::Land => {
                    quantile(line.pairs().iter().map(|pair| tomogram.section.velocity(pair.receiver)), 0.05)
                }
            };
            let reason = format!("{GOOD_POINTS} points in a wavelength at {:.1} Hz and {slowest:.0} m/s", band.highest);
            (slowest / (GOOD_POINTS * band.highest), reason)
        }
        None => {
            let reason = format!(
                "{GOOD_POINTS} points in the shortest surface wave that receivers {:.1} m apart can follow",
                line.step()
            );
            (line.step() / GOOD_POINTS, reason)
        }
    };
    choices.choose(("model", "spacing"), round_down(cell), reason);
    let config::ModelConfig { spacing, origin, .. } = choices.config()?.model;
    let (dz, dx) = spacing.unwrap_or((cell, cell));

    let (highest, lowest) = extremes(surface.points().iter().map(|point| point[1]));
    let whole = |metres: f64, cell: f64| ((metres / cell).floor() * cell * 1e6).round() / 1e6;
    let top = if model.surface.is_some() { whole(highest, dz) } else { highest };
    let (z, x) = origin.unwrap_or((top, whole(left - MARGIN * reach, dx)));
    choices.choose(
        ("model", "origin"),
        toml::toml! { x = x z = z },
        "at the surface, and a little before the first station",
    );
    let depth = DEPTH[usize::from(model.is_elastic())] * reach;
    let samples = |length: f64, cell: f64| ((length / cell).ceil() + 1.0).clamp(2.0, 1e9) as i64;
    choices.choose(
        ("model", "shape"),
        vec![samples(lowest.max(line.span(1).1) + depth - z, dz), samples(right + MARGIN * reach - x, dx)],
        format!("offsets of {reach:.0} m see about {depth:.0} m down"),
    );
    Ok(())
}
