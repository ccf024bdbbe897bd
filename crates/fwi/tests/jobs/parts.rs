//! Parts from outside in a job. One is an optimiser that checks the objective's gradient against finite differences.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use fwi::al::{Context, Regularizer};
use fwi::ndarray::{Array1, Array2, ArrayViewMut2};
use fwi::select::Gcv;
use fwi::solve::SparseLu;
use fwi::{Error, Evaluation, Field, Job, Objective, Optimizer};

const SHAPE: (usize, usize) = (26, 44);
const CELLS: usize = SHAPE.0 * SHAPE.1;

fn bump((row, column): (usize, usize), centre: (f64, f64)) -> f64 {
    (-((row as f64 - centre.0) / 2.0).powi(2) - ((column as f64 - centre.1) / 4.0).powi(2)).exp()
}

fn with(job: Job, settings: &[&str]) -> Job {
    settings.iter().copied().try_fold(job, Job::set).unwrap()
}

/// Sources and receivers at one depth, over a gradient with a lens.
fn job(is_elastic: bool, [sources, receivers]: [usize; 2], settings: &[&str]) -> Job {
    let start = Array2::from_shape_fn(SHAPE, |(row, _)| 2400.0 + 30.0 * row as f64);
    let truth = Array2::from_shape_fn(SHAPE, |at| start[at] * (1.0 + 0.1 * bump(at, (13.0, 20.0))));
    let line = |count: usize| (0..count).map(move |k| [30.0 + 800.0 * (k as f64 + 0.5) / count as f64, 45.0]);
    let mut job = Job::new(start.clone(), 20.0).with_stations(line(sources), line(receivers));
    if is_elastic {
        job = job.with_array(Field::Vs, start / 1.8).with_array(Field::ReferenceVs, &truth / 1.85);
    }
    let usual = ["inversion.cycles=[5, 7]", "inversion.precision=double", "survey.reciprocity=false"];
    with(with(job.with_array(Field::ReferenceVp, truth), &usual), settings)
}

/// Compares the slope along each layer of the model, and along the floor if it may move, with that of the value.
#[derive(Clone)]
struct Differences {
    moves_floor: bool,
    checked: Arc<AtomicUsize>,
}

impl Optimizer for Differences {
    fn step(&mut self, objective: &dyn Objective, current: &Evaluation) -> Result<Option<Evaluation>, Error> {
        let (length, layers) = (current.point.len(), current.point.len() / CELLS);
        // The first evaluation shares its simulations with the preconditioner, and must be like any other.
        let again = objective.evaluate(&current.point)?;
        assert!((&again.gradient - &current.gradient).pow2().sum() <= 1e-10 * current.gradient.pow2().sum());
        assert!((again.value / current.value - 1.0).abs() < 1e-6);
        // The rows above the eighth may be fixed.
        let of_layer = |layer: usize, centre: (f64, f64)| {
            let is_free = |k: usize| k / CELLS == layer && k % CELLS / SHAPE.1 >= 8;
            Array1::from_shape_fn(length, |k| bump((k % CELLS / SHAPE.1, k % SHAPE.1), centre) * f64::from(is_free(k)))
        };
        let floor = Array1::from_shape_fn(length, |k| k.checked_sub(CELLS).map_or(0.0, |at| 1.0 + 0.02 * at as f64));
        let directions = Vec::from_iter(
            (0..layers).map(|layer| of_layer(layer, (10.0, 22.0))).chain(self.moves_floor.then_some(floor)),
        );
        let point = directions.iter().fold(of_layer(0, (12.0, 18.0)) * 0.02, |sum, direction| sum + direction * 0.01);
        let gradient = objective.evaluate(&point)?.gradient;
        for (number, direction) in directions.iter().enumerate() {
            let value = |step: f64| objective.evaluate(&(direction * step + &point)).unwrap().value;
            let (differenced, slope) = ((value(1e-5) - value(-1e-5)) / 2e-5, gradient.dot(direction));
            // A column gets the share of its nodes, which also feel the next one. So only a smooth change of the floor is exact.
            let tolerance = if number < layers { 1e-3 } else { 2e-2 };
            assert!((slope / differenced - 1.0).abs() < tolerance, "direction {number}: {slope} against {differenced}");
            self.checked.fetch_add(1, Ordering::Relaxed);
        }
        Ok(None)
    }
}

/// Returns how many directions were checked.
fn check(job: Job, moves_floor: bool) -> usize {
    let checked = Arc::new(AtomicUsize::new(0));
    let job = job.with_optimizer("differences", Differences { moves_floor, checked: checked.clone() });
    job.plan().unwrap().run(&mut ()).unwrap();
    checked.load(Ordering::Relaxed)
}

#[test]
fn the_gradient_of_acoustic_waves_from_either_side_and_with_any_wavelet() {
    assert_eq!(check(job(false, [5, 20], &["survey.wavelet=estimate"]), false), 1);
    assert_eq!(check(job(false, [20, 11], &["model.q=40"]), false), 1);
    let per_shot = ["inversion.regularization=tikhonov", "survey.wavelet=estimate-per-shot"];
    assert_eq!(check(job(false, [19, 20], &per_shot), false), 1);
}

#[test]
fn the_gradient_of_acoustic_waves_under_a_sea_floor_that_may_move() {
    let recording = job(false, [5, 20], &["model.sea_floor=112", "model.density=gardner", "model.free_surface=true"]);
    let spectra = recording.simulation().unwrap().spectra(&mut ()).unwrap();
    let start = recording.plan().unwrap().start().index_axis_move(fwi::ndarray::Axis(0), 0).to_owned();
    let job = recording.without(("model", "sea_floor")).without(("survey", "sources")).without(("survey", "receivers"));
    let job = job.with_array(Field::Vp, start).and_spectra(None, spectra);
    assert_eq!(check(with(job, &["model.fixed_above=110", "data.damping=0"]), true), 2);
}

#[test]
fn the_gradient_by_the_density_and_by_q_and_in_anisotropic_rock() {
    let both =
        ["model.density=invert", "model.q.invert=10", "reference.q=30", "model.epsilon=0.15", "model.delta=0.05"];
    assert_eq!(check(job(false, [5, 20], &both), false), 3);
    assert_eq!(check(with(job(false, [20, 5], &both), &["model.sea_floor=112", "model.free_surface=true"]), false), 3);
    assert_eq!(check(with(job(true, [5, 20], &both), &["model.surface=[[0, 5], [900, 44]]"]), false), 4);
    assert_eq!(check(job(true, [5, 20], &both[3..]), false), 2);
}

#[test]
fn the_gradient_of_elastic_waves_in_both_forms_under_a_hill_and_under_water() {
    for (stations, settings) in [
        ([5, 20], &["model.elastic_form=paper"][..]),
        ([20, 3], &["model.density=gardner", "model.q=30"]),
        ([5, 20], &["model.surface=[[0, 5], [900, 44]]", "survey.wavelet=estimate-per-shot"]),
        ([5, 20], &["model.sea_floor=[[0, 103], [900, 135]]", "model.free_surface=true", "survey.components=pressure"]),
    ] {
        assert_eq!(check(job(true, stations, settings), false), 2);
    }
}

/// Undoes every update of the lower rows.
struct Freeze;

impl Regularizer for Freeze {
    fn apply(&self, mut velocities: ArrayViewMut2<f64>, context: &Context) {
        let lower = fwi::ndarray::s![13.., ..];
        velocities.slice_mut(lower).assign(&context.background.slice(lower));
    }
}

#[test]
fn a_solver_a_selector_and_a_regulariser_from_outside_are_used_and_named() {
    let (usual, made) = (job(false, [5, 20], &["inversion.iterations=2"]), Arc::new(AtomicUsize::new(0)));
    let (model, count) = (|job: &Job| job.plan().unwrap().run(&mut ()).unwrap().vp().to_owned(), made.clone());
    let outside = usual.clone().with_selector("mine", Gcv::plain()).with_solver("counted", move |_| {
        count.fetch_add(1, Ordering::Relaxed);
        SparseLu::new()
    });
    assert!(model(&outside) == model(&with(usual.clone(), &["inversion.selector=gcv", "inversion.solver=sparse-lu"])));
    assert!(made.load(Ordering::Relaxed) >= 2 && outside.plan().unwrap().to_toml().contains("selector = \"mine\""));

    let frozen = usual.with_regularizer("freeze", |_| Freeze);
    let change = model(&frozen) - frozen.plan().unwrap().start().index_axis_move(fwi::ndarray::Axis(0), 0);
    assert!(change.row(12).abs().sum() > 1.0 && change.row(13).abs().sum() == 0.0);
    let refusal = with(frozen, &["inversion.method=l-bfgs"]).plan().err().unwrap().to_string();
    assert!(refusal.contains("is for dual AL"), "{refusal}");
}
