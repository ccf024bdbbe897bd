//! Whether a line lies at sea or on land, as its headers and its nearest first breaks tell.

use std::ops::RangeInclusive;

use fwi_io::Component;
use fwi_records::{Pair, Pick};

use super::line::Line;
use super::{FirstBreaks, Picked, geometry};
use crate::config::{Choice, Chosen, Config};
use crate::earth::{WATER_SPEED, WATER_SPEEDS};
use crate::measures::{by_distance, quantile};

/// The nearest first breaks are this share of all, and at least so many.
const NEAREST: (f64, usize) = (0.08, 10);
/// Picks within this part of a period are on one swing.
const ALIKE: f64 = 0.25;
/// The speeds in m/s of first breaks in water that soft sediment beneath has hastened.
const OVER_A_FLOOR: RangeInclusive<f64> = 1350.0..=2000.0;
/// A trace within this part of the way to the next stands at its source.
const AT_THE_SOURCE: f64 = 0.25;

/// What the stations stand in.
pub struct Surroundings {
    /// The speed of sound, if that is water.
    pub water: Option<f64>,
    reason: String,
    /// The seconds by which all picks are late.
    pub delay: f64,
}

/// The speed that some rising (distance, time) follow, by the median of their slopes (Theil 1950).
fn speed(points: &[(f64, f64)]) -> f64 {
    let (near, far) = points.split_at(points.len() / 2);
    let is_apart = |(near, far): &(&(f64, f64), &(f64, f64))| far.0 > near.0 * (1.0 + 1e-9);
    let slopes = near.iter().zip(far).filter(is_apart).map(|(near, far)| (far.1 - near.1) / (far.0 - near.0));
    quantile(slopes.filter(|slope| slope.is_finite()), 0.5).recip()
}

/// The most of some rising (distance, time) that agree on a delay for a speed, to `within` some seconds.
fn direct_wave(points: &[(f64, f64)], speed: f64, within: f64) -> Vec<(f64, f64)> {
    let delay = |&(distance, time): &(f64, f64)| time - distance / speed;
    let mut delays: Vec<f64> = points.iter().map(delay).collect();
    delays.sort_by(f64::total_cmp);
    let count = |first: &usize| delays[*first..].partition_point(|&other| other <= delays[*first] + within);
    let first = (0..delays.len()).max_by_key(count).map_or(0.0, |first| delays[first]);
    points.iter().copied().filter(|point| (first..=first + within).contains(&delay(point))).collect()
}

impl Surroundings {
    /// At sea, it also removes the picks of the direct wave that lie on another swing than most.
    pub fn of(line: &Line, breaks: &mut FirstBreaks) -> Self {
        let point = |pair: &Pair, pick: Pick| (pair.distance(), pick.time);
        let mut points: Vec<_> = breaks.picks().map(|(trace, pick)| point(&trace.pair, pick)).collect();
        let order = by_distance(line.reach());
        points.sort_by(|a, b| order(*a, *b));
        let speed = speed(&points[..((NEAREST.0 * points.len() as f64) as usize).max(NEAREST.1).min(points.len())]);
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
            // The very nearest onsets are not yet sharp, so the speed is taken again over all of the direct wave.
            let within = ALIKE * breaks.period;
            let again = is_water.then(|| self::speed(&direct_wave(&points, speed, within)));
            let speed = again.filter(|speed| WATER_SPEEDS.contains(speed)).unwrap_or(WATER_SPEED);
            let wave = direct_wave(&points, speed, within);
            let delay = quantile(wave.iter().map(|(distance, time)| time - distance / speed), 0.5);
            let direct = quantile(wave.iter().map(|point| point.0), 0.5);
            // A faint first swing may show on the nearest traces alone, and a pick on it is not that of the direct wave.
            for Picked { pair, pick, .. } in breaks.traces.iter_mut().filter(|trace| trace.pair.distance() < direct) {
                pick.take_if(|pick| (pick.time - delay - pair.distance() / speed).abs() > 2.0 * within);
            }
            return Self { water: Some(speed), reason, delay };
        }
        // On land, slow soil delays all other traces just as a late wavelet would.
        let reach = AT_THE_SOURCE * line.step();
        let delay = quantile(points.iter().filter(|point| point.0 <= reach).map(|point| point.1), 0.5);
        Self { water: None, reason, delay }
    }

    /// Chooses the physics that suits them, for a job of records alone.
    pub fn choose_physics(&self, config: &mut Config, line: &Line) {
        let reason = &self.reason;
        if self.water.is_none() {
            config.choose(Chosen::VsFromRecords, format!("{reason}: on land, surface waves call for an elastic run"));
            config.choose(Chosen::FreeSurface(true), "the ground ends at the air");
            geometry::choose_topography(config, line);
            config.choose(Chosen::VerticalComponent, "the first breaks and the surface waves are clearest on it");
            config.choose(Chosen::PointSources(true), "a hammer or a charge is a point");
            return;
        }
        let geophones = if line.has_geophones { ". Give model.vs to use the geophones too" } else { "" };
        let reason = format!("{reason}: at sea, pressure alone calls for an acoustic run{geophones}");
        let stated = config.given.keys.get("model").and_then(|model| model.get("vp"));
        let value = stated.map_or("\"auto\"".into(), ToString::to_string);
        config.stated.choices.push(Choice { key: "model.vp".into(), value, reason });
    }
}
