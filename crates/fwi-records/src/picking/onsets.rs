//! The times at which one trace swings farther than it has before.

use crate::robust::{peak, rms};

/// A trace is taken at so many samples a period. All lengths below are in those.
const PERIOD: usize = 48;
/// A swing is the mean over this length, less that over the half of it before. Slow drift and hiss both cancel in it.
const SWING: usize = 11;
/// A wave begins where it rises out of the noise, but between these parts of its first crest.
const FOOT: (f64, f64) = (0.05, 0.2);
/// It rises from the level of so many samples, which must reach back well before the swing itself.
const BEFORE: usize = 18;
/// Nothing below this part of a trace's largest swing is a wave.
const FAINTEST: f64 = 1e-3;
/// Past this part of its peak a trace is loud, and each period of that makes a later onset less likely by so much.
const LOUD: (f64, f64) = (0.2, 3.0);
/// So does a swing a period or more before it that is over this many times the noise, by this power of the excess.
const HEARD: (f64, f64) = (3.0, 2.0);
const KEPT: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Sign {
    Negative,
    Positive,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Onset {
    pub time: f64,
    pub period: f64,
    pub sign: Sign,
    /// Its swing over the usual one before it.
    pub strength: f64,
    /// What counts against it for coming after other waves.
    lateness: f64,
}

/// The few times at which the first wave may reach a trace. A trace that is not to be picked has the default, none.
#[derive(Clone, Debug, Default)]
pub struct Onsets(pub(super) Vec<Onset>);

impl Onset {
    /// Of being the first break, as a logarithm, if only this `share` of its strength is believed.
    pub fn odds(&self, share: f64) -> f64 {
        (share * self.strength).ln_1p() - self.lateness
    }
}

impl Onsets {
    /// Of samples that are `interval` seconds apart, and start `delay` seconds after the shot.
    ///
    /// `period` is the dominant one of the survey's traces: see [`FirstBreak`](crate::FirstBreak).
    pub fn of(samples: &[f64], interval: f64, delay: f64, period: f64) -> Self {
        // After the zeros of a mute, the noise itself would be an onset. A few of them stay, since a wave may follow at once.
        let zeros = crate::zeros::muted(samples).saturating_sub((0.4 * period / interval) as usize);
        let samples = &samples[zeros..];
        let delay = delay + interval * zeros as f64;
        let step = period / PERIOD as f64;
        let is_sampled = (2.0..=samples.len() as f64).contains(&(period / interval));
        if !(is_sampled && delay.is_finite() && samples.iter().all(|sample| sample.is_finite())) {
            return Self::default();
        }
        let trace = resampled(samples, step / interval);
        let swings = swings(&trace);
        let strengths: Vec<f64> = swings.iter().zip(noise(&swings)).map(|(swing, noise)| swing.abs() / noise).collect();

        let loud = LOUD.0 * trace.iter().fold(0.0, |peak, sample| (sample - trace[0]).abs().max(peak));
        let mut onsets = Vec::new();
        let mut loudness = 0.0;
        let mut heard = HEARD.0;
        for (k, &strength) in strengths.iter().enumerate().take(trace.len().saturating_sub(SWING)) {
            if strength > 1.0 && strength >= strengths[k.saturating_sub(1)] && strength > strengths[k + 1] {
                let time = delay + step * foot(&trace, k, swings[k].signum(), strength);
                let sign = if swings[k] > 0.0 { Sign::Positive } else { Sign::Negative };
                let lateness = loudness + HEARD.1 * (heard / HEARD.0).ln();
                onsets.extend((time > -0.05 * period).then_some(Onset { time, period, sign, strength, lateness }));
            }
            loudness += LOUD.1 / PERIOD as f64 * f64::from((trace[k] - trace[0]).abs() > loud);
            heard = k.checked_sub(PERIOD).map_or(heard, |earlier| strengths[earlier].max(heard));
        }
        onsets.sort_by(|a, b| b.odds(1.0).total_cmp(&a.odds(1.0)));
        Self(onsets.into_iter().take(KEPT).collect())
    }
}

/// New samples that are `step` old ones apart. More are interpolated by cubics, and fewer averaged by a Gaussian.
fn resampled(samples: &[f64], step: f64) -> Vec<f64> {
    let at = |k: isize| samples[k.clamp(0, samples.len() as isize - 1) as usize];
    let cubic = |distance: f64| match distance.abs() {
        d @ ..1.0 => 1.0 + d * d * (1.5 * d - 2.5),
        d => -0.5 * (d - 1.0) * (2.0 - d).max(0.0).powi(2),
    };
    let weight = |distance: f64| if step < 0.6 { cubic(distance) } else { (-0.5 * (distance / step).powi(2)).exp() };
    let reach = (3.0 * step).max(2.0);
    let sample = |centre: f64| {
        let near = (centre - reach).ceil() as isize..=(centre + reach).floor() as isize;
        let terms = near.map(|k| (weight(k as f64 - centre), at(k)));
        let (sum, total) = terms.fold((0.0, 0.0), |sums, (weight, value)| (sums.0 + weight * value, sums.1 + weight));
        sum / total
    };
    (0..=((samples.len() - 1) as f64 / step) as usize).map(|k| sample(k as f64 * step)).collect()
}

/// At each sample. The first one stands for those before it, and the last for those after.
fn swings(trace: &[f64]) -> Vec<f64> {
    let mean = |samples: &[f64]| samples.iter().sum::<f64>() / samples.len() as f64;
    let swing =
        |k: usize| mean(&trace[k..trace.len().min(k + SWING)]) - mean(&trace[k.saturating_sub(SWING / 2)..k.max(1)]);
    (0..trace.len()).map(swing).collect()
}

/// The usual swing before each sample: between that of all the time so far, and that of its worst half period.
fn noise(swings: &[f64]) -> impl Iterator<Item = f64> {
    let half = PERIOD / 2;
    let faintest = (FAINTEST * peak(swings)).max(f64::MIN_POSITIVE);
    // A record that begins at the shot has no time before its first waves, so its quietest period stands for that.
    let quietest = swings.chunks_exact(PERIOD).map(rms).reduce(f64::min).unwrap_or(0.0);
    (0..swings.len()).scan((0.0, 0.0), move |(all, worst), k| {
        let before = &swings[..k.saturating_sub(SWING)];
        *all += before.last().map_or(0.0, |swing| swing * swing);
        *worst = (before.iter().rev().take(half).map(|swing| swing * swing).sum::<f64>() / half as f64).max(*worst);
        let usual = (0.5 * (*all / before.len().max(1) as f64 + *worst)).sqrt();
        Some(usual.max(if before.len() < half { quietest } else { 0.0 }).hypot(faintest))
    })
}

/// Where the swing that begins near a sample leaves the level before it, in samples. It is `strength` times the noise.
fn foot(trace: &[f64], near: usize, sign: f64, strength: f64) -> f64 {
    let first = near.saturating_sub(BEFORE);
    let value = |k: usize| sign * trace[k];
    let crest =
        (near..trace.len().min(near + SWING * 4 / 3)).max_by(|&a, &b| value(a).total_cmp(&value(b))).unwrap_or(near);
    let level = crate::robust::median((first..=near).map(value));
    let threshold = level + strength.recip().clamp(FOOT.0, FOOT.1) * (value(crest) - level);
    match (first..crest).rev().find(|&k| value(k) <= threshold) {
        Some(k) => k as f64 + crate::robust::ratio(threshold - value(k), value(k + 1) - value(k)).min(1.0),
        None => first as f64,
    }
}
