//! Whether a line lies at sea or on land, as its headers and its nearest first breaks tell.

use std::ops::RangeInclusive;

use fwi_io::Component;
use fwi_records::{Pair, Pick};

use super::line::Line;
use crate::FirstBreaks;
use crate::measures::quantile;
use crate::plan::medium::WATER_SPEEDS;

/// The nearest first breaks are this share of all, and at sea this share are of the direct wave. Either is at least so many.
const NEAREST: f64 = 0.08;
const DIRECT: f64 = 0.25;
const FEWEST: usize = 10;
/// In m/s: the usual speed of water, and those of first breaks that soft sediment beneath it has hastened.
const WATER: f64 = 1500.0;
const OVER_A_FLOOR: RangeInclusive<f64> = 1350.0..=2000.0;
/// A trace within this part of the way to the next stands at its source.
const AT_THE_SOURCE: f64 = 0.25;

#[derive(Clone, Copy, PartialEq)]
pub enum Setting {
    /// With the speed of the water.
    Sea(f64),
    Land,
}

pub struct Surroundings {
    pub setting: Setting,
    pub reason: String,
    /// By which all picks are late, in seconds.
    pub delay: f64,
}

/// That which some rising (distance, time) follow, by the median of their slopes (Theil 1950).
fn speed(points: &[(f64, f64)]) -> f64 {
    let (near, far) = points.split_at(points.len() / 2);
    let slopes = near.iter().zip(far).map(|(near, far)| (far.1 - near.1) / (far.0 - near.0));
    quantile(slopes.filter(|slope| slope.is_finite()), 0.5).recip()
}

impl Surroundings {
    pub fn of(line: &Line, breaks: &FirstBreaks) -> Self {
        let point = |pair: &Pair, pick: Pick| (pair.distance(), pick.time);
        let mut points: Vec<_> = breaks.picks().map(|(trace, pick)| point(&trace.pair, pick)).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let nearest = |share: f64| &points[..((share * points.len() as f64) as usize).max(FEWEST).min(points.len())];
        let speed = speed(nearest(NEAREST));
        let is_water = WATER_SPEEDS.contains(&speed);
        let (is_sea, reason) = match line.component {
            Component::Pressure => (true, "the traces are of hydrophones".into()),
            Component::Vertical => (false, "the traces are of geophones".into()),
            _ if is_water => (true, format!("the nearest first breaks run at {speed:.0} m/s, as in water")),
            _ if OVER_A_FLOOR.contains(&speed) && line.span(1).0 > 0.0 => (
                true,
                format!(
                    "all stations lie below z = 0, and the nearest first breaks run at {speed:.0} m/s, as in shallow water"
                ),
            ),
            _ => (false, format!("the nearest first breaks run at {speed:.0} m/s, which is not water's speed")),
        };
        if is_sea {
            // A faint first swing may show on the very nearest traces alone, so more of them count.
            let speed = if is_water { speed } else { WATER };
            let delay = quantile(nearest(DIRECT).iter().map(|(distance, time)| time - distance / speed), 0.5);
            return Self { setting: Setting::Sea(speed), reason, delay };
        }
        // On land, slow soil delays all other traces just as a late wavelet would.
        let reach = AT_THE_SOURCE * line.step();
        let delay = quantile(points.iter().filter(|point| point.0 <= reach).map(|point| point.1), 0.5);
        Self { setting: Setting::Land, reason, delay }
    }
}
