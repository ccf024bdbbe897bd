//! Held-out traces steer a run, and L-BFGS fits several frequencies at once.

use std::sync::LazyLock;

use fwi::io::Trace;
use fwi::ndarray::Array2;
use fwi::{Error, Existing, Field, Job, Observer, Outcome, Plan, Results, Verdict};
use rand::{RngExt, SeedableRng};

/// The sea floor, which lies between the rows at 125 and at 150 m, and nearer the second.
const FLOOR: f64 = 146.0;

fn model(lens: f64) -> Array2<f64> {
    Array2::from_shape_fn((26, 64), |(row, column)| {
        let blob = (-((row as f64 - 13.0) / 3.0).powi(2) - ((column as f64 - 32.0) / 8.0).powi(2)).exp();
        if row < 6 { 1500.0 } else { 1600.0 + 30.0 * row as f64 + lens * blob }
    })
}

fn with(job: Job, settings: &[&str]) -> Job {
    let usual = ["model.free_surface=true", "model.density=gardner"];
    usual.iter().chain(settings).copied().try_fold(job, Job::set).unwrap()
}

static TRACES: LazyLock<Vec<Trace>> = LazyLock::new(|| {
    let line =
        |count: u32, depth: f64| (0..count).map(move |k| [40.0 + 1500.0 * f64::from(k) / f64::from(count), depth]);
    let job = Job::new(model(250.0), 25.0).with_stations(line(16, 20.0), line(30, 30.0));
    let floor = format!("model.sea_floor={FLOOR}");
    let settings = [&floor, "survey.wavelet.ricker=4", "simulate.duration=2.5", "data.synthetic.noise=0.02"];
    with(job, &settings).simulation().unwrap().gathers(&mut ()).unwrap().collect()
});

fn plan(traces: Vec<Trace>, settings: &[&str]) -> Plan {
    let job = Job::new(model(0.0), 25.0).with_array(Field::ReferenceVp, model(250.0)).with_traces(traces);
    with(with(job, &["model.fixed_above=140", "inversion.band=[3.5, 7]"]), settings).plan().unwrap()
}

fn error_left(plan: &Plan, outcome: &Outcome) -> f64 {
    plan.error(outcome.model()).unwrap().vp / plan.error(plan.start()).unwrap().vp
}

/// Cancels a run once it has saved so many stages.
struct CancelAfter(usize);

impl Observer for CancelAfter {
    fn stage(&mut self, _: &Outcome) -> Result<(), Error> {
        self.0 -= 1;
        if self.0 == 0 { Err(Error::Cancelled) } else { Ok(()) }
    }
}

/// Runs to the end, by way of the checkpoint after every so many stages.
fn in_pieces(plan: &Plan, stages: usize) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    loop {
        let results = Results::open(folder.path(), plan, Existing::Resume).unwrap();
        match plan.resume(results.checkpoint().clone(), &(), &mut (results, CancelAfter(stages))) {
            Err(Error::Cancelled) => {}
            ended => return ended.unwrap(),
        }
    }
}

#[test]
fn a_default_run_finds_the_floor_between_rows_and_resumes_anywhere_to_the_same_bits() {
    let plan = plan(TRACES.clone(), &[]);
    let outcome = plan.run(&mut ()).unwrap();
    let assessment = outcome.assessment.as_ref().unwrap();
    assert!(error_left(&plan, &outcome) < 0.7, "{}", error_left(&plan, &outcome));
    assert!(
        assessment.verdict == Verdict::Good && assessment.reasons[0].contains("2 of 16 shots"),
        "{:?}",
        assessment.reasons
    );
    // The fixed cells put it at 137.5 m.
    let floor = &assessment.sea_floor.as_ref().unwrap()[10..54];
    assert!((floor.iter().sum::<f64>() / floor.len() as f64 - FLOOR).abs() < 2.5, "{floor:?}");
    // From so fair a start, dual AL has nothing to lead away from.
    assert!(outcome.visits.iter().all(|visit| visit.is_joint));

    let resumed = in_pieces(&plan, 1);
    assert!(resumed.model() == outcome.model() && resumed.history.len() == outcome.history.len());
}

#[test]
fn a_contest_of_the_engines_resumes_anywhere_to_the_same_bits() {
    // A window that opens late may hide the first arrivals, so nothing spares the start from dual AL.
    let plan = plan(TRACES.clone(), &["data.time_window=[0.001, 100]", "inversion.iterations=3"]);
    let outcome = plan.run(&mut ()).unwrap();
    assert!([true, false].iter().all(|&joint| outcome.visits.iter().any(|visit| visit.is_joint == joint)));
    assert!(in_pieces(&plan, 1).model() == outcome.model());
}

#[test]
fn l_bfgs_resumes_to_the_same_bits_and_keeps_to_a_memory_budget() {
    let of = |memory: &str| plan(TRACES.clone(), &["inversion.method=l-bfgs", "inversion.precision=double", memory]);
    let ample = of("inversion.memory=10");
    let outcome = ample.run(&mut ()).unwrap();
    assert!(error_left(&ample, &outcome) < 0.7 && outcome.visits.iter().all(|visit| visit.is_joint));
    assert!(in_pieces(&ample, 2).model() == outcome.model());

    let tight = of("inversion.memory=0.1");
    assert!(tight.cost(1).unwrap().bytes <= 1e8);
    assert!((&tight.run(&mut ()).unwrap().model() - &outcome.model()).iter().all(|gap| gap.abs() < 0.01));
}

#[test]
fn held_out_shots_are_not_fitted() {
    let settings = ["inversion.method=l-bfgs", "inversion.iterations=3", "data.damping=1"];
    let cycle = |traces: Vec<Trace>| {
        let job = Job::new(model(0.0), 25.0).with_traces(traces).set("inversion.cycles=[4, 5]").unwrap();
        with(job, &settings).plan().unwrap().run(&mut ()).unwrap().history
    };
    // The fifth shot is held out. It is put 8 ms late at its far traces, which is no fault that is mended.
    let mut late = TRACES.clone();
    late[4 * 30 + 20..5 * 30].iter_mut().for_each(|trace| trace.samples.rotate_right(1));
    let (sound, spoiled) = (&cycle(TRACES.clone())[2], &cycle(late)[2]);
    assert!(spoiled.held_out.unwrap() > 1.1 * sound.held_out.unwrap(), "{spoiled:?} against {sound:?}");
    assert!((spoiled.data_residual / sound.data_residual - 1.0).abs() < 0.02, "{spoiled:?} against {sound:?}");
}

#[test]
fn a_cycle_that_harms_the_held_out_shots_is_taken_back_and_the_next_has_a_larger_mu() {
    // From the true model, dual AL without a regulariser can only fit noise.
    let (mut noisy, mut rng) = (TRACES.clone(), rand_chacha::ChaCha8Rng::seed_from_u64(1));
    for trace in &mut noisy {
        let level =
            (trace.samples.iter().map(|sample| sample * sample).sum::<f64>() / trace.samples.len() as f64).sqrt();
        trace.samples.iter_mut().for_each(|sample| *sample += level * rng.random_range(-1.0..1.0));
    }
    let job = Job::new(model(250.0), 25.0).with_traces(noisy);
    let floor = format!("model.sea_floor={FLOOR}");
    let settings = [
        &floor,
        "inversion.cycles=[[4, 6], [4, 6], [4, 6], [4, 6]]",
        "inversion.regularization=none",
        "data.damping=0",
    ];
    let plan = with(job, &settings).plan().unwrap();
    let outcome = plan.run(&mut ()).unwrap();
    let harmed = outcome.visits.iter().position(|visit| visit.validation.is_some_and(|own| own.is_harmed())).unwrap();
    let mu =
        |visit: usize| outcome.history.get(outcome.visits[visit].iterations.start).map(|row| row.mu / row.sigma_max);
    assert!(mu(harmed + 2) > mu(harmed));
    let validation = outcome.assessment.unwrap().validation.unwrap();
    assert!(validation.after <= validation.before);
}

#[test]
fn l_bfgs_goes_on_where_dual_al_diverges() {
    // The truth lies beyond the bounds, and dual AL drives most of the model to them.
    let line = |x: f64| (0..8).map(move |k| [x, 20.0 + 35.0 * f64::from(k)]);
    let job = Job::new(Array2::from_elem((12, 16), 2000.0), 25.0).with_stations(line(25.0), line(350.0));
    let job = ["reference.vp=2200", "model.vp_bounds=[1990, 2010]"].into_iter().try_fold(job, Job::set).unwrap();
    let run = |frequencies: &str| job.clone().set(frequencies).unwrap().plan().unwrap().run(&mut ());
    assert!(matches!(run("inversion.cycles=[6, 8]"), Err(Error::Failed(_))));
    let outcome = run("inversion.band=[6, 12]").unwrap();
    assert!(outcome.visits.last().unwrap().is_joint && outcome.vp().mean().unwrap() > 2005.0);
    assert_ne!(outcome.assessment.unwrap().verdict, Verdict::Good);
}

#[test]
fn a_sea_floor_outside_the_model_is_refused() {
    for (floor, cause) in [
        ("-5", "must lie below 0 m"),
        ("700", "no deeper than 600 m"),
        ("[[5000, 100], [6000, 100]]", "along the model"),
    ] {
        let job =
            Job::new(model(0.0), 25.0).with_traces(TRACES.clone()).set(&format!("model.sea_floor={floor}")).unwrap();
        let Err(Error::Input(message)) = job.plan() else { panic!("{floor}") };
        assert!(message.contains("model.sea_floor") && message.contains(cause), "{message}");
    }
}
