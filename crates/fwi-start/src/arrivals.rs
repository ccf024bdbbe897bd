//! The first arrivals as a test of any model, and the start that may take the place of one that fails it.
//!
//! They are faint beside the waves in the water, so a model can fit nearly all energy of the records and still miss them by cycles.

use fwi_records::statistics::{by_distance, extremes, quantile};
use fwi_survey::{Context, Frame, Line, Result, refuse};
use fwi_tomography::{Known, Surface, Water};
use ndarray::{Array2, ArrayView2, Zip};

use crate::first_breaks::{FirstBreaks, Tomography};
use crate::given::Given;
use crate::models::{blurred, sample};
use crate::sea::{Below, REFRACTED, Sea};
use crate::{picking, tomography};

/// A model misses a pick if it is more than this part of a period off. Its waveform then lies nearer to the wrong cycle.
const SKIPPED: f64 = 0.5;
/// A start that is this part of a period too slow is in doubt already, since the waves behind the first have come a longer way.
const DOUBTFUL: f64 = 0.25;
/// A pick that lies on a later swing of the first wave can be this many periods late.
const LATE: f64 = 1.25;

/// This share of the picks may be late because a faint wave was overlooked.
const OVERLOOKED: f64 = 1.0 / 3.0;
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

/// A start that the records have given, to compete with a stated one.
#[non_exhaustive]
pub struct OwnStart {
    /// The speed along the line, on the grid of the frame.
    pub vp: Array2<f64>,
    /// How it was found, unless the moveout of reflections has given it.
    pub tomography: Option<Tomography>,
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
    /// Whether around some offset most picks come over a quarter of a period too early.
    pub may_be_too_slow: bool,
    /// Whether nearly all of the model's first waves run through the water, so that the picks cannot confirm its ground.
    pub is_untested: bool,
}

impl Missed {
    /// Whether the model may be too slow or too fast to start from.
    pub fn cast_doubt(self) -> bool {
        self.is_untested || self.may_be_too_slow || self.too_fast > OVERLOOKED
    }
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
        let delay = sea.as_ref().filter(|_| !line.is_in_hole()).map(|sea| sea.sift(&given, &line, &mut breaks).0);
        breaks.picks().next().context("no trace has a first break")?;
        Ok(Self { given, line, breaks, frame, sea, delay })
    }

    /// How many of the picks a model misses. `vp` is the speed of its waves along the line, on the grid of the frame.
    pub fn missed(&self, vp: ArrayView2<f64>) -> Result<Missed> {
        let reach = self.line.reach();
        let section = self.frame.section(vp, reach)?;

        let pairs = Vec::from_iter(self.breaks.picks().map(|(trace, _)| [trace.pair.source, trace.pair.receiver]));
        let times = section.times(&pairs);
        let picks = self.breaks.picks().zip(&times);
        let is_untested = self.sea.as_ref().is_some_and(|sea| {
            let leads = picks.clone().map(|((trace, _), time)| trace.pair.distance() / sea.speed - time);
            quantile(leads, 1.0 - REFRACTED.0) < DOUBTFUL * self.breaks.period
        });
        let mut lags = Vec::from_iter(picks.map(|((trace, pick), time)| (trace.pair.distance(), pick.time - time)));
        let order = by_distance(reach);
        lags.sort_by(|a, b| order(*a, *b));
        // The model matters least to the nearest picks, so they tell the delay if no direct wave does. The very nearest may show
        // a weak swing that comes before the one which most picks have followed.
        let of_nearest =
            |part: usize, share: f64| quantile(lags[..lags.len().div_ceil(part)].iter().map(|&(_, lag)| lag), share);
        let delay = self.delay.unwrap_or_else(|| of_nearest(2, 0.5));
        let on_time = of_nearest(20, 0.25).min(delay);
        let is_early = |lag: f64, periods: f64| lag < on_time - periods * self.breaks.period;
        let latest = delay + LATE * self.breaks.period;

        let share = |is_missed: &dyn Fn(f64) -> bool, lags: &[(f64, f64)]| {
            lags.iter().filter(|&&(_, lag)| is_missed(lag)).count() as f64 / lags.len() as f64
        };
        let range = |offset: f64| ((RANGES as f64 * offset / reach) as usize).min(RANGES - 1);
        let first_early = |periods: f64| {
            let mut ranges = lags.chunk_by(|a, b| range(a.0) == range(b.0));
            ranges.find(|lags| lags.len() >= FEWEST && share(&|lag| is_early(lag, periods), lags) > 0.5)
        };
        Ok(Missed {
            too_slow: share(&|lag| is_early(lag, SKIPPED), &lags),
            too_fast: share(&|lag| lag > latest, &lags),
            too_slow_from: first_early(SKIPPED).map(|lags| lags[0].0),
            may_be_too_slow: first_early(DOUBTFUL).is_some(),
            is_untested,
        })
    }

    /// A tomogram's start with the deep part of a `stated` one. There is none if the rays reach the model's bottom, or if
    /// reflections have given the start.
    ///
    /// Below its deepest ray a tomogram knows nothing, and the stated start may. But one that is too slow where rays run is too slow
    /// below them as well. So the tomogram goes over into the stated start times their usual ratio at that depth.
    pub fn joined(&self, own: &OwnStart, stated: ArrayView2<f64>) -> Option<Array2<f64>> {
        let tomogram = &own.tomography.as_ref()?.tomogram;
        let xs = || self.line.pairs().iter().flat_map(|pair| [pair.source[0], pair.receiver[0]]);
        let floor = self.sea.as_ref().and_then(|sea| sea.floor.as_ref());
        let top = floor.map_or(self.frame.origin.0, |floor| extremes(xs().map(|x| floor.at(x))).0);
        let deepest = extremes(xs().map(|x| tomogram.reach(x))).1;
        let (last_row, _) = self.frame.nearest([self.frame.origin.1, deepest]);
        let ratio = quantile(&own.vp.row(last_row) / &stated.row(last_row), 0.5);
        // The change takes about as many metres as the rays have crossed.
        let thickness = (deepest - top).max(self.frame.grid.spacing().0);
        let kept = sample(&self.frame, |[_, z]| (-((z - deepest).max(0.0) / thickness).powi(2)).exp());
        let join = |own: &f64, stated: &f64, kept: &f64| own * (ratio * stated / own).powf(1.0 - kept);
        (deepest < self.frame.origin.0 + self.frame.grid.extent().0)
            .then(|| Zip::from(&own.vp).and(stated).and(&kept).map_collect(join))
    }

    /// The tomogram of all shots, or under water the moveout of reflections if there are no refractions.
    pub fn own_start(&self) -> Result<OwnStart> {
        let Self { given, line, frame, .. } = self;
        let breaks = picking::first_breaks(given, line, &line.spectrum()?, Vec::new())?;
        let surface = Surface::level(frame.origin.0);
        if let Some(sea) = self.sea.as_ref().filter(|_| !line.is_in_hole()) {
            let below = sea.below(given, line, breaks, &surface)?;
            if let Some(fault) = below.fault() {
                refuse!("{fault}");
            }
            let vp = sea.over(frame, line, &below, 0.0);
            let tomography = if let Below::Refractions(found) = below { Some(*found) } else { None };
            return Ok(OwnStart { vp, tomography });
        }
        let mut known = Known::default();
        known.in_boreholes = line.is_in_hole() || line.is_buried();
        known.water = self.sea.as_ref().and_then(|sea| Some(Water::new(sea.floor.clone()?, sea.speed)));
        let is_between_holes = known.in_boreholes && self.sea.is_none();
        let found = match given.anisotropy.filter(|_| is_between_holes) {
            Some(thomsen) => tomography::fit_anisotropic(line, breaks, thomsen, &surface, &known),
            None => tomography::fit(line, breaks, 0.0, &surface, known),
        }?;
        let mut vp = match &self.sea {
            Some(sea) => sea.over(frame, line, &Below::Refractions(Box::new(found.clone())), 0.0),
            None => sample(frame, |at| found.tomogram.section.velocity(at)),
        };
        if is_between_holes {
            let slowest = extremes(vp.iter().copied()).0;
            vp = blurred(frame, &vp, (slowest * self.breaks.period * line.reach()).sqrt());
        }
        Ok(OwnStart { vp, tomography: Some(found) })
    }
}
