//! What the records can settle, where the user has left it open.

/// A value for one setting. Lengths are in metres, and frequencies in Hz.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs)]
pub enum Chosen {
    /// The line on the map, as eastings and northings.
    Line { start: [f64; 2], end: [f64; 2] },
    /// The side of the grid's cells.
    SquareCells(f64),
    /// The sides of cells that need not be square.
    Spacing { dz: f64, dx: f64 },
    /// The place of the grid's first sample.
    Origin { z: f64, x: f64 },
    /// The rows and the columns of the grid.
    Shape { nz: usize, nx: usize },
    /// The topography runs through the stations.
    SurfaceThroughStations,
    /// Whether the top of the model reflects.
    FreeSurface(bool),
    /// Pressure alone is inverted, for Vp.
    Acoustic,
    /// The run is elastic, from a Vs that the surface waves give or that follows Vp.
    VsFromRecords,
    /// The starting Vp is the tomogram of the first arrivals, in place of a stated one that misses them.
    MendedStart,
    /// The cells of [`Start::water`](crate::Start::water) keep their values.
    FixedWater,
    /// The cells above this z keep their values.
    FixedAbove(f64),
    /// The density has no step.
    UniformDensity,
    /// The density follows Vp.
    GardnerDensity,
    /// Q is estimated from the records.
    EstimatedQ,
    /// Only vertical geophones are inverted.
    VerticalComponent,
    /// SH waves, and a model of Vs alone.
    TransverseComponent,
    /// Whether the sources are points, and not lines.
    PointSources(bool),
    /// The headers' elevations are positive downwards.
    ElevationsAreDepths,
    /// This elevation in the headers is z = 0.
    Datum(f64),
    /// The sources lie on the topography, whatever their heights say.
    SourcesOnSurface,
    /// The receivers lie on the topography, whatever their heights say.
    ReceiversOnSurface,
    /// The farthest offset to keep.
    Offsets(f64),
    /// The damping of the records, in 1/s.
    Damping(f64),
    /// The frequencies to invert.
    Band { lowest: f64, highest: f64 },
}

/// A choice, and why it was made.
#[derive(Clone, Debug)]
pub struct Decision {
    /// What was chosen.
    pub chosen: Chosen,
    /// In words, without a line break.
    pub reason: String,
}
