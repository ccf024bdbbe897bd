//! The job as a program that imports it sees it.

use fwi::ndarray::Array2;
use fwi::{Error, Existing, Field, Job, Observer, Outcome, Results, Step};

fn start() -> Array2<f64> {
    Array2::from_shape_fn((24, 48), |(row, _)| 2000.0 + 25.0 * row as f64)
}

fn synthetic() -> Job {
    with_frequencies("inversion.cycles=[5, 7, 9]")
}

fn with_frequencies(frequencies: &str) -> Job {
    let blob = |(i, j): (usize, usize)| (-((i as f64 - 9.0) / 3.0).powi(2) - ((j as f64 - 24.0) / 6.0).powi(2)).exp();
    let truth = start() + Array2::from_shape_fn(start().dim(), |at| 250.0 * blob(at));
    let line = |step: f64| (0..).map(move |k| [25.0 + step * f64::from(k), 25.0]).take_while(|at| at[0] < 1175.0);
    let job = Job::new(start(), 25.0).with_array(Field::ReferenceVp, truth).with_stations(line(200.0), line(50.0));
    ["survey.wavelet.ricker=6", frequencies, "inversion.iterations=4"].into_iter().try_fold(job, Job::set).unwrap()
}

#[test]
fn arrays_and_traces_in_memory_give_what_their_files_give() {
    let folder = tempfile::tempdir().unwrap();
    let simulation = synthetic().set("simulate.format=segy").unwrap().simulation().unwrap();
    let shots = simulation.save(folder.path(), Existing::Keep, &mut ()).unwrap();
    fwi::io::Model::new(start()).write(&folder.path().join("start.npy")).unwrap();
    let config = "[model]\nvp = 'start.npy'\nspacing = 25.0\n[data]\nfiles = 'shots.sgy'\n";
    std::fs::write(folder.path().join("job.toml"), config).unwrap();

    let traces = fwi::io::TraceReader::open(&shots).unwrap().map(Result::unwrap);
    let jobs = [Job::load(folder.path().join("job.toml")).unwrap(), Job::new(start(), 25.0).with_traces(traces)];
    let plans = jobs.map(|job| job.set("inversion.cycles=[5, 7]").unwrap().plan().unwrap());
    let [from_files, from_memory] = plans.each_ref().map(|plan| plan.run(&mut ()).unwrap());
    assert!(from_files.vp() == from_memory.vp() && from_files.vp() != start());
    assert!(plans[1].to_toml().contains("model.vp, data.files"));
}

#[test]
fn a_start_can_be_given_by_its_parameter() {
    let plan = synthetic().with_start(fwi::Parameter::VP, start() + 100.0).plan().unwrap();
    assert_eq!(plan.start().index_axis(fwi::ndarray::Axis(0), 0), start() + 100.0);
}

struct CancelAt {
    step: usize,
    most: usize,
}

impl Observer for CancelAt {
    fn step(&mut self, step: &Step) -> Result<(), Error> {
        assert!(step.done <= step.total && step.total <= self.most);
        if step.done == self.step { Err(Error::Cancelled) } else { Ok(()) }
    }
}

#[test]
fn a_cancelled_run_resumes_from_its_checkpoint_to_the_same_bits() {
    let (plan, folder) = (synthetic().plan().unwrap(), tempfile::tempdir().unwrap());
    let unbroken: Outcome = plan.run(&mut ()).unwrap();
    assert!(plan.error(unbroken.model()).unwrap().vp < 0.7 * plan.error(plan.start()).unwrap().vp);

    let results = Results::open(folder.path(), &plan, Existing::Keep).unwrap();
    assert!(matches!(plan.run(&mut (results, CancelAt { step: 6, most: 12 })), Err(Error::Cancelled)));
    let mut results = Results::open(folder.path(), &plan, Existing::Resume).unwrap();
    assert_eq!(results.checkpoint().stages(), (1, 3));
    let resumed = plan.resume(results.checkpoint().clone(), &(), &mut results).unwrap();
    assert!(resumed.model() == unbroken.model() && resumed.history.len() == 12);
}

#[test]
fn a_band_ends_nearer_the_truth_than_one_pass_and_resumes_to_the_same_bits() {
    let (plan, folder) = (with_frequencies("inversion.band=[5, 9]").plan().unwrap(), tempfile::tempdir().unwrap());
    let (unbroken, once) = (plan.run(&mut ()).unwrap(), synthetic().plan().unwrap().run(&mut ()).unwrap());
    assert!(plan.error(unbroken.model()).unwrap().vp < 0.9 * plan.error(once.model()).unwrap().vp);
    // From so fair a start, the lower half is climbed only once.
    let climbs = unbroken.visits.iter().filter(|visit| !visit.is_joint && visit.frequency == 5.0);
    assert!(climbs.count() == 1 && unbroken.visits.iter().all(|visit| (5.0..=9.0).contains(&visit.frequency)));
    assert!(plan.to_toml().contains("band = [5, 9]") && !plan.to_toml().contains("cycles"));

    let results = Results::open(folder.path(), &plan, Existing::Keep).unwrap();
    assert!(matches!(plan.run(&mut (results, CancelAt { step: 14, most: 600 })), Err(Error::Cancelled)));
    let mut results = Results::open(folder.path(), &plan, Existing::Resume).unwrap();
    let resumed = plan.resume(results.checkpoint().clone(), &(), &mut results).unwrap();
    assert!(resumed.model() == unbroken.model() && resumed.visits.len() == unbroken.visits.len());

    for (setting, cause) in
        [("inversion.cycles=[5]", "exclude each other"), ("inversion.band=[9, 5]", "[lowest, highest]")]
    {
        let Err(error) = with_frequencies("inversion.band=[5, 9]").set(setting).unwrap().plan() else {
            panic!("{cause}")
        };
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn bad_arrays_are_refused_by_name() {
    let with_nan = Array2::from_shape_fn(start().dim(), |at| if at == (2, 3) { f64::NAN } else { 2000.0 });
    for (field, values, cause) in [
        (Field::Vp, with_nan, "model.vp is NaN at x = 75 m, z = 50 m"),
        (Field::Vp, Array2::zeros((0, 0)), "the number of rows is 0"),
        (Field::Density, start().reversed_axes(), "model.density has shape (48, 24)"),
    ] {
        let Err(Error::Input(message)) = synthetic().with_array(field, values).plan() else { panic!("{cause}") };
        assert!(message.contains(cause), "{message}");
    }
}
