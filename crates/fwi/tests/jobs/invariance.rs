//! The order of the traces, the end at which the tape began, and the units decide nothing.

use fwi::io::Trace;
use fwi::ndarray::{Array2, Axis};
use fwi::{Job, Verdict};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const WIDTH: f64 = 1600.0;

/// Another way to write a survey down.
#[derive(Clone, Copy, Debug)]
struct Disguise {
    is_mirrored: bool,
    /// The factor on all lengths and times, which leaves the velocities as they are.
    scale: f64,
    /// The factor on the samples.
    gain: f64,
}

fn with(job: Job, settings: &[String]) -> Job {
    settings.iter().map(String::as_str).try_fold(job, Job::set).unwrap()
}

fn earth(lens: f64, at: f64) -> Array2<f64> {
    Array2::from_shape_fn((24, 65), |(row, column)| {
        let (x, z) = (25.0 * column as f64, 25.0 * row as f64);
        let body = lens * (-((x - at) / 200.0).powi(2) - ((z - 250.0) / 70.0).powi(2)).exp();
        if z < 100.0 { 1500.0 } else { 1550.0 + 1.4 * z + body }
    })
}

/// A fixed spread, with its shots moved along by a `shift`. Without one the stations are symmetric, and only the earth is not.
fn survey(rng: &mut ChaCha8Rng, shift: f64) -> Vec<Trace> {
    let line = |count: u8, first: f64, step: f64, z: f64| (0..count).map(move |k| [first + step * f64::from(k), z]);
    let job = Job::new(earth(250.0, rng.random_range(500.0..700.0)), 25.0)
        .with_stations(line(8, 100.0 + shift, 200.0, 20.0), line(32, 25.0, 50.0, 30.0));
    let settings =
        ["model.free_surface=true", "survey.wavelet.ricker=4", "data.synthetic.noise=0.02", "simulate.duration=2"];
    with(job, &settings.map(String::from)).simulation().unwrap().gathers(&mut ()).unwrap().collect()
}

impl Disguise {
    const NONE: Self = Self { is_mirrored: false, scale: 1.0, gain: 1.0 };

    /// The model in its first orientation, and the verdict.
    fn invert(self, mut traces: Vec<Trace>, has_start: bool) -> (Array2<f64>, Verdict) {
        for trace in &mut traces {
            for at in [&mut trace.geometry.source, &mut trace.geometry.receiver] {
                (at.x, at.z) = (self.scale * if self.is_mirrored { WIDTH - at.x } else { at.x }, self.scale * at.z);
            }
            trace.interval = trace.interval.map(|seconds| self.scale * seconds);
            trace.samples.iter_mut().for_each(|sample| *sample *= self.gain);
        }
        let known = ["model.free_surface=true".into(), format!("model.fixed_above={}", 90.0 * self.scale)];
        let job = if has_start {
            with(Job::new(earth(0.0, 0.0), 25.0 * self.scale), &known)
        } else {
            Job::of_records([""; 0])
        };
        let outcome = job.with_traces(traces).plan().unwrap().run(&mut ()).unwrap();
        let mut model = outcome.vp().to_owned();
        if self.is_mirrored {
            model.invert_axis(Axis(1));
        }
        (model, outcome.assessment.unwrap().verdict)
    }
}

fn check(seed: u64, has_start: bool) {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let shift = if seed.is_multiple_of(2) { 0.0 } else { rng.random_range(10.0..60.0) };
    let mut traces = survey(&mut rng, shift);
    let (model, verdict) = Disguise::NONE.invert(traces.clone(), has_start);
    let (scale, gain) = ([0.1, 10.0][rng.random_range(0..2)], 10_f64.powf(rng.random_range(-9.0..9.0)));
    let disguise = Disguise { is_mirrored: true, scale, gain };
    traces.shuffle(&mut rng);
    let (other, same) = disguise.invert(traces, has_start);
    assert_eq!((other.dim(), same), (model.dim(), verdict), "{disguise:?}");
    // Wavefields have single precision, and a hundred iterations multiply its rounding.
    let gap = (&other / &model - 1.0).pow2().mean().unwrap().sqrt();
    assert!(gap < 4e-3, "{disguise:?}: {gap}");
}

#[test]
fn with_a_start_a_shuffled_mirrored_and_rescaled_survey_gives_the_same_model() {
    (1..=2).for_each(|seed| check(seed, true));
}

#[test]
fn from_records_alone_it_does_too() {
    (3..=4).for_each(|seed| check(seed, false));
}
