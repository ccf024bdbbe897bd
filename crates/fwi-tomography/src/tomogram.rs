//! From first arrivals to a section: its grid, its start, and what lies below the rays.

use ndarray::{Array1, Array2, Zip, s};

use crate::inversion::{Setting, VELOCITIES, back_project, rays, refine};
use crate::known::Gradient;
use crate::{Arrival, Error, Known, Point, Section, Surface, Water};

/// The longest distance spans so many cells. First arrivals hardly dive deeper than this part of it.
const CELLS: f64 = 160.0;
const DEPTH: f64 = 1.0 / 3.0;
/// Between boreholes the longest distance spans so many cells, and rays reach this part of it below the last station.
const ACROSS: (f64, f64) = (80.0, 0.1);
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
/// Under water, what differs along the line at the deepest rays fades out within this part of their depth.
const BODIES_REACH: f64 = 0.5;

/// Smooth velocities that fit some first arrivals.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tomogram {
    /// Below [`Self::reach`] it is only continued: sideways from where rays go deeper, and then downwards.
    pub section: Section,
    /// Each arrival's time, less that through the section and the delay.
    pub residuals: Vec<f64>,
    /// The seconds by which all arrivals are late. It is zero unless they were [known](Known::in_boreholes) to be in boreholes.
    pub delay: f64,
    coverage: Array2<f64>,
    /// For each column, in cells.
    reach: Vec<f64>,
}

impl Tomogram {
    /// Fits the arrivals about as well as their uncertainties call for. A few that are far off do no harm.
    pub fn fit(arrivals: &[Arrival], surface: Surface) -> Result<Self, Error> {
        Self::fit_with(arrivals, surface, &Known::default())
    }

    /// The same, where more is known than the arrivals.
    pub fn fit_with(arrivals: &[Arrival], surface: Surface, known: &Known) -> Result<Self, Error> {
        known.water.iter().try_for_each(|water| Error::check_positive("the water's speed", water.speed))?;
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
        let water =
            |own: &Water| Ok(Water::new(Surface::through(own.floor.points().iter().copied().map(place))?, own.speed));
        let known = Known { water: known.water.as_ref().map(water).transpose()?, ..known.clone() };
        let Self { section, residuals, delay, coverage, reach } =
            Self::of_scaled(&Vec::from_iter(arrivals.iter().map(scaled)), top, &known)?;
        let residuals = residuals.into_iter().map(|residual| unit * residual).collect();
        Ok(Self { section: section.placed(corner, unit, surface), residuals, delay: unit * delay, coverage, reach })
    }

    fn of_scaled(arrivals: &[Arrival], surface: Surface, known: &Known) -> Result<Self, Error> {
        let telling: Vec<Arrival> = arrivals.iter().copied().filter(is_telling).collect();
        check_count(telling.len())?;
        let stations = || arrivals.iter().flat_map(|arrival| [arrival.source, arrival.receiver]);
        let (left, right) = stations().fold((f64::MAX, f64::MIN), |(left, right), [x, _]| (left.min(x), right.max(x)));
        let longest = telling.iter().map(Arrival::distance).fold(0.0, f64::max);
        let ground = known.water.as_ref().map_or(&surface, |water| &water.floor).clone();
        let deepest = stations().map(|[x, z]| z.max(ground.at(x)) - surface.at(x)).fold(0.0, f64::max);
        let (cell, below) = if known.in_boreholes { (longest / ACROSS.0, ACROSS.1) } else { (longest / CELLS, DEPTH) };

        let Gradient { top, rise } = Gradient::of(&telling, known);
        let water = |at: Point| known.water.as_ref().filter(|water| water.holds(at));
        let rock = |[x, z]: Point| (top + rise * (z - ground.at(x))).clamp(VELOCITIES.0, VELOCITIES.1);
        let (span, depth) = (left - cell..=right + cell, deepest + below * longest);
        let mut section =
            Section::new(surface.clone(), span.clone(), depth, cell, |at| water(at).map_or(rock(at), |own| own.speed))?;
        let free =
            Section::new(surface, span, depth, cell, |at| 1.0 + f64::from(water(at).is_some()))?.slowness.floor();
        let shape = section.slowness.dim();
        let telling = thinned(telling, MOST_A_COLUMN * shape.1);
        let delay = refine(&mut section, &telling, &free, known.setting());

        let coverage = back_project(&rays(&section, &telling), shape, |_| cell.recip()) * &free;
        let reach = reach(&coverage);
        // Under the ends of the line the layers go on as they are in its middle, so only what no ray reaches is continued.
        let last = reach.iter().fold(1.0, |deepest: f64, &reach| deepest.max(reach)) as usize;
        let seen = section.slowness.row(last).to_owned();
        for (row, mut slowness) in section.slowness.rows_mut().into_iter().enumerate().skip(last) {
            let (below, mean) = ((row - last) as f64, seen.mean().unwrap_or(0.0));
            let continued = match known.setting() {
                Setting::Boreholes => seen.clone(),
                // Sediments under water compact evenly, so the gradient that fits best goes on, and bodies do not.
                Setting::Sea => {
                    ((&seen - mean) * (-below / (BODIES_REACH * last as f64)).exp() + mean)
                        / (1.0 + rise * cell * below * mean)
                }
                Setting::Land => &seen / (row as f64 / last as f64).powf(COMPACTION),
            };
            // Where the floor lies deeper than that, the start stays.
            Zip::from(&mut slowness).and(&continued).and(free.row(last)).for_each(|own, &continued, &is_rock| {
                *own = if is_rock > 0.0 { continued } else { *own };
            });
        }
        let times = section.times(&arrivals.iter().map(|at| [at.source, at.receiver]).collect::<Vec<_>>());
        let residuals = arrivals.iter().zip(times).map(|(arrival, time)| arrival.time - delay - time).collect();
        Ok(Self { section, residuals, delay, coverage, reach })
    }

    /// The same with every x negated.
    pub fn mirrored(self) -> Self {
        let (coverage, reach) = (crate::section::mirrored(&self.coverage), self.reach.iter().copied().rev().collect());
        Self { section: self.section.mirrored(), coverage, reach, ..self }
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
