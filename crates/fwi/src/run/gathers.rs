//! One shot in time, as recorded and as the result predicts it.

use std::f64::consts::{PI, TAU};

use fwi_al::least_squares::side_by_side;
use fwi_operators::{Station, Survey};
use fwi_records::WaveletFit;
use fwi_records::statistics::{extremes, quantile};
use fwi_survey::{Member, Request, Treatment};
use ndarray::Array2;
use num_complex::Complex64;

use super::{Dispersion, Outcome, Profile};
use crate::data::{Fitting, Recorded};
use crate::earth::{Mesh, Spacing, State};
use crate::error::Result;
use crate::strategy::Problem;

/// Each frequency costs a factorisation. The fewest carry the band for a window of time that follows the first break. Surface
/// waves come long after that, so they get as many as the whole record needs, up to the most.
const FREQUENCIES: (usize, usize) = (20, 96);
/// What lies beyond the window wraps into it, damped by this factor.
const WRAP_AROUND: f64 = 20.0;
/// The parts of the window in which the wavelet is shown before the shot, and a trace after its first break.
const SHOWN: (f64, f64) = (0.12, 0.68);
const SAMPLES: usize = 500;
/// A receiver's gather is shown if there are over this many times more shots than receivers.
const OUTNUMBER: usize = 2;

/// One component of the shot with the most traces, within the band that was inverted. Where shots far outnumber receivers, it is
/// that of a receiver, which takes the place of the source by reciprocity.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gathers {
    /// The x of the source, in metres along the line.
    pub source_x: f64,
    /// The z of its source, in metres.
    pub source_z: f64,
    /// Whether the station at that place is a receiver, and the traces are those of its shots.
    pub is_of_receiver: bool,
    /// The seconds between samples. The first is at the shot.
    pub interval: f64,
    /// The records after their repairs, of shape (samples, traces). They are NaN where a trace was dropped, and long after the first break of body waves.
    pub recorded: Array2<f64>,
    /// The traces of a plain simulation in the result, of the same shape.
    pub predicted: Array2<f64>,
    /// The wavelet that fits this shot best, as (seconds, amplitude).
    pub wavelet: Vec<(f64, f64)>,
    /// The dispersion of its surface waves, on land.
    pub dispersion: Option<Dispersion>,
}

impl Gathers {
    /// Reads one shot again, and simulates it in the result. There is none unless the records are traces in time.
    pub(crate) fn of(problem: &Problem, outcome: &Outcome) -> Result<Option<Self>> {
        let Problem { forward, data, schedule, .. } = problem;
        let (Some(Recorded { reader, treatment, records, .. }), Some(assessment)) =
            (&data.recorded, &outcome.assessment)
        else {
            return Ok(None);
        };
        let Some(corrections) = assessment.corrections.as_ref().filter(|_| data.validation.are_free) else {
            return Ok(None);
        };
        let earth = &forward.earth;
        let pairs = forward.layout().pairs();
        let highest = schedule.highest();
        let mut members: Vec<&Member> = records.members.iter().collect();
        members.sort_by_key(|member| (member.place.trace, !member.is_used));
        members.dedup_by_key(|member| member.place.trace);
        let [shots, receivers] = forward.acquisition.in_the_field().map(<[_]>::len);
        let is_of_receiver = shots > OUTNUMBER * receivers && data.wavelet.fitting != Fitting::PerShot;
        let line = |member: &Member| {
            let pair = &pairs[member.place.trace];
            (if is_of_receiver { pair.receiver } else { pair.source }, pair.component)
        };
        if is_of_receiver {
            members.sort_by(|a, b| line(a).partial_cmp(&line(b)).unwrap_or(std::cmp::Ordering::Equal));
        }
        let shots = members.chunk_by(|a, b| line(a) == line(b));
        let middle = shots.clone().count() / 2;
        let Some((_, shot)) = (0..)
            .zip(shots)
            .max_by_key(|&(index, shot): &(usize, _)| (shot.len(), std::cmp::Reverse(index.abs_diff(middle))))
        else {
            return Ok(None);
        };

        let lowest = schedule.distinct[0].min(0.5 * highest).max(1.01 / records.duration);
        let needed = if earth.nature.is_land() { (highest - lowest) * records.duration / SHOWN.1 } else { 0.0 };
        let count = (needed.ceil() as usize).clamp(FREQUENCIES.0, FREQUENCIES.1);
        let step = (highest - lowest) / count as f64;
        let frequencies: Vec<f64> = (0..count).map(|k| lowest + (k as f64 + 0.5) * step).collect();
        let window = step.recip();
        let damping = WRAP_AROUND.ln() * step;
        let wanted = &|id| shot.iter().any(|member| member.id == id);
        let treatment = Treatment { damping, ..treatment.clone() };
        let read = reader.read(&Request { wanted, ..Request::new(&frequencies, &treatment) })?.traces;

        let stations = |member: &&Member| {
            let [source, receiver] = forward.acquisition.stations(member.place.trace);
            if is_of_receiver { [receiver, source] } else { [source, receiver] }
        };
        let source = stations(&shot[0])[0];
        let receivers = shot.iter().map(|member| stations(member)[1]);
        let columns = forward.columns_around(receivers.clone().chain([source]));
        let state = State { damping, ..forward.state(&outcome.estimate, outcome.q) };
        let respond = |&hertz: &f64| {
            let mesh = Mesh::new(earth, columns.clone(), Spacing::coarse(earth, hertz, Some(outcome.model())))?;
            let inside = |station: Station| Station::new(station.x - mesh.left(), station.z, station.kind);
            let survey = Survey::new(vec![inside(source)], receivers.clone().map(inside).collect());
            let data = forward.solve(state, &mesh, &survey, hertz)?;
            Ok(Vec::from_iter(data.indexed_iter().map(|(cell, value)| value * forward.unit(&survey, cell, hertz))))
        };
        let responses = side_by_side(&frequencies, |&hertz| (hertz / step) as usize, forward.abreast, respond);
        let responses: Vec<_> = responses.into_iter().collect::<Result<_>>()?;

        // Each trace is counted from its first break, so that all have a say in the wavelet. Surface waves are counted from the shot.
        let onset = |member: &&Member| if earth.nature.is_land() { 0.0 } else { member.first_break.onset };
        let onsets = steadied(&Vec::from_iter(shot.iter().map(onset)));
        let shift = |trace: usize, k: usize| (Complex64::new(damping, TAU * frequencies[k]) * onsets[trace]).exp();
        let recorded = Array2::from_shape_fn((shot.len(), count), |(trace, k)| {
            let member = shot[trace];
            let found = read.iter().find(|recorded| member.is_used && recorded.0.id == member.id);
            let factor =
                member.place.sign * corrections.factor(member.place.trace, frequencies[k], damping) * shift(trace, k);
            found.map_or(Complex64::ZERO, |recorded| recorded.1.values[k] * factor)
        });
        let predicted = Array2::from_shape_fn(recorded.dim(), |(trace, k)| responses[k][trace] * shift(trace, k));
        let energies: Vec<f64> =
            recorded.rows().into_iter().map(|row| row.iter().map(Complex64::norm_sqr).sum()).collect();
        let fitted = |k: usize| {
            let mut fit = WaveletFit::default();
            for (trace, size) in energies.iter().map(|energy| energy.sqrt()).enumerate().filter(|&(_, size)| size > 0.0)
            {
                fit.add(recorded[(trace, k)] / size, predicted[(trace, k)] / size);
            }
            fit.wavelet().unwrap_or_default()
        };
        let wavelet: Vec<Complex64> = (0..count).map(fitted).collect();

        let sample = |spectrum: &dyn Fn(usize) -> Complex64, time: f64| {
            let taper = |k: usize| (PI * (k as f64 + 0.5) / count as f64).sin();
            let terms = (0..count)
                .map(|k| taper(k) * spectrum(k) * (Complex64::new(damping, TAU * frequencies[k]) * time).exp());
            2.0 * step * terms.sum::<Complex64>().re
        };
        let latest = extremes(onsets.iter().copied()).1 + SHOWN.1 * window;
        let interval = latest.min(records.duration) / (SAMPLES - 1) as f64;
        let gather = |spectrum: &dyn Fn(usize, usize) -> Complex64| {
            Array2::from_shape_fn((SAMPLES, shot.len()), |(row, trace)| {
                let time = row as f64 * interval - onsets[trace];
                let is_shown = energies[trace] > 0.0 && time <= 1.01 * SHOWN.1 * window;
                if is_shown { sample(&|k| spectrum(trace, k), time) } else { f64::NAN }
            })
        };
        let times = (0..SAMPLES).map(|k| window * (0.5 * k as f64 / SAMPLES as f64 - SHOWN.0));
        let dispersion = Profile::of_outcome(problem, outcome).and_then(|profile| {
            let distances: Vec<f64> = shot.iter().map(|member| pairs[member.place.trace].distance()).collect();
            let [recorded, predicted] = [&recorded, &predicted]
                .map(|values| Array2::from_shape_fn(values.dim(), |(trace, k)| values[(trace, k)] / shift(trace, k)));
            let seen = profile.levels.iter().filter(|level| level.seen);
            Dispersion::of(&distances, &frequencies, [&recorded, &predicted], extremes(seen.map(|level| level.vs)))
        });
        Ok(Some(Self {
            dispersion,
            source_x: line(shot[0]).0[0],
            source_z: line(shot[0]).0[1],
            is_of_receiver,
            interval,
            recorded: gather(&|trace, k| recorded[(trace, k)]),
            predicted: gather(&|trace, k| predicted[(trace, k)] * wavelet[k]),
            wavelet: times.map(|time| (time, sample(&|k| wavelet[k], time))).collect(),
        }))
    }
}

/// The running median.
fn steadied(values: &[f64]) -> Vec<f64> {
    let median = |k: usize| quantile(values[k.saturating_sub(4)..values.len().min(k + 5)].iter().copied(), 0.5);
    (0..values.len()).map(median).collect()
}
