//! Doing less on large surveys. The work is pinned by counting it.

use fwi::ndarray::Array2;
use fwi::{Field, Job, Observer, Outcome, Plan, Step, Work};

use crate::two_processes;

/// A streamer over a row of anomalies. The line has a shot every `step` metres.
fn line(shape: (usize, usize), cell: f64, step: f64, settings: &[&str]) -> Plan {
    let metres = |index: usize| cell * index as f64;
    let start = Array2::from_shape_fn(shape, |(row, _)| 2000.0 + 1.2 * metres(row));
    let bump = |(i, j): (usize, usize)| (-((metres(i) - 175.0) / 75.0).powi(2)).exp() * (metres(j) / 100.0).sin();
    let truth = &start + Array2::from_shape_fn(start.dim(), |at| 150.0 * bump(at));
    let stations = |step: f64| {
        (0..).map(move |k| [10.0 + step * f64::from(k), 25.0]).take_while(move |at| at[0] < metres(shape.1 - 1))
    };
    let job = Job::new(start, cell).with_array(Field::ReferenceVp, truth).with_stations(stations(step), stations(50.0));
    let usual =
        ["survey.wavelet.ricker=8", "survey.reciprocity=false", "data.offsets=[0, 700]", "inversion.iterations=4"];
    let job = usual.iter().chain(&["inversion.cycles=[6, 8, 11, 15]"]).chain(settings).copied().try_fold(job, Job::set);
    job.unwrap().plan().unwrap()
}

/// The outcome, and the part of the start's error that it has left.
fn run(plan: &Plan) -> (Outcome, f64) {
    let outcome = plan.run(&mut ()).unwrap();
    let left = plan.error(outcome.model()).unwrap().vp / plan.error(plan.start()).unwrap().vp;
    (outcome, left)
}

#[test]
fn coarser_grids_and_fewer_shots_save_most_of_the_work_and_lose_little() {
    let [(plain, plain_left), (usual, usual_left)] = ["true", "false"].map(|plain| {
        run(&line((115, 301), 5.0, 15.0, &[&format!("inversion.plain={plain}"), "data.offsets=[0, 2000]"]))
    });
    let Work { unknowns, shots, .. } = plain.work;
    assert_eq!((plain.factorizations, unknowns, shots), (4, 4 * 139 * 325, 4 * 100));
    assert_eq!((usual.factorizations, usual.work.shots), (4, 4 * 48));
    assert!(usual.work.unknowns < unknowns * 2 / 5, "{:?}", usual.work);
    assert!(usual_left < 1.05 * plain_left && usual_left < 0.8, "{usual_left} against {plain_left}");
}

#[test]
fn the_work_on_a_streamer_line_grows_as_its_length_and_the_memory_hardly_at_all() {
    let plans = [240, 720].map(|columns| line((20, columns), 25.0, 150.0, &[]));
    let [(short, short_left), (long, long_left)] = plans.each_ref().map(run);
    assert!(long.work.solved < short.work.solved * 7 / 2, "{:?} against {:?}", long.work, short.work);
    assert!(plans[1].cost(1).unwrap().bytes < 1.1 * plans[0].cost(1).unwrap().bytes);
    let whole_left = run(&line((20, 240), 25.0, 150.0, &["inversion.plain=true"])).1;
    assert!(short_left.max(long_left) < 1.05 * whole_left, "{short_left} and {long_left} against {whole_left}");
}

#[test]
fn a_survey_that_does_not_fit_is_inverted_in_parts_and_one_that_cannot_is_refused() {
    let plan = |memory: f64| {
        line(
            (20, 900),
            25.0,
            100.0,
            &["data.offsets=[0, 30000]", "inversion.cycles=[15]", &format!("inversion.memory={memory}")],
        )
    };
    let whole = plan(100.0).cost(1).unwrap();
    let tight = plan(0.7e-9 * whole.bytes);
    let (cost, (outcome, left)) = (tight.cost(1).unwrap(), run(&tight));
    assert!(cost.bytes < 0.7 * whole.bytes && whole.factorizations == 1 && cost.factorizations > 1);
    assert!(outcome.factorizations == cost.factorizations && outcome.work.shots == 225 && left < 0.9);
    let refusal = plan(0.1).run(&mut ()).unwrap_err().to_string();
    assert!(refusal.contains("inversion.memory = 0.1 is too little"), "{refusal}");
}

#[test]
fn a_refusal_names_the_channels_if_it_is_they_that_do_not_fit() {
    let many = ["survey.receivers={start=20, step=0.1, count=7000, depth=20}", "inversion.memory=1"];
    let refusal = line((12, 40), 25.0, 900.0, &many).cost(1).unwrap().check_memory().unwrap_err().to_string();
    assert!(refusal.contains("receiver channels") && refusal.contains("survey.receiver_bin"), "{refusal}");
}

#[test]
fn records_that_are_too_many_to_hold_are_read_again_and_give_the_same_bits() {
    let (model, line) = (Array2::from_elem((12, 40), 2000.0), |count: u32| {
        (0..count).map(move |k| [950.0 * f64::from(k) / f64::from(count), 25.0])
    });
    let truth = Array2::from_shape_fn(model.dim(), |(row, _)| if row < 6 { 2000.0 } else { 2100.0 });
    let job = Job::new(truth, 25.0).with_stations(line(48), line(75)).set("survey.wavelet.ricker=8").unwrap();
    let traces = job.set("simulate.duration=1").unwrap().simulation().unwrap().gathers(&mut ()).unwrap();
    let settings = ["inversion.cycles={from=5, to=14, step=0.075}", "inversion.iterations=1", "inversion.mu=1e-2"];
    let job = settings.into_iter().try_fold(Job::new(model, 25.0).with_traces(traces), Job::set).unwrap();
    // A twentieth of the smaller budget holds 86 of the 121 frequencies.
    let [ample, tight] =
        [10.0, 0.1].map(|memory| job.clone().set(&format!("inversion.memory={memory}")).unwrap().plan().unwrap());
    let [ample, tight] = [ample, tight].map(|plan| plan.run(&mut ()).unwrap());
    assert!(ample.model() == tight.model() && tight.visits.len() == 121);
}

#[test]
fn synthetic_noise_has_its_level_exactly_over_all_pairs_and_nearly_over_few() {
    let line = |count: u32| (0..count).map(move |k| [4950.0 * f64::from(k) / f64::from(count), 25.0]);
    let job = Job::new(Array2::from_elem((12, 200), 2000.0), 25.0).with_stations(line(150), line(200));
    for (offsets, tolerance) in [("data.offsets=[0, 5000]", 1e-11), ("data.offsets=[0, 500]", 0.02)] {
        let records = |noise: &str| {
            let job = [offsets, "inversion.cycles=[8]", noise].into_iter().try_fold(job.clone(), Job::set).unwrap();
            job.simulation().unwrap().spectra(&mut ()).unwrap().values
        };
        let clean = records("data.synthetic.noise=0");
        for correlation in ["0", "[1, 0]", "1"] {
            let noisy = records(&format!("data.synthetic={{ noise = 0.3, correlation = {correlation} }}"));
            let deviation = (noisy - &clean).mapv(|value| value.norm_sqr()).mean().unwrap().sqrt();
            let level = deviation / clean.mapv(|value| value.norm()).mean().unwrap();
            assert!((level - 0.3).abs() < tolerance, "{level}");
        }
    }
}

#[test]
fn processes_take_whole_windows_of_a_long_line_and_find_the_same_model() {
    let plan = line((20, 560), 25.0, 150.0, &["inversion.precision=double", "inversion.cycles=[6, 8]"]);
    let alone = plan.run(&mut ()).unwrap();
    let [(shared, steps), _] = two_processes::both(|processes| {
        let mut steps = Steps(0);
        (plan.resume(plan.beginning(), processes, &mut steps).unwrap(), steps.0)
    });
    assert!((&shared.model() - &alone.model()).iter().all(|gap| gap.abs() < 1e-3));
    assert_eq!((shared.work, shared.factorizations), (alone.work, alone.factorizations));
    assert_eq!(shared.history.len(), alone.history.len());
    assert!(steps < alone.history.len() * 3 / 4, "{steps} of {}", alone.history.len());
}

struct Steps(usize);

impl Observer for Steps {
    fn step(&mut self, _: &Step) -> Result<(), fwi::Error> {
        self.0 += 1;
        Ok(())
    }
}
