//! Topography and water, from a job's arrays to its result.

use fwi::io::Trace;
use fwi::ndarray::Array2;
use fwi::{Field, Job, Outcome, Plan};

const SHAPE: (usize, usize) = (24, 61);

/// Vp and Vs under a top that sinks along x, with these values above it. An anomaly has this strength.
fn models(cell: f64, vs: f64, above: [f64; 2], anomaly: f64) -> [Array2<f64>; 2] {
    [0, 1].map(|layer| {
        Array2::from_shape_fn(SHAPE, |(i, j)| {
            let (x, depth) = (j as f64, i as f64 - top(cell, j as f64 * cell) / cell);
            let bump = (-((x - 30.0) / 6.0).powi(2) - ((depth - 4.0) / 2.5).powi(2)).exp();
            if depth < 0.0 {
                above[layer]
            } else {
                [2.0, 1.0][layer] * vs * (1.0 + 0.02 * depth) * (1.0 + anomaly * bump)
            }
        })
    })
}

fn top(cell: f64, x: f64) -> f64 {
    cell * (3.3 + 1.5 * (x / (12.0 * cell)).sin() + 0.03 * x / cell)
}

fn job(cell: f64, [start, truth]: [[Array2<f64>; 2]; 2], settings: &[&str]) -> Job {
    let ([vp, vs], [true_vp, true_vs]) = (start, truth);
    let job = Job::new(vp, cell)
        .with_array(Field::Vs, vs)
        .with_array(Field::ReferenceVp, true_vp)
        .with_array(Field::ReferenceVs, true_vs);
    settings.iter().copied().try_fold(job, Job::set).unwrap()
}

fn on_top(cell: f64, count: u32) -> impl Iterator<Item = [f64; 2]> {
    (0..count).map(move |k| cell * (2.0 + 56.0 * f64::from(k) / f64::from(count - 1))).map(move |x| [x, top(cell, x)])
}

/// The part of the start's error in Vs that is left.
fn left(plan: &Plan, outcome: &Outcome) -> f64 {
    plan.error(outcome.model()).unwrap().vs.unwrap() / plan.error(plan.start()).unwrap().vs.unwrap()
}

#[test]
fn geophones_on_a_hill_find_a_soft_pocket_and_the_attenuation() {
    let settings = [
        "model.surface=stations",
        "survey.components=vertical",
        "inversion.cycles=[10, 14, 18, 23, 28, 16, 25, 20, 28]",
    ];
    let job = job(1.0, [0.0, -0.15].map(|anomaly| models(1.0, 200.0, [f64::NAN, 0.0], anomaly)), &settings);
    let recording = job.clone().with_stations(on_top(1.0, 8), on_top(1.0, 29));
    let recording =
        ["model.q=30", "survey.wavelet.ricker=18", "simulate.duration=0.6"].into_iter().try_fold(recording, Job::set);
    let velocity = |mut trace: Trace| {
        let change = |k: usize| trace.samples.get(k + 1).unwrap_or(&0.0) - trace.samples[k.saturating_sub(1)];
        trace.samples = (0..trace.samples.len()).map(change).collect();
        trace
    };
    let traces = recording.unwrap().simulation().unwrap().gathers(&mut ()).unwrap().map(velocity);
    let plan = job.set("model.q_frequency=30").unwrap().with_traces(traces).plan().unwrap();
    let outcome = plan.run(&mut ()).unwrap();
    let quality = outcome.assessment.as_ref().unwrap().q.as_ref().unwrap()[(10, 10)];
    assert!(
        left(&plan, &outcome) < 0.65 && (22.0..40.0).contains(&quality),
        "{} and Q = {quality}",
        left(&plan, &outcome)
    );
    assert!(outcome.vs().unwrap().row(1) == plan.start().slice(fwi::ndarray::s![1, 1, ..]));
    assert!(
        plan.gathers(&outcome).unwrap().unwrap().dispersion.is_some()
            && plan.depth_seen(outcome.model()).unwrap() > 5.0
    );

    // The operator with the Q that the run has found predicts the records better than that with its first guess.
    let records = plan.records(23.0).unwrap();
    let likeness = |forward: &fwi::Forward| {
        let predicted = forward.predict(outcome.model(), 23.0).unwrap();
        let ratios =
            Vec::from_iter(predicted.iter().zip(&records).map(|(predicted, record)| (record / predicted).norm().ln()));
        -fwi::ndarray::Array1::from_iter(ratios.into_iter().filter(|ratio| ratio.is_finite())).std(0.0)
    };
    assert!(likeness(&plan.forward_after(&outcome).unwrap()) > likeness(plan.forward()));

    // A frequency that is left out sees nothing.
    let mut without_lowest = outcome.clone();
    without_lowest.visits.iter_mut().filter(|visit| visit.frequency < 20.0).for_each(|visit| visit.iterations = 0..0);
    let cells_seen = |outcome: &Outcome| plan.seen_in(outcome).unwrap().iter().filter(|&&is_seen| is_seen).count();
    assert!(cells_seen(&without_lowest) < cells_seen(&outcome));
}

#[test]
fn point_sources_on_land_are_corrected_as_surface_waves_and_each_blow_gets_its_own_wavelet() {
    let settings = ["model.surface=stations", "survey.components=vertical", "inversion.cycles=[14, 22]", "model.q=30"];
    let job = job(1.0, [0.0; 2].map(|anomaly| models(1.0, 200.0, [f64::NAN, 0.0], anomaly)), &settings);
    let recording = job.clone().with_stations(on_top(1.0, 4), on_top(1.0, 29));
    let recording = ["survey.wavelet.ricker=18", "simulate.duration=0.6"].into_iter().try_fold(recording, Job::set);
    // The surface wave of a point spreads over a circle, and that of a line does not spread. Each blow comes later.
    let of_point = |mut trace: Trace| {
        let (from, to) = (trace.geometry.source, trace.geometry.receiver);
        let distance = (to.x - from.x).hypot(to.z - from.z).max(1.0);
        trace.samples.iter_mut().for_each(|sample| *sample /= distance.sqrt());
        trace.samples.rotate_right(trace.record as usize);
        trace
    };
    let job = job.with_traces(recording.unwrap().simulation().unwrap().gathers(&mut ()).unwrap().map(of_point));
    let [corrected, uncorrected] = ["true", "false"].map(|are_points| {
        let settings =
            [&format!("survey.point_sources={are_points}"), "model.q_frequency=30", "inversion.iterations=1"];
        let plan = settings.into_iter().try_fold(job.clone(), Job::set).unwrap().plan().unwrap();
        plan.run(&mut ()).unwrap().assessment.unwrap()
    });
    let spreading = [&corrected, &uncorrected].map(|found| found.corrections.as_ref().unwrap().spreading);
    assert!(spreading[0].abs() < 0.1 && (spreading[1] + 0.5).abs() < 0.1, "{spreading:?}");
    assert!(corrected.before.unexplained < 0.02, "{}", corrected.before.unexplained);
}

fn at_sea(settings: &[&str]) -> Job {
    let models = [0.0, -0.12].map(|anomaly| models(25.0, 1000.0, [1500.0, 0.0], anomaly));
    let usual = ["model.free_surface=true", "survey.wavelet.ricker=5", "inversion.cycles=[3, 4, 5.5, 7, 9]"];
    let shots = (0..30).map(|k| [30.0 + 49.0 * f64::from(k), 12.0]);
    job(25.0, models, &[&usual[..], settings].concat()).with_stations(shots, on_top(25.0, 8))
}

#[test]
fn hydrophones_and_geophones_on_a_sloping_floor_invert_together_and_the_water_stays() {
    let plan = at_sea(&["survey.components=all"]).plan().unwrap();
    let outcome = plan.run(&mut ()).unwrap();
    // By reciprocity, the 24 channels are the sources.
    assert_eq!(outcome.work.shots, 5 * 24);
    assert!(left(&plan, &outcome) < 0.6, "{}", left(&plan, &outcome));
    let is_kept = |(at, &vs): ((usize, usize), &f64)| (vs == 0.0) == (outcome.vp()[at] == 1500.0);
    assert!(outcome.vs().unwrap().indexed_iter().all(is_kept) && outcome.vs().unwrap()[(1, 5)] == 0.0);
}

#[test]
fn a_streamer_over_lossy_rock_inverts() {
    let streamer = ["survey.components=pressure", "survey.receivers={start=20, step=36, count=40, depth=25}"];
    let job = streamer.into_iter().try_fold(at_sea(&["model.q=40"]), Job::set).unwrap();
    let plan = job.plan().unwrap();
    let outcome = plan.run(&mut ()).unwrap();
    assert!(left(&plan, &outcome) < 0.6, "{}", left(&plan, &outcome));
}

#[test]
fn shots_at_sea_that_exceed_the_budget_are_inverted_in_parts() {
    let shots = "survey.sources={start=20, step=6, count=240, depth=12}";
    let settings = ["inversion.cycles=[5]", "inversion.iterations=2", "survey.reciprocity=false"];
    let plan = |memory: &str| at_sea(&settings).set(shots).unwrap().set(memory).unwrap().plan().unwrap();
    let (ample, tight) = (plan("inversion.memory=10").cost(1).unwrap(), plan("inversion.memory=0.1"));
    let (cost, outcome) = (tight.cost(1).unwrap(), tight.run(&mut ()).unwrap());
    assert!(ample.bytes > 1e8 && ample.factorizations == 1 && cost.bytes <= 1e8, "{ample:?} and {cost:?}");
    assert!(outcome.factorizations > 1 && outcome.work.shots == 240 && left(&tight, &outcome) < 1.0);
}

#[test]
fn ground_that_cannot_be_modelled_is_refused_with_the_fix() {
    let mut pocket = models(25.0, 1000.0, [1500.0, 0.0], 0.0)[1].clone();
    pocket[(12, 7)] = 0.0;
    for (job, cause) in [
        (at_sea(&[]).with_array(Field::Vs, pocket), "row 12, column 7"),
        (at_sea(&[]).set("survey.receivers=[[500, 10]]").unwrap(), "above the sea floor"),
        (at_sea(&["model.surface=stations", "model.origin={x=0, z=100}"]), "Set model.origin"),
        (at_sea(&["model.surface=stations", "model.free_surface=false"]), "is a free surface"),
    ] {
        let message = job.plan().err().unwrap().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_plain_run_on_land_keeps_its_physics() {
    let settings = ["model.surface=stations", "survey.components=vertical", "inversion.cycles=[14]"];
    let job = job(1.0, [0.0; 2].map(|anomaly| models(1.0, 200.0, [400.0, 200.0], anomaly)), &settings);
    let recording = job.clone().with_stations(on_top(1.0, 2), on_top(1.0, 9));
    let recording = ["survey.wavelet.ricker=18", "simulate.duration=0.5"].into_iter().try_fold(recording, Job::set);
    let job = job.with_traces(recording.unwrap().simulation().unwrap().gathers(&mut ()).unwrap());
    let [plain, usual] = ["inversion.plain=true", "inversion.plain=false"].map(|plain| {
        let plan = job.clone().set("survey.point_sources=true").unwrap().set(plain).unwrap().plan().unwrap();
        (plan.records(14.0).unwrap(), plan.facts().into_iter().find(|fact| fact.0 == "Point sources"))
    });
    assert!(plain == usual && usual.1.is_some_and(|fact| !fact.1.contains("Gardner")));
}
