//! What may be known of a section before its first arrivals are fitted, and the simple model that the fit begins in.

use crate::inversion::{Setting, VELOCITIES, median};
use crate::{Arrival, Point, Surface};

/// So many arrivals decide the gradient under water, among so many rays each.
const SAMPLED: usize = 400;
const RAYS: usize = 48;

/// What is known beside the arrivals.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Known {
    /// Water that lies on the ground. It keeps its speed.
    pub water: Option<Water>,
    /// Whether the stations stand in boreholes, so that rays cross the ground and do not dive through it. The fit then begins in
    /// uniform ground, and also finds the delay that all arrivals share.
    pub in_boreholes: bool,
}

impl Known {
    pub(crate) fn setting(&self) -> Setting {
        match self {
            Self { in_boreholes: true, .. } => Setting::Boreholes,
            Self { water: Some(_), .. } => Setting::Sea,
            Self { .. } => Setting::Land,
        }
    }
}

/// A layer of water from the surface down.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Water {
    /// Its floor.
    pub floor: Surface,
    /// In m/s.
    pub speed: f64,
}

impl Water {
    /// Puts the parts together.
    pub fn new(floor: Surface, speed: f64) -> Self {
        Self { floor, speed }
    }

    pub(crate) fn holds(&self, [x, z]: Point) -> bool {
        z < self.floor.at(x)
    }
}

/// Ground whose velocity rises evenly from its top.
#[derive(Clone, Copy)]
pub(crate) struct Gradient {
    pub top: f64,
    pub rise: f64,
}

impl Gradient {
    /// The one that fits some arrivals best, of which there must be one at least.
    pub fn of(arrivals: &[Arrival], known: &Known) -> Self {
        let longest = arrivals.iter().map(Arrival::distance).fold(0.0, f64::max);
        let least = |fits: &mut dyn Iterator<Item = (f64, Self)>| {
            fits.fold((f64::INFINITY, Self { top: VELOCITIES.0, rise: 0.0 }), |a, b| if b.0 < a.0 { b } else { a }).1
        };
        if known.in_boreholes {
            return Self { top: median(arrivals.iter().map(|own| own.distance() / own.time)), rise: 0.0 };
        }
        let Some(water) = &known.water else {
            return least(&mut (-14..=4).map(|step| Self::on_land(arrivals, longest, step)));
        };
        let sampled: Vec<&Arrival> = arrivals.iter().step_by(arrivals.len().div_ceil(SAMPLED) | 1).collect();
        let fit = |(faster, step): (usize, usize)| {
            let top = water.speed * 1.04_f64.powi(1 + faster as i32);
            let own = Self { top, rise: top / longest * 2_f64.powf(step as f64 / 3.0 - 2.0) };
            (own.misfit_under(water, &sampled), own)
        };
        least(&mut ndarray::indices((28, 19)).into_iter().map(fit))
    }

    /// The best of those whose velocity doubles within some depth, with its misfit. The stations stand on its top.
    fn on_land(arrivals: &[Arrival], longest: f64, step: i32) -> (f64, Self) {
        // A wave then takes 2 doubling asinh(distance / 2 doubling) / top.
        let doubling = longest * 2_f64.powf(f64::from(step) / 2.0);
        let top = |at: &Arrival| (2.0 * doubling * (at.distance() / (2.0 * doubling)).asinh() / at.time).ln();
        let usual = median(arrivals.iter().map(top));
        (
            arrivals.iter().map(|at| (top(at) - usual).abs()).sum(),
            Self { top: usual.exp(), rise: usual.exp() / doubling },
        )
    }

    /// The sum of the errors of some arrivals in the water above it. Each is the direct wave, or the earliest of those that turn
    /// within its offset and run on from there.
    fn misfit_under(self, water: &Water, arrivals: &[&Arrival]) -> f64 {
        let ray = |k: usize| {
            let (slowness, vertical) = {
                let sine = 1.0 - (k as f64 / RAYS as f64).powi(2);
                (sine / self.top, (1.0 - sine * sine).sqrt())
            };
            let in_water = (water.speed.powi(-2) - slowness * slowness).sqrt();
            let intercept = 2.0 / self.rise * (((1.0 + vertical) / (slowness * self.top)).ln() - vertical);
            [slowness, in_water, 2.0 * vertical / (slowness * self.rise), intercept]
        };
        let rays: Vec<[f64; 4]> = (0..RAYS).map(ray).collect();
        let error = |own: &&Arrival| {
            let down: f64 = [own.source, own.receiver].iter().map(|&[x, z]| (water.floor.at(x) - z).max(0.0)).sum();
            let offset = (own.receiver[0] - own.source[0]).abs();
            let turned =
                rays.iter().filter(|&&[slowness, in_water, run, _]| run + down * slowness / in_water <= offset);
            let times =
                turned.map(|[slowness, in_water, _, intercept]| intercept + down * in_water + slowness * offset);
            (times.fold(own.distance() / water.speed, f64::min) - own.time).abs()
        };
        arrivals.iter().map(error).sum()
    }
}
