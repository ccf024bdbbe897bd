use crate::{Error, Grid, Kind};

/// A source, or one component of a receiver.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Station {
    /// Metres from the model's first column.
    pub x: f64,
    /// Metres below the model's first row.
    pub z: f64,
    /// What it exerts or records.
    pub kind: Kind,
}

impl Station {
    /// A station at `(x, z)`, on or off the grid.
    pub fn new(x: f64, z: f64, kind: Kind) -> Self {
        Self { x, z, kind }
    }
}

/// Where waves start and where they are recorded.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Survey {
    /// The sources.
    pub sources: Vec<Station>,
    /// Every receiver that records any source.
    pub receivers: Vec<Station>,
}

impl Survey {
    /// A survey of these stations.
    pub fn new(sources: Vec<Station>, receivers: Vec<Station>) -> Self {
        Self { sources, receivers }
    }

    pub(crate) fn map(&self, change: impl Fn(&Station) -> Station) -> Self {
        Self::new(self.sources.iter().map(&change).collect(), self.receivers.iter().map(&change).collect())
    }

    /// Each station with its role, and its number from 1.
    pub(crate) fn numbered(&self) -> impl Iterator<Item = (&'static str, usize, &Station)> {
        let roles = [("source", &self.sources), ("receiver", &self.receivers)].into_iter();
        roles.flat_map(|(role, stations)| (1..).zip(stations).map(move |(number, station)| (role, number, station)))
    }

    pub(crate) fn check(&self, grid: &Grid, kinds: &[Kind]) -> Result<(), Error> {
        let (depth, width) = grid.extent();
        // Positions that were rounded on their way here still count as on the edge.
        let slack = 1e-3 * grid.mean_spacing();
        for (role, number, &Station { x, z, kind }) in self.numbered() {
            if !((-slack..=width + slack).contains(&x) && (-slack..=depth + slack).contains(&z)) {
                return Err(Error::Outside { role, number, x, z, width, depth });
            }
            if !kinds.contains(&kind) {
                return Err(Error::Kind { role, number, kind });
            }
        }
        Ok(())
    }
}
