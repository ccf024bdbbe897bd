//! From first arrivals to a section: its grid, its start, and what lies below the rays.

use ndarray::{Array1, Array2, s};

use crate::inversion::{VELOCITIES, back_project, rays, refine};
use crate::{Arrival, Error, Point, Section, Surface};

/// The longest distance spans so many cells. First arrivals hardly dive deeper than this part of it.
const CELLS: f64 = 160.0;
const DEPTH: f64 = 1.0 / 3.0;
const FEWEST: usize = 10;
/// Positions are rounded to one part in this many of the longest distance. It is a multiple of four, three and five,
/// so that the stations of a regular spread seldom lie halfway between two.
const GRAINS: f64 = 983_040.0;
/// More arrivals than this for each column of the section add nothing, and are thinned out.
const MOST_A_COLUMN: usize = 60;
/// In each column, the rays reach as deep as all but this share of their length lies.
const STRAY: f64 = 0.03;
/// That depth is averaged over so many columns on either side.
const NEARBY: usize = 12;
/// Below the deepest, velocity grows as this power of the depth, as that of compacting rock does (Faust 1951).
const COMPACTION: f64 = 1.0 / 6.0;

/// Smooth velocities that fit some first arrivals.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tomogram {
    /// Below [`Self::reach`] it is only continued: sideways from where rays go deeper, and then downwards.
    pub section: Section,
    /// Each arrival's time less that through the section.
    pub residuals: Vec<f64>,
    coverage: Array2<f64>,
    /// For each column, in cells.
    reach: Vec<f64>,
}

impl Tomogram {
    /// Fits the arrivals about as well as their uncertainties call for. A few that are far off do no harm.
    pub fn fit(arrivals: &[Arrival], surface: Surface) -> Result<Self, Error> {
        for Arrival { source, receiver, time, uncertainty } in arrivals {
            source.iter().chain(receiver).try_for_each(|&value| Error::check_finite("a station's position", value))?;
            Error::check_finite("a first break", *time)?;
            Error::check_positive("the uncertainty of a first break", *uncertainty)?;
        }
        // Rays of equal time would be told apart by rounding. So the survey is first brought to one place and size, with
        // lengths and times in one ratio, and rounded more coarsely than any other units would round it.
        let ends = || arrivals.iter().flat_map(|arrival| [arrival.source, arrival.receiver]);
        let corner = [0, 1].map(|axis| ends().map(|at| at[axis]).fold(f64::MAX, f64::min));
        let unit = arrivals.iter().map(Arrival::distance).fold(f64::MIN_POSITIVE, f64::max);
        let place = |at: Point| [0, 1].map(|axis| ((at[axis] - corner[axis]) / unit * GRAINS).round() / GRAINS);
        let time = |seconds: f64| f64::from((seconds / unit) as f32);
        let scaled =
            |own: &Arrival| Arrival::new(place(own.source), place(own.receiver), time(own.time), time(own.uncertainty));
        check_count(arrivals.iter().filter(|own| is_telling(own)).count())?;
        let top = Surface::through(surface.points().iter().copied().map(place))?;
        let Self { section, residuals, coverage, reach } =
            Self::of_scaled(&Vec::from_iter(arrivals.iter().map(scaled)), top)?;
        let residuals = residuals.into_iter().map(|residual| unit * residual).collect();
        Ok(Self { section: section.placed(corner, unit, surface), residuals, coverage, reach })
    }

    fn of_scaled(arrivals: &[Arrival], surface: Surface) -> Result<Self, Error> {
        let telling: Vec<Arrival> = arrivals.iter().copied().filter(is_telling).collect();
        check_count(telling.len())?;
        let stations = || arrivals.iter().flat_map(|arrival| [arrival.source, arrival.receiver]);
        let (left, right) = stations().fold((f64::MAX, f64::MIN), |(left, right), [x, _]| (left.min(x), right.max(x)));
        let longest = telling.iter().map(Arrival::distance).fold(0.0, f64::max);
        let (cell, deepest) = (longest / CELLS, stations().map(|[x, z]| z - surface.at(x)).fold(0.0, f64::max));

        let ((top, rise), ground) = (gradient(&telling), surface.clone());
        let start = |[x, z]: Point| (top + rise * (z - ground.at(x))).clamp(VELOCITIES.0, VELOCITIES.1);
        let mut section = Section::new(surface, left - cell..=right + cell, deepest + DEPTH * longest, cell, start)?;
        let shape = section.slowness.dim();
        let telling = thinned(telling, MOST_A_COLUMN * shape.1);
        refine(&mut section, &telling);

        let coverage = back_project(&rays(&section, &telling), shape, |_| cell.recip());
        let reach = reach(&coverage);
        // Under the ends of the line the layers go on as they are in its middle, so only what no ray reaches is continued.
        let last = reach.iter().fold(1.0, |deepest: f64, &reach| deepest.max(reach)) as usize;
        let seen = section.slowness.row(last).to_owned();
        for (row, mut slowness) in section.slowness.rows_mut().into_iter().enumerate().skip(last) {
            slowness.assign(&(&seen * (last as f64 / row as f64).powf(COMPACTION)));
        }
        let times = section.times(&arrivals.iter().map(|at| [at.source, at.receiver]).collect::<Vec<_>>());
        let residuals = arrivals.iter().zip(times).map(|(arrival, time)| arrival.time - time).collect();
        Ok(Self { section, residuals, coverage, reach })
    }

    /// The same with every x negated.
    pub fn mirrored(self) -> Self {
        let (coverage, reach) = (crate::section::mirrored(&self.coverage), self.reach.into_iter().rev().collect());
        Self { section: self.section.mirrored(), residuals: self.residuals, coverage, reach }
    }

    /// Of the residuals, in seconds.
    pub fn rms(&self) -> f64 {
        (self.residuals.iter().map(|residual| residual * residual).sum::<f64>() / self.residuals.len() as f64).sqrt()
    }

    /// About how many rays cross the cell at a point.
    pub fn coverage(&self, at: Point) -> f64 {
        let (bottom, place) = (self.coverage.nrows() as f64 - 1.0, self.section.place(at));
        if place[0] < bottom { self.section.sample(&self.coverage, place) } else { 0.0 }
    }

    /// The z down to which the rays reach, at a distance along the line.
    pub fn reach(&self, x: f64) -> f64 {
        let column = self.section.place([x, 0.0])[1].round() as usize;
        self.section.surface().at(x) + self.section.cell * self.reach[column]
    }
}

fn is_telling(arrival: &Arrival) -> bool {
    arrival.distance() > 0.0 && arrival.time > 0.0
}

fn check_count(found: usize) -> Result<(), Error> {
    if found < FEWEST { Err(Error::TooFew { found, needed: FEWEST }) } else { Ok(()) }
}

/// At most about so many, evenly over shots and distances. Multiples of the golden ratio fall into no pattern of a spread.
fn thinned(arrivals: Vec<Arrival>, most: usize) -> Vec<Arrival> {
    let share = most as f64 / arrivals.len() as f64;
    let kept = arrivals.into_iter().enumerate().filter(|(k, _)| (*k as f64 * 0.618_033_988_749_895).fract() < share);
    kept.map(|kept| kept.1).collect()
}

/// The velocity at the surface and its rise with depth that fit best, of all that rise evenly.
fn gradient(arrivals: &[Arrival]) -> (f64, f64) {
    let longest = arrivals.iter().map(Arrival::distance).fold(0.0, f64::max);
    let fit = |step: i32| {
        // The depth over which the velocity doubles. A wave then takes 2 doubling asinh(distance / 2 doubling) / top.
        let doubling = longest * 2_f64.powf(f64::from(step) / 2.0);
        let top = |at: &Arrival| (2.0 * doubling * (at.distance() / (2.0 * doubling)).asinh() / at.time).ln();
        let mut tops: Vec<f64> = arrivals.iter().map(top).collect();
        let usual = *tops.select_nth_unstable_by(arrivals.len() / 2, f64::total_cmp).1;
        (tops.iter().map(|top| (top - usual).abs()).sum::<f64>(), (usual.exp(), usual.exp() / doubling))
    };
    (-14..=4).map(fit).fold((f64::INFINITY, (VELOCITIES.0, 0.0)), |a, b| if b.0 < a.0 { b } else { a }).1
}

/// The rows down to which the rays reach, for each column. It is one at least.
fn reach(coverage: &Array2<f64>) -> Vec<f64> {
    let columns = coverage.ncols();
    let around = |column: usize| column.saturating_sub(NEARBY)..columns.min(column + NEARBY + 1);
    let depth = |column: usize| {
        let lengths: Array1<f64> = coverage.slice(s![.., around(column)]).sum_axis(ndarray::Axis(1));
        let above = lengths.iter().scan(0.0, |sum, length| Some(std::mem::replace(sum, *sum + length)));
        (above.take_while(|&sum| sum < (1.0 - STRAY) * lengths.sum()).count() as f64)
            .clamp(1.0, lengths.len() as f64 - 1.0)
    };
    let depths: Vec<f64> = (0..columns).map(depth).collect();
    (0..columns).map(|column| depths[around(column)].iter().sum::<f64>() / around(column).len() as f64).collect()
}
