//! How amplitudes depart from the prediction with distance: by spreading, by absorption, or by a processor's gain.

use super::Departures;
use crate::robust::{median, ratio};

/// A wrong model alone seldom changes the amplitudes by more than this factor from the nearest trace to the farthest.
const SIGNIFICANT: f64 = 3.0;

/// `exp(constant + logarithmic ln r + linear r)` at the distance `r`.
pub(super) struct Trend {
    constant: f64,
    logarithmic: f64,
    linear: f64,
    /// The distances that it was fitted to. Beyond them it is level.
    range: (f64, f64),
    /// The one power of the distance that fits best.
    pub power: f64,
    pub is_significant: bool,
}

/// The median of a quantity in each range of distance.
fn by_distance(departures: &Departures, value: impl Fn(usize) -> f64) -> Vec<f64> {
    let classes = departures.layout.by_class(&departures.active);
    let enough = classes.iter().filter(|members| members.len() >= 5);
    enough.map(|members| median(members.iter().map(|&trace| value(trace)))).collect()
}

fn mean(values: &[f64]) -> f64 {
    ratio(values.iter().sum(), values.len() as f64)
}

fn covariance(a: &[f64], b: &[f64]) -> f64 {
    let mean_a = mean(a);
    let mean_b = mean(b);
    ratio(a.iter().zip(b).map(|(a, b)| (a - mean_a) * (b - mean_b)).sum(), a.len() as f64)
}

impl Trend {
    /// Whether the predicted amplitudes change with distance.
    pub fn is_expected(departures: &Departures) -> bool {
        let predicted = by_distance(departures, |trace| departures.levels[trace][1]);
        covariance(&predicted, &predicted).sqrt() > 0.1
    }

    /// The trend of `excess`, the logarithm of each trace's record over its prediction.
    pub fn fit(departures: &Departures, excess: &[f64]) -> Self {
        let distances = by_distance(departures, |trace| departures.layout.pairs[trace].distance());
        let (logs, excess): (Vec<f64>, _) =
            (distances.iter().map(|r| r.ln()).collect(), by_distance(departures, |trace| excess[trace]));
        let [ll, lr, rr] =
            [(&logs, &logs), (&logs, &distances), (&distances, &distances)].map(|(a, b)| covariance(a, b));
        let le = covariance(&logs, &excess);
        let re = covariance(&distances, &excess);
        let power = ratio(le, ll);
        let determinant = ll * rr - lr * lr;
        let (logarithmic, linear) = if distances.len() >= 6 && determinant > 0.01 * ll * rr {
            ((le * rr - re * lr) / determinant, (re * ll - le * lr) / determinant)
        } else {
            (power, 0.0)
        };
        let constant = mean(&excess) - logarithmic * mean(&logs) - linear * mean(&distances);
        let extremes = |values: &mut dyn Iterator<Item = f64>| {
            values.fold((f64::MAX, f64::MIN_POSITIVE), |(low, high), value| (value.min(low), value.max(high)))
        };
        let range = extremes(&mut departures.active().map(|trace| departures.layout.pairs[trace].distance()));
        let mut trend = Self { constant, logarithmic, linear, range, power, is_significant: false };
        let (least, most) = extremes(&mut distances.iter().map(|&distance| trend.gain(distance)));
        trend.is_significant = distances.len() >= 3 && most > SIGNIFICANT * least;
        // The records keep their units.
        trend.constant -= mean(&excess);
        trend
    }

    pub fn gain(&self, distance: f64) -> f64 {
        let distance = distance.max(self.range.0).min(self.range.1);
        (self.constant + self.logarithmic * distance.ln() + self.linear * distance).exp()
    }
}
