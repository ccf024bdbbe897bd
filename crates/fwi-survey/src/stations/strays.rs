//! Positions that cannot be taken as they are: a station far from all others, elevations that one side of the survey lacks, and
//! the two ends of a plank.

use std::collections::{HashMap, HashSet};

use fwi_io::{Component, Position, Role};
use fwi_records::statistics::{extremes, quantile};

use super::entry::{Entry, Place};
use crate::wording::counted;
use crate::{Check, Description, Files};

/// A station is astray if it is this many times farther from the middle than all others are, but for a tenth of them.
/// That is four lengths of the line beyond its end, and farther than anyone shoots.
const FAR: f64 = 9.0;
/// It is also astray if its height departs from that of its neighbours by this many times their distance or their scatter.
const STEEP: f64 = 4.0;
const NEIGHBOURS: usize = 4;
/// The two ends of a plank lie within so many metres.
const LONGEST_PLANK: f64 = 5.0;

/// The positions of the live traces' stations in a role, each once and in order along x.
fn stations(entries: &[Entry], role: Role) -> Vec<Position> {
    let mut all: Vec<Position> =
        entries.iter().filter(|entry| entry.is_live()).map(|entry| entry.station(role)).collect();
    all.sort_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)).then(a.z.total_cmp(&b.z)));
    all.dedup();
    all
}

fn across(a: Position, b: Position) -> f64 {
    (a.x - b.x).hypot(a.y - b.y)
}

fn far_off(stations: &[Position]) -> Vec<Position> {
    let [x, y, z] = [|at: &Position| at.x, |at: &Position| at.y, |at: &Position| at.z]
        .map(|axis| quantile(stations.iter().map(axis), 0.5));
    let mut ranked: Vec<_> =
        stations.iter().map(|&at| (across(at, Position { x, y, z }).hypot(at.z - z), at)).collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let fewest = ranked.len().saturating_sub((ranked.len() / 10).max(2)).max(2 * NEIGHBOURS);
    let first = (fewest..ranked.len()).find(|&k| ranked[k].0 > FAR * ranked[k - 1].0);
    ranked.into_iter().skip(first.unwrap_or(usize::MAX)).map(|(_, at)| at).collect()
}

fn off_in_height(stations: &[Position]) -> Vec<Position> {
    let Some(last) = stations.len().checked_sub(NEIGHBOURS + 1) else { return Vec::new() };
    let is_off = |&(index, &station): &(usize, &Position)| {
        let around = &stations[index.saturating_sub(NEIGHBOURS / 2).min(last)..][..=NEIGHBOURS];
        let median = |of: &dyn Fn(&Position) -> f64| quantile(around.iter().map(of), 0.5);
        let usual = median(&|at| at.z);
        (station.z - usual).abs() > STEEP * median(&|at| (at.z - usual).abs()).max(median(&|&at| across(at, station)))
    };
    stations.iter().enumerate().filter(is_off).map(|(_, &at)| at).collect()
}

/// Names the stations that are astray. If the grid is to fit the stations, their traces are left out.
pub fn leave_out(description: &Description, files: &Files, entries: &mut Vec<Entry>, warnings: &mut Vec<String>) {
    let [sources, receivers] = [Role::Source, Role::Receiver].map(|role| stations(entries, role));
    let far = far_off(&[&sources[..], &receivers].concat());
    let places =
        |role: &[Position]| HashSet::<Place>::from_iter(far.iter().copied().chain(off_in_height(role)).map(Place::of));
    let mut of_sources = places(&sources);
    let of_receivers = places(&receivers);
    // A trace that pads a record has zeros for both positions, and no other trace of its shot has.
    let origin = Position::default();
    if entries.iter().all(|entry| entry.geometry.source != origin || entry.geometry.receiver == origin)
        && sources.len() > 1
    {
        of_sources.insert(Place::of(origin));
    }
    let astray = |entry: &Entry| {
        let roles = [(Role::Source, &of_sources), (Role::Receiver, &of_receivers)];
        roles
            .into_iter()
            .find(|(role, places)| entry.is_live() && places.contains(&Place::of(entry.station(*role))))
            .map(|found| found.0)
    };
    let count = entries.iter().filter_map(astray).count();
    let first = entries.iter().find_map(|entry| Some((entry, astray(entry)?)));
    // What so many traces share is the survey's design.
    let Some((first, role)) = first.filter(|_| 3 * count <= entries.len()) else { return };
    let Position { x, y, z } = first.station(role);
    let (traces, _) = counted(count, "trace");
    let fate =
        description.follows_stations.then(|| format!(". Until then, such traces are left out. {}", Check::Stations));
    warnings.push(format!(
        "{}: the {role} at x = {x}, y = {y}, z = {z} m lies far from all other stations, in place or in height ({traces} in all): correct it with survey.{role}s{}",
        first.id.describe(files),
        fate.unwrap_or_default()
    ));
    entries.retain(|entry| !description.follows_stations || astray(entry).is_none());
}

/// If the headers give one side of a land survey elevations and the other none, each of those takes that of the nearest station.
pub fn fill_elevations(description: &Description, files: &Files, entries: &mut [Entry], warnings: &mut Vec<String>) {
    let roles = [Role::Source, Role::Receiver];
    let is_stated = [
        description.sources.is_some() || files.source_depth.is_some(),
        description.receivers.is_some() || files.receiver_depth.is_some(),
    ];
    let sides = roles.map(|role| stations(entries, role));
    let lacks = |&side: &usize| {
        !is_stated[side] && sides[side].iter().all(|at| at.z == 0.0) && sides[1 - side].iter().all(|at| at.z < 0.0)
    };
    let is_land = entries.iter().all(|entry| entry.geometry.component != Component::Pressure) && !sides[0].is_empty();
    let Some(side) = (0..2).find(lacks).filter(|_| is_land && description.follows_stations) else { return };
    let nearest = |&station: &Position| {
        let found = sides[1 - side].iter().min_by(|&&a, &&b| across(a, station).total_cmp(&across(b, station)));
        (Place::of(station), found.map_or(0.0, |at| at.z))
    };
    let heights: HashMap<Place, f64> = sides[side].iter().map(nearest).collect();
    for geometry in entries.iter_mut().map(|entry| &mut entry.geometry) {
        let station = if side == 0 { &mut geometry.source } else { &mut geometry.receiver };
        station.z = heights.get(&Place::of(*station)).copied().unwrap_or(station.z);
    }
    let lacking = roles[side];
    let other = roles[1 - side];
    let height = -sides[1 - side][0].z;
    warnings.push(format!(
        "the {lacking}s have no elevation, and the {other}s have, such as {height} m: each {lacking} takes that of the nearest {other}. Give the true ones with survey.{lacking}s. {}",
        Check::Stations
    ));
}

/// Gives one position to the blows on the two ends of a plank that lies across the line. They are then stacked, and so subtracted.
pub fn join_planks(description: &Description, entries: &mut [Entry]) {
    let project = |at: Position| description.project(at);
    let [along, across] = [0, 1].map(|axis| {
        let (least, most) =
            extremes(entries.iter().map(|entry| <[f64; 2]>::from(project(entry.geometry.receiver))[axis]));
        most - least
    });
    let mut planks = HashMap::new();
    // Until a line on a map has been chosen, nothing is known to lie across it.
    for entry in entries.iter_mut().filter(|other| other.geometry.component == Component::Crossline && across < along) {
        let source = &mut entry.geometry.source;
        let first = *planks
            .entry([project(*source).0, source.z].map(|metres| (100.0 * metres).round() as i64))
            .or_insert(*source);
        if (project(first).1 - project(*source).1).abs() <= LONGEST_PLANK {
            *source = first;
        }
    }
}
