//! Records with the faults of the field, from traces to a verdict.

use std::sync::LazyLock;

use fwi::io::Trace;
use fwi::ndarray::Array2;
use fwi::records::{Action, Fault};
use fwi::{Assessment, Error, Existing, Field, Job, Observer, Outcome, Results, Verdict};
use rand::{RngExt, SeedableRng};

const CHANNELS: usize = 40;

/// Water over a gradient, with or without a lens.
fn model(lens: f64) -> Array2<f64> {
    Array2::from_shape_fn((30, 82), |(i, j)| {
        let blob = (-((i as f64 - 12.0) / 3.0).powi(2) - ((j as f64 - 40.0) / 9.0).powi(2)).exp();
        if i < 4 { 1500.0 } else { 1800.0 + 30.0 * i as f64 + lens * blob }
    })
}

fn with(job: Job, settings: &[&str]) -> Job {
    settings.iter().copied().try_fold(job, Job::set).unwrap()
}

fn simulated(settings: &[&str], q: f64) -> Vec<Trace> {
    let line = |count: usize, first: f64, step: f64| (0..count).map(move |k| [first + step * k as f64, 25.0]);
    let job = Job::new(model(350.0), 25.0).with_stations(line(12, 75.0, 170.0), line(CHANNELS, 20.0, 50.0));
    let job = job.with_array(Field::Q, model(0.0).mapv(|vp| if vp == 1500.0 { 1e6 } else { q }));
    let usual = [
        "survey.wavelet.ricker=5",
        "simulate.duration=3",
        "simulate.sample_interval=0.004",
        "data.synthetic.noise=0.02",
    ];
    with(with(job, &usual), settings).simulation().unwrap().gathers(&mut ()).unwrap().collect()
}

static CLEAN: LazyLock<Vec<Trace>> = LazyLock::new(|| simulated(&[], 1e6));

fn job(traces: Vec<Trace>, settings: &[&str]) -> Job {
    let job = Job::new(model(0.0), 25.0).with_array(Field::ReferenceVp, model(350.0)).with_traces(traces);
    with(with(job, &["model.fixed_above=90", "inversion.cycles=[3.5, 4.5, 6, 8]", "inversion.iterations=6"]), settings)
}

/// The error as a fraction of the start's, and the assessment.
fn invert(traces: Vec<Trace>, settings: &[&str]) -> (f64, Assessment) {
    let plan = job(traces, settings).plan().unwrap();
    let outcome = plan.run(&mut ()).unwrap();
    (plan.error(outcome.model()).unwrap().vp / plan.error(plan.start()).unwrap().vp, outcome.assessment.unwrap())
}

/// The clean traces, with each sample changed by a function of its trace's index, its time and itself.
fn changed(mut change: impl FnMut(usize, f64, f64) -> f64) -> Vec<Trace> {
    let mut traces = CLEAN.clone();
    for (index, trace) in traces.iter_mut().enumerate() {
        trace.samples.iter_mut().enumerate().for_each(|(k, sample)| *sample = change(index, 0.004 * k as f64, *sample));
    }
    traces
}

fn faulty() -> Vec<Trace> {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let gains: Vec<f64> = (0..CHANNELS + 12).map(|_| rng.random_range(0.6..1.6)).collect();
    changed(|trace, time, sample| {
        let (channel, shot) = (trace % CHANNELS, trace / CHANNELS);
        let noise = if trace == 130 { rng.random_range(-0.3..0.3) } else { 0.0 };
        let hum = if channel == 7 { 0.05 * (100.0 * std::f64::consts::PI * time).sin() } else { 0.0 };
        sample * gains[channel] * gains[CHANNELS + shot] * if channel == 22 { -1.0 } else { 1.0 } + noise + hum
    })
}

#[test]
fn faulty_records_end_where_clean_ones_do_and_each_mend_is_listed() {
    let ((clean, unchanged), (mended, assessment)) = (invert(CLEAN.clone(), &[]), invert(faulty(), &[]));
    assert!(clean < 0.6 && mended < clean + 0.05, "{clean} and {mended}");
    assert!(unchanged.repairs.is_empty() && unchanged.verdict == Verdict::Good && assessment.verdict == Verdict::Good);
    let has = |trace: usize, fault: Fault, action: Action| {
        assessment.repairs.iter().any(|at| (at.trace, at.finding.fault, at.finding.action) == (trace, fault, action))
    };
    assert!(has(131, Fault::Noisy, Action::Dropped) && has(8, Fault::Hum, Action::Repaired));
    assert!([Fault::Reversed, Fault::ChannelGain, Fault::ShotStrength].iter().all(|&fault| has(
        63,
        fault,
        Action::Repaired
    )));
}

#[test]
fn a_gain_in_time_is_undone() {
    let (left, assessment) = invert(changed(|_, time, sample| sample * time * time), &[]);
    assert!(
        left < 0.6 && assessment.repairs.iter().any(|at| at.finding.fault == Fault::Gained && at.finding.size == 2.0)
    );
}

struct StopAfter(usize);

impl Observer for StopAfter {
    fn stage(&mut self, so_far: &Outcome) -> Result<(), Error> {
        if so_far.stages().0 == self.0 { Err(Error::Cancelled) } else { Ok(()) }
    }
}

#[test]
fn a_run_that_refits_its_records_resumes_to_the_same_bits() {
    let settings =
        ["inversion.cycles={from=3.5, to=8, step=0.5}", "inversion.iterations=2", "survey.point_sources=true"];
    let plan = job(faulty(), &settings).plan().unwrap();
    let unbroken = plan.run(&mut ()).unwrap();
    // One stop is at a refit, and the other between two.
    for stop in [3, 6] {
        let folder = tempfile::tempdir().unwrap();
        let results = Results::open(folder.path(), &plan, Existing::Keep).unwrap();
        assert!(plan.run(&mut (results, StopAfter(stop))).is_err());
        let results = Results::open(folder.path(), &plan, Existing::Resume).unwrap();
        assert!(plan.resume(results.checkpoint().clone(), &(), &mut ()).unwrap().model() == unbroken.model());
    }
    assert!(["density = \"gardner\"", "q = \"estimate\""].iter().all(|choice| plan.to_toml().contains(choice)));
}

#[test]
fn density_follows_vp_and_q_is_estimated() {
    let joint = ["inversion.method=l-bfgs", "inversion.cycles=[[3.5, 4.5], [4.5, 6, 8]]", "inversion.iterations=12"];
    let settings = [&["model.density=gardner", "model.q=estimate"][..], &joint].concat();
    let (left, assessment) = invert(simulated(&["model.density=gardner"], 40.0), &settings);
    let (density, q) = (assessment.density.unwrap(), assessment.q.unwrap());
    assert!(left < 0.75 && (30.0..=50.0).contains(&q[(10, 10)]) && q[(0, 0)] > 1e3, "{left} and {}", q[(10, 10)]);
    assert!(density[(3, 40)] == 1025.0 && density[(12, 40)] > density[(12, 10)] + 30.0);
}

#[test]
fn damping_counts_from_the_first_break() {
    // Counted from the shot, it would leave the noise before the far traces' first break stronger than their waves.
    let (left, assessment) = invert(simulated(&["data.synthetic.noise=0.1"], 1e6), &["data.damping=4"]);
    assert!(left < 0.8 && assessment.after.unexplained < 0.05, "{left} and {}", assessment.after.unexplained);
}

#[test]
fn hopeless_runs_are_not_called_good_and_only_a_tested_cause_is_named() {
    const UNKNOWN: &str = "The run has not tested";
    let mirrored = CLEAN.iter().cloned().map(|mut trace| {
        trace.geometry.receiver.x = 1990.0 - trace.geometry.receiver.x;
        trace
    });
    let spreading = changed(|_, time, sample| sample / (time - 0.25).max(0.02).sqrt());
    let too_high =
        ["model.vp=1500", "model.shape=[30, 82]", "model.vp_bounds=[1400, 4000]", "inversion.cycles=[9, 11]"];
    for (traces, settings, cause) in [
        (mirrored.collect(), &[][..], UNKNOWN),
        (CLEAN.clone(), &too_high[..], "Limit data.offsets"),
        (spreading, &[][..], "Set survey.point_sources"),
    ] {
        let Assessment { verdict, reasons, .. } = invert(traces, settings).1;
        assert!(verdict != Verdict::Good && reasons.concat().contains(cause), "{verdict}: {reasons:?}");
        assert_eq!(reasons.concat().contains(UNKNOWN), cause == UNKNOWN, "{reasons:?}");
    }
}

#[test]
fn mu_follows_the_noise_whether_that_is_white_or_not() {
    let run = |noise: &str, settings: &[&str]| {
        let line = |count: usize, first: f64, step: f64| (0..count).map(move |k| [first + step * k as f64, 25.0]);
        let job = Job::new(model(0.0), 25.0).with_array(Field::ReferenceVp, model(350.0));
        let job = job.with_stations(line(12, 75.0, 170.0), line(80, 20.0, 25.0));
        let usual = ["model.fixed_above=90", "survey.wavelet.ricker=5", "inversion.cycles=[3.5, 4.5, 6, 8]", noise];
        let plan = with(with(job, &usual), settings).plan().unwrap();
        let outcome = plan.run(&mut ()).unwrap();
        (plan.error(outcome.model()).unwrap().vp / plan.error(plan.start()).unwrap().vp, outcome)
    };
    let mu = |outcome: &Outcome| outcome.history[15].mu / outcome.history[15].sigma_max;
    let faint = run("data.synthetic.noise=0.01", &[]).1;
    assert!((1e-6..0.02).contains(&mu(&faint)), "{}", mu(&faint));
    for noise in ["data.synthetic.noise=0.1", "data.synthetic={ noise = 0.1, correlation = 1 }"] {
        let ((chosen, outcome), (overfitted, _)) = (run(noise, &[]), run(noise, &["inversion.mu=1e-6"]));
        assert!(chosen < 0.9 && chosen < 0.7 * overfitted, "{chosen} against {overfitted}");
        assert!(mu(&outcome) > 3.0 * mu(&faint), "{} and {}", mu(&outcome), mu(&faint));
        assert!(outcome.visits.iter().all(|visit| (0.05..0.11).contains(&visit.noise)), "{:?}", outcome.visits);
    }

    let (error, drowned) = run("data.synthetic.noise=8", &[]);
    let assessment = drowned.assessment.unwrap();
    assert!(error == 1.0 && drowned.history.is_empty() && assessment.verdict == Verdict::Failed);
    assert!(assessment.warnings[0].starts_with("[3.5, 4.5, 6.0, 8.0] Hz were left out"));
}
