//! What the user says of a survey, beside what its files say.

use std::path::PathBuf;
use std::sync::Arc;

use fwi_io::{Position, Role, StationTable};

use crate::{Context, Files, Overruled, Result};

/// A survey as it was given. Each field has the meaning of the key of fwi's config that it names.
#[derive(Clone, Debug, Default)]
pub struct Description {
    /// The records. A survey that is only to be simulated has none.
    pub files: Option<Arc<Files>>,
    /// `survey.sources`, which overrules the headers.
    pub sources: Option<Stations>,
    /// `survey.receivers`, which overrules the headers.
    pub receivers: Option<Stations>,
    /// `survey.relations`: an SPS file that gives each record its points.
    pub relations: Option<PathBuf>,
    /// `survey.line`. Without it, the line runs along x.
    pub line: Option<MapLine>,
    /// `survey.receiver_bin`: receivers are moved to multiples of so many metres.
    pub receiver_bin: Option<f64>,
    /// `data.offsets`.
    pub offsets: Option<Offsets>,
    /// `model.surface`.
    pub surface: Option<Topography>,
    /// Whether the model or its top is made to fit the stations, so that one stray station would spoil it.
    pub follows_stations: bool,
    /// `inversion.overrule`.
    pub overruled: Overruled,
}

/// The positions of the sources, or of the receivers.
#[derive(Clone, Debug)]
pub enum Stations {
    /// A table, or an SPS file.
    File(PathBuf),
    /// One by one.
    Listed(Vec<Position>),
    /// Evenly spaced. Their z is a depth below any topography.
    Row(Vec<Position>),
}

/// Where a surface comes from.
#[derive(Clone, Debug)]
pub enum Topography {
    /// A table of its points.
    File(PathBuf),
    /// Its points.
    Listed(Vec<Position>),
    /// It runs through the stations.
    Stations,
}

/// The profile on the map.
#[derive(Clone, Copy, Debug)]
pub struct MapLine {
    /// The easting and the northing from which distances along it count.
    pub start: [f64; 2],
    /// A unit vector.
    pub direction: [f64; 2],
}

/// The traces to keep, by how far their receiver is from their source.
#[derive(Clone, Copy, Debug)]
pub struct Offsets {
    /// In metres.
    pub nearest: f64,
    /// In metres.
    pub farthest: f64,
    /// Whether only the distance along the line counts.
    pub ignore_depth: bool,
}

impl MapLine {
    /// The line from one point of the map to another.
    pub fn through(start: [f64; 2], end: [f64; 2]) -> Self {
        let length = (end[0] - start[0]).hypot(end[1] - start[1]);
        Self { start, direction: [0, 1].map(|k| (end[k] - start[k]) / length) }
    }
}

impl Offsets {
    /// The traces up to so many metres from their source.
    pub fn up_to(farthest: f64) -> Self {
        Self { nearest: 0.0, farthest, ignore_depth: false }
    }

    /// Whether a trace is kept whose receiver is so many metres along the line from its source, and down.
    pub fn contains(self, along: f64, down: f64) -> bool {
        // A cable that lies a little deeper than the guns still ends at its nominal offset.
        let (distance, slack) = if self.ignore_depth { (along, 1.0) } else { (along.hypot(down), 1.001) };
        (self.nearest..=self.farthest * slack).contains(&distance)
    }
}

impl Description {
    /// The survey that the headers of some files describe.
    pub fn of(files: Files) -> Self {
        Self { files: Some(Arc::new(files)), follows_stations: true, ..Self::default() }
    }

    /// A position's distance along the line and across it.
    pub fn project(&self, at: Position) -> (f64, f64) {
        self.line.map_or((at.x, at.y), |line| {
            let east = at.x - line.start[0];
            let north = at.y - line.start[1];
            let [cos, sin] = line.direction;
            (east * cos + north * sin, north * cos - east * sin)
        })
    }

    /// A position as `[x, z]`, with x along the line.
    pub fn in_section(&self, at: Position) -> [f64; 2] {
        [self.project(at).0, at.z]
    }

    /// Changes how the files are read, if there are any. What has been read of them is kept.
    pub fn change_files(&mut self, change: impl FnOnce(&mut Files)) {
        self.files.as_mut().map(Arc::make_mut).map(change);
    }

    /// The stations of one role that overrule the headers, if there are any.
    pub(crate) fn table(&self, role: Role) -> Result<Option<StationTable>> {
        Ok(match if role == Role::Source { &self.sources } else { &self.receivers } {
            None => None,
            Some(Stations::Listed(positions) | Stations::Row(positions)) => {
                let mut table = StationTable::default();
                table.positions.clone_from(positions);
                Some(table)
            }
            Some(Stations::File(path)) => {
                Some(StationTable::read_as(path, role, self.relations.as_deref()).context(format!("survey.{role}s"))?)
            }
        })
    }
}
