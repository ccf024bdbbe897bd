//! The first breaks of a job's records, and what tomography made of them.

use fwi_records::statistics::extremes;
use fwi_records::{Pair, Pick};
use fwi_survey::wording::three_digits;
use fwi_tomography::Tomogram;
use ndarray::Array2;

/// The image of a tomogram has so many cells to the longest offset, and at most so many columns.
const CELLS: f64 = 160.0;
const MOST_COLUMNS: f64 = 2000.0;

/// When the first wave reached each trace of one component: the pressure, or else the vertical motion.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FirstBreaks {
    /// The traces, in the order of the files.
    pub traces: Vec<Picked>,
    /// The dominant period of the first waves, in seconds.
    pub period: f64,
    /// A few shots from along the line, to look at.
    pub shots: Vec<PickedShot>,
    /// What is suspect in the input.
    pub warnings: Vec<String>,
}

/// One trace.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Picked {
    /// The record number of its header. If those do not tell the shots apart, they are counted from 1.
    pub shot: i32,
    /// The channel number of its header. If those do not tell the traces apart, they are counted from 1 in each shot.
    pub channel: i32,
    /// Its stations, with x along the line.
    pub pair: Pair,
    /// Its first break. A trace that cannot be picked has none.
    pub pick: Option<Pick>,
}

/// The beginning of one shot's traces.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PickedShot {
    /// Its indices in [`FirstBreaks::traces`], in order along the line.
    pub traces: Vec<usize>,
    /// The times of the first and the last sample, in seconds after the shot.
    pub times: (f64, f64),
    /// Of shape (samples, traces). Each trace is scaled by its size around its pick.
    pub samples: Array2<f64>,
}

/// How a starting Vp was found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tomography {
    /// The first breaks that it was found from.
    pub breaks: FirstBreaks,
    /// The seconds by which all picks are late, since the wavelet begins after the shot. They were taken out.
    pub delay: f64,
    /// The velocities, with a residual for each trace that has a pick, in their order.
    pub tomogram: Tomogram,
}

/// A tomogram on a level grid of square cells, from the first station to the last and a little below the deepest ray.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TomogramImage {
    /// `(z, x)` of the first sample.
    pub origin: (f64, f64),
    /// In metres.
    pub spacing: f64,
    /// In m/s, of shape (nz, nx). It is NaN above the surface.
    pub vp: Array2<f64>,
    /// About how many rays cross the cell of each sample.
    pub rays: Array2<f64>,
}

impl TomogramImage {
    /// The `[x, z, vp, rays]` of each sample below the surface, row by row.
    pub fn samples(&self) -> impl Iterator<Item = [f64; 4]> {
        self.vp.indexed_iter().filter(|(_, vp)| !vp.is_nan()).map(|((row, column), &vp)| {
            let (z, x) = (self.origin.0 + row as f64 * self.spacing, self.origin.1 + column as f64 * self.spacing);
            [x, z, vp, self.rays[(row, column)]]
        })
    }
}

impl Tomography {
    /// The tomogram on a grid of its own, which may reach deeper than the model.
    pub fn image(&self) -> TomogramImage {
        let Self { tomogram, breaks, .. } = self;
        let surface = self.tomogram.section.surface();
        let (left, right) =
            extremes(breaks.picks().flat_map(|(trace, _)| [trace.pair.source[0], trace.pair.receiver[0]]));
        let reach = extremes(breaks.picks().map(|(trace, _)| trace.pair.distance())).1;
        let spacing = three_digits((reach / CELLS).max((right - left) / MOST_COLUMNS));
        let xs: Vec<f64> =
            (0..=((right - left) / spacing).ceil() as usize).map(|k| left + k as f64 * spacing).collect();
        let top = extremes(xs.iter().map(|&x| surface.at(x))).0;
        let rows = (1.2 * (extremes(xs.iter().map(|&x| tomogram.reach(x))).1 - top) / spacing).ceil() as usize + 2;
        let sampled = |of: &dyn Fn([f64; 2]) -> f64| {
            Array2::from_shape_fn((rows, xs.len()), |(row, column)| of([xs[column], top + row as f64 * spacing]))
        };
        let vp = sampled(&|[x, z]| {
            if z < surface.at(x) - 1e-6 * spacing { f64::NAN } else { tomogram.section.velocity([x, z]) }
        });
        TomogramImage { origin: (top, left), spacing, vp, rays: sampled(&|at| tomogram.coverage(at)) }
    }
}

impl FirstBreaks {
    /// The traces that have a pick, each with its pick.
    pub fn picks(&self) -> impl Iterator<Item = (&Picked, Pick)> + Clone {
        self.traces.iter().filter_map(|trace| Some((trace, trace.pick?)))
    }

    /// The picks as the text of a CSV file, with the columns shot, channel, time and uncertainty.
    pub fn table(&self) -> String {
        let row = |(trace, pick): (&Picked, Pick)| {
            format!("{},{},{},{}\n", trace.shot, trace.channel, pick.time as f32, pick.uncertainty as f32)
        };
        let rows: String = self.picks().map(row).collect();
        format!("shot,channel,time,uncertainty\n{rows}")
    }
}
