//! The order of the stages and their division into patches, as a run's visits and its counts of work show them.

use fwi::ndarray::Array2;
use fwi::{Field, Job, Outcome};

fn run(shots: u32, settings: &[&str]) -> Outcome {
    let start = Array2::from_shape_fn((14, 40), |(row, _)| 2000.0 + 30.0 * row as f64);
    let truth = Array2::from_shape_fn(start.dim(), |at| start[at] + if (5..9).contains(&at.0) { 80.0 } else { 0.0 });
    let line = |count: u32| (0..count).map(move |k| [10.0 + 950.0 * f64::from(k) / f64::from(count), 25.0]);
    let job = Job::new(start, 25.0).with_array(Field::ReferenceVp, truth).with_stations(line(shots), line(20));
    let usual = ["survey.wavelet.ricker=8", "survey.reciprocity=false", "inversion.iterations=2"];
    usual.iter().chain(settings).copied().try_fold(job, Job::set).unwrap().plan().unwrap().run(&mut ()).unwrap()
}

/// The frequencies of each cycle.
fn cycles(outcome: &Outcome) -> Vec<Vec<f64>> {
    let cycles = outcome.visits.chunk_by(|a, b| a.cycle == b.cycle);
    cycles.map(|visits| visits.iter().map(|visit| visit.frequency).collect()).collect()
}

#[test]
fn joint_stages_widen_to_the_top_of_the_band_and_take_new_frequencies() {
    let outcome = run(6, &["inversion.band=[4, 16]", "inversion.method=l-bfgs"]);
    let cycles = cycles(&outcome);
    let tops: Vec<f64> = cycles.iter().map(|cycle| cycle[cycle.len() - 1]).collect();
    assert!((tops[0] - 5.6).abs() < 0.02 && tops[tops.len() - 2].max(tops[tops.len() - 1]) > 15.0, "{tops:?}");
    for (cycle, next) in cycles.iter().zip(&cycles[1..]) {
        assert!(cycle.is_sorted() && (4..=6).contains(&cycle.len()) && cycle[cycle.len() - 1] <= 3.5 * cycle[0]);
        assert!(next.iter().all(|hertz| !cycle.contains(hertz) && (4.0..=16.0).contains(hertz)), "{cycles:?}");
    }
    assert_eq!(outcome.stages(), (cycles.len(), cycles.len()));
}

#[test]
fn dual_al_alone_rises_through_the_band_and_then_goes_to_and_fro() {
    let cycles = cycles(&run(6, &["inversion.band=[4, 16]", "inversion.validation=false"]));
    let upper = cycles.iter().position(|cycle| cycle[0] != 4.0).unwrap();
    let rising = [&cycles[0][..], &cycles[upper]].concat();
    assert!(rising.windows(2).all(|two| (1.1..1.19).contains(&(two[1] / two[0]))), "{rising:?}");
    assert!(rising[rising.len() - 1] == 16.0 && cycles[0].len() == rising.len().div_ceil(2));
    let refinement = &cycles[upper + 1];
    assert!(refinement.len() == 16 && refinement.windows(2).all(|two| (two[1] - two[0]).abs() > 3.0), "{refinement:?}");
}

#[test]
fn many_shots_take_turns_so_that_each_is_used_and_a_plain_run_uses_all_at_once() {
    let four = "inversion.cycles=[5, 6, 7, 8]";
    // A stage takes 48 shots, or more if fewer would leave some without a turn.
    assert_eq!(run(160, &[four]).work.shots, 4 * 48);
    assert_eq!(run(160, &["inversion.cycles=[5, 6]"]).work.shots, 2 * 80);
    assert_eq!(run(160, &[four, "inversion.plain=true"]).work.shots, 4 * 160);
}
