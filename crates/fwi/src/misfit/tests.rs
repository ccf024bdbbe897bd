//! The objective's gradient against finite differences, for each physics as a job builds it.

use fwi_al::Wavelet;
use ndarray::{Array1, Array2};

use super::{Comparison, Objective, Spectrum};
use crate::plan::{Room, Setup};
use crate::{Field, Job};

const SHAPE: (usize, usize) = (26, 44);
const FREQUENCIES: [f64; 2] = [5.0, 7.0];

fn bump((row, column): (usize, usize), centre: (f64, f64)) -> f64 {
    (-((row as f64 - centre.0) / 2.0).powi(2) - ((column as f64 - centre.1) / 4.0).powi(2)).exp()
}

/// Sources and receivers at one depth, over a gradient with a lens.
fn setup(is_elastic: bool, [sources, receivers]: [usize; 2], settings: &[&str]) -> Setup {
    let start = Array2::from_shape_fn(SHAPE, |(row, _)| 2400.0 + 30.0 * row as f64);
    let truth = Array2::from_shape_fn(SHAPE, |at| start[at] * (1.0 + 0.1 * bump(at, (13.0, 20.0))));
    let line = |count: usize| (0..count).map(move |k| [30.0 + 800.0 * (k as f64 + 0.5) / count as f64, 45.0]);
    let mut job = Job::new(start.clone(), 20.0).with_stations(line(sources), line(receivers));
    if is_elastic {
        job = job.with_array(Field::Vs, start / 1.8).with_array(Field::ReferenceVs, &truth / 1.85);
    }
    let usual = [
        "inversion.method=l-bfgs",
        "inversion.cycles=[5, 7]",
        "inversion.precision=double",
        "survey.reciprocity=false",
    ];
    let job = usual.iter().chain(settings).copied().try_fold(job.with_array(Field::ReferenceVp, truth), Job::set);
    job.unwrap().plan().unwrap().setup
}

/// The slope along each layer of the model, and along any floor that may move, must be that of the value.
fn check(setup: &Setup, wavelet: Wavelet, bytes: f64) {
    let (first, windows) = (setup.subject(&setup.earth.start), Vec::from_iter(&setup.windows));
    let spectrum =
        |frequency| Spectrum { frequency, wavelet, records: setup.simulate(frequency, 0.0, &windows).unwrap() };
    let predicted = setup.accurately(first, &FREQUENCIES, &()).unwrap();
    let comparison = Comparison::new(setup, FREQUENCIES.map(spectrum).into(), &predicted).weighted_by_fit(&predicted);
    let simulations = setup.simulations(0..2, None, Room { bytes, processes: 1 }).unwrap();
    let objective = Objective::new((setup, &()), (first, &predicted), &comparison, simulations, 1.0).unwrap();

    let unknowns = objective.unknowns();
    let of_layer = |layer: usize, centre: (f64, f64)| {
        let mut vector = unknowns.zeros();
        let cells = unknowns.split_mut(&mut vector).0.index_axis_move(ndarray::Axis(0), layer);
        ndarray::Zip::indexed(cells)
            .and(&setup.earth.fixed)
            .for_each(|at, log, &fixed| *log = bump(at, centre) * f64::from(!fixed));
        vector
    };
    let mut directions: Vec<Array1<f64>> =
        (0..setup.earth.bounds.len()).map(|layer| of_layer(layer, (9.0, 22.0))).collect();
    if setup.earth.floor.as_ref().is_some_and(|floor| !floor.is_stated) {
        let mut vector = unknowns.zeros();
        unknowns
            .split_mut(&mut vector)
            .1
            .indexed_iter_mut()
            .for_each(|(column, sunk)| *sunk = 1.0 + 0.02 * column as f64);
        directions.push(vector);
    }
    let point = directions.iter().fold(of_layer(0, (12.0, 18.0)) * 0.02, |sum, direction| sum + direction * 0.01);
    let gradient = objective.evaluate(&point).unwrap().gradient;
    for (number, direction) in directions.iter().enumerate() {
        let value = |step: f64| objective.evaluate(&(direction * step + &point)).unwrap().value;
        let (differenced, slope) = ((value(1e-5) - value(-1e-5)) / 2e-5, gradient.dot(direction));
        // A column gets the share of its nodes, which also feel the next one. So only a smooth change of the floor is exact.
        let tolerance = if number < setup.earth.bounds.len() { 1e-3 } else { 2e-2 };
        assert!((slope / differenced - 1.0).abs() < tolerance, "direction {number}: {slope} against {differenced}");
    }
}

#[test]
fn acoustic_waves_from_either_side_and_in_batches() {
    check(&setup(false, [5, 20], &[]), Wavelet::Shared, 1e10);
    check(&setup(false, [20, 11], &["model.q=40"]), Wavelet::Known(1.0.into()), 0.0);
    check(&setup(false, [19, 20], &["inversion.regularization=tikhonov"]), Wavelet::PerSource, 0.0);
}

#[test]
fn acoustic_waves_under_a_sea_floor() {
    let settings = ["model.sea_floor=[[0, 103], [900, 135]]", "model.density=gardner", "model.free_surface=true"];
    let mut setup = setup(false, [5, 20], &settings);
    setup.earth.floor.as_mut().unwrap().is_stated = false;
    check(&setup, Wavelet::Shared, 1e10);
}

#[test]
fn elastic_waves_in_both_forms() {
    check(&setup(true, [5, 20], &["model.elastic_form=paper"]), Wavelet::Shared, 1e10);
    check(&setup(true, [20, 3], &["model.density=gardner", "model.q=30"]), Wavelet::Shared, 1e10);
}

#[test]
fn elastic_waves_under_a_hill_and_under_water() {
    check(&setup(true, [5, 20], &["model.surface=[[0, 5], [900, 44]]"]), Wavelet::PerSource, 1e10);
    let sea = ["model.sea_floor=[[0, 103], [900, 135]]", "model.free_surface=true", "survey.components=pressure"];
    check(&setup(true, [5, 20], &sea), Wavelet::Shared, 1e10);
}
