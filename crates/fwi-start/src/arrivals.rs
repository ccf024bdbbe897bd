//! The first arrivals as a test of any model, and as the way to mend one.
//!
//! They are faint beside the waves in the water, so a model can fit nearly all energy of the records and still miss them by cycles.

use fwi_records::statistics::{by_distance, extremes, quantile};
use fwi_survey::{Context, Frame, Line, Result};
use fwi_tomography::{Known, Surface, Water};
use ndarray::{Array2, ArrayView2, Zip};

use crate::first_breaks::{FirstBreaks, Tomography};
use crate::given::Given;
use crate::models::{blurred, sample};
use crate::sea::{Below, Sea};
use crate::{picking, tomography};

/// A model misses a pick if it is more than this part of a period off. Its waveform then lies nearer to the wrong cycle.
const SKIPPED: f64 = 0.5;
/// A pick that lies on a later swing of the first wave can be this many periods late.
const LATE: f64 = 1.25;

/// This share of the picks may be late because a faint wave was overlooked.
const OVERLOOKED: f64 = 0.25;
/// About so many traces are picked to test a model. Tomography takes all.
const TESTED: usize = 800;

/// The offsets are divided into so many ranges, of which those count that have so many picks.
const RANGES: usize = 10;
const FEWEST: usize = 8;

/// The picked first arrivals of a survey at sea or in boreholes.
pub struct Arrivals {
    given: Given,
    line: Line,
    breaks: FirstBreaks,
    /// The grid of the models.
    frame: Frame,
    sea: Option<Sea>,
    /// The seconds by which the picks are late, if the direct wave through the water tells that.
    delay: Option<f64>,
}

/// The shares of the picks that a model misses by a cycle.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Missed {
    /// The picks that come over half a period before any wave of the model. Noise makes a few such picks.
    pub too_slow: f64,
    /// The picks that come over a period after the model's first wave. The picker may also have overlooked a faint one.
    pub too_fast: f64,
    /// The nearest offset in metres around which most picks come too early, if there is one. Far picks are few, and see deepest.
    pub too_slow_from: Option<f64>,
}

impl Missed {
    /// Whether the picks show that the model is too slow or too fast.
    pub fn contradict(self) -> bool {
        self.too_slow_from.is_some() || self.too_fast > OVERLOOKED
    }

    /// Both shares together.
    pub fn all(self) -> f64 {
        self.too_slow + self.too_fast
    }
}

/// Drops the picks that come after the direct wave through any water, and returns the delay that this wave shows.
fn sift(given: &Given, line: &Line, sea: Option<&Sea>, breaks: &mut FirstBreaks) -> Option<f64> {
    sea.filter(|_| !line.is_in_hole()).map(|sea| sea.sift(given, line, breaks).0)
}

impl Arrivals {
    /// Picks some of the records, whose waves have about this `period`. Models will lie in this `frame`, under any `water`.
    pub fn of(given: Given, period: f64, frame: Frame, water: Option<Water>) -> Result<Self> {
        let line = given.line(&mut Vec::new())?;
        let mut breaks = match given.picks {
            Some(_) => picking::first_breaks(&given, &line, &line.spectrum()?, Vec::new())?,
            None => picking::few_first_breaks(&line, period, TESTED)?,
        };
        let sea = water.map(|water| Sea { speed: water.speed, floor: Some(water.floor) });
        let delay = sift(&given, &line, sea.as_ref(), &mut breaks);
        breaks.picks().next().context("no trace has a first break")?;
        Ok(Self { given, line, breaks, frame, sea, delay })
    }

    /// How many of the picks a model misses. `vp` is the speed of its waves along the line, on the grid of the frame.
    pub fn missed(&self, vp: ArrayView2<f64>) -> Result<Missed> {
        let section = self.frame.section(vp, self.line.reach())?;

        let pairs = Vec::from_iter(self.breaks.picks().map(|(trace, _)| [trace.pair.source, trace.pair.receiver]));
        let picks = self.breaks.picks().zip(section.times(&pairs));
        let mut lags = Vec::from_iter(picks.map(|((trace, pick), time)| (trace.pair.distance(), pick.time - time)));
        let order = by_distance(self.line.reach());
        lags.sort_by(|a, b| order(*a, *b));
        // The model matters least to the nearest picks, so they tell the delay if no direct wave does. The very nearest may show
        // a weak swing that comes before the one which most picks have followed.
        let of_nearest =
            |part: usize, share: f64| quantile(lags[..lags.len().div_ceil(part)].iter().map(|&(_, lag)| lag), share);
        let delay = self.delay.unwrap_or_else(|| of_nearest(2, 0.5));
        let earliest = of_nearest(20, 0.25).min(delay) - SKIPPED * self.breaks.period;
        let latest = delay + LATE * self.breaks.period;

        let share = |is_missed: &dyn Fn(f64) -> bool, lags: &[(f64, f64)]| {
            lags.iter().filter(|&&(_, lag)| is_missed(lag)).count() as f64 / lags.len() as f64
        };
        let range = |offset: f64| ((RANGES as f64 * offset / self.line.reach()) as usize).min(RANGES - 1);
        let mut ranges = lags.chunk_by(|a, b| range(a.0) == range(b.0));
        let first_early = ranges.find(|lags| lags.len() >= FEWEST && share(&|lag| lag < earliest, lags) > 0.5);
        Ok(Missed {
            too_slow: share(&|lag| lag < earliest, &lags),
            too_fast: share(&|lag| lag > latest, &lags),
            too_slow_from: first_early.map(|lags| lags[0].0),
        })
    }

    /// The tomography of the picks, and a `stated` model that has been mended by it.
    ///
    /// The mended model is the tomogram down to the deepest ray. Below that it goes back to the stated one, within about as much again.
    pub fn mend(&self, stated: ArrayView2<f64>) -> Result<(Tomography, Array2<f64>)> {
        let mut known = Known::default();
        known.in_boreholes = self.line.is_in_hole() || self.line.is_buried();
        known.water = self.sea.as_ref().and_then(|sea| Some(Water::new(sea.floor.clone()?, sea.speed)));
        let mut breaks = picking::first_breaks(&self.given, &self.line, &self.line.spectrum()?, Vec::new())?;
        let delay = sift(&self.given, &self.line, self.sea.as_ref(), &mut breaks).unwrap_or(0.0);
        let in_boreholes = known.in_boreholes;
        let found = tomography::fit(&self.line, breaks, delay, &Surface::level(self.frame.origin.0), known)?;
        let mut vp = match &self.sea {
            Some(sea) => sea.over(&self.frame, &self.line, &Below::Refractions(Box::new(found.clone())), 0.0),
            None => sample(&self.frame, |at| found.tomogram.section.velocity(at)),
        };
        if in_boreholes && self.sea.is_none() {
            let slowest = extremes(vp.iter().copied()).0;
            vp = blurred(&self.frame, &vp, (slowest * self.breaks.period * self.line.reach()).sqrt());
        }
        let xs = || self.line.pairs().iter().flat_map(|pair| [pair.source[0], pair.receiver[0]]);
        let floor = self.sea.as_ref().and_then(|sea| sea.floor.as_ref());
        let top = floor.map_or(self.frame.origin.0, |floor| extremes(xs().map(|x| floor.at(x))).0);
        let deepest = extremes(xs().map(|x| found.tomogram.reach(x))).1;
        let thickness = (deepest - top).max(self.frame.grid.spacing().0);
        let kept = sample(&self.frame, |[_, z]| (-((z - deepest).max(0.0) / thickness).powi(2)).exp());
        Zip::from(&mut vp)
            .and(stated)
            .and(&kept)
            .for_each(|vp, stated, &kept| *vp = stated * (*vp / stated).powf(kept));
        Ok((found, vp))
    }
}
