//! The policy on evidence that is made up, so that no wave is simulated.

use fwi_records::Energy;

use super::*;
use crate::config::Engines;

const TUNING: Tuning = Tuning::FLUID;

fn band(engines: Engines) -> Schedule {
    Schedule::of_band((3.0, 12.0), |hertz| hertz, engines, &TUNING)
}

fn policy(schedule: &Schedule) -> Policy<'_> {
    Policy {
        schedule,
        tuning: &TUNING,
        validates: true,
        holds_out: true,
        is_mu_stated: false,
        has_velocities_alone: true,
        is_dual_a_rescue: false,
    }
}

fn end_of(schedule: &Schedule, phase: Phase, cycle: usize) -> Place {
    Place { phase, cycle, step: schedule.cycles(phase)[cycle].len() - 1 }
}

fn visit(cycle: usize, unexplained: f64) -> Visit {
    Visit { cycle, unexplained, ..Visit::default() }
}

fn checked(left: f64, noise: f64) -> Visit {
    Visit { check: Some((left, noise)), ..Visit::default() }
}

/// The evidence of a cycle of dual AL that has taken the held-out traces from one share to another.
fn cycle(before: f64, after: f64, rival: Option<f64>) -> Evidence {
    Evidence { report: Report::Dual { mu: 1e-4 }, validation: Some(Validation { before, after }), rival }
}

fn joint(left_on_top: f64, validation: Option<Validation>) -> Evidence {
    Evidence { report: Report::Joint(JointReport { left_on_top, ..JointReport::default() }), validation, rival: None }
}

/// The action after the first low-frequency cycle of a contest, whose last stage found this share unexplained.
fn after_first_cycle(policy: Policy, unexplained: f64, evidence: Evidence) -> Action {
    let place = end_of(policy.schedule, Phase::LowFrequency, 0);
    policy.after(place, &[visit(1, unexplained)], Decisions::default(), &evidence)
}

#[test]
fn a_contest_is_expected_to_take_one_cycle_between_the_joint_stages() {
    let schedule = band(Engines::Contest);
    let places = Vec::from_iter(policy(&schedule).expected(schedule.places().next()));
    let mut phases = Vec::from_iter(places.iter().map(|place| place.phase));
    phases.dedup();
    assert_eq!(phases, [Phase::Opening, Phase::LowFrequency, Phase::Closing, Phase::Last]);
    assert!(places.is_sorted() && places.iter().all(|place| place.phase.is_joint() || place.cycle == 0));
}

#[test]
fn recorded_traces_get_dual_al_only_if_least_squares_has_not_predicted_them() {
    let schedule = band(Engines::Contest);
    let policy = Policy { is_dual_a_rescue: true, ..policy(&schedule) };
    let last_opening = Place::of(Phase::Opening, schedule.cycles(Phase::Opening).len() - 1);
    let next = |left: f64| policy.after(last_opening, &[], Decisions::default(), &joint(left, None)).next;
    assert_eq!(next(0.04), Some(Place::of(Phase::Closing, 0)));
    assert_eq!(next(0.3), Some(Place::of(Phase::LowFrequency, 0)));
}

#[test]
fn listed_cycles_run_as_listed_whatever_the_held_out_traces_say() {
    let schedule = Schedule::listed(&[vec![3.0, 4.0], vec![3.0]], Engines::Contest);
    let policy = policy(&schedule);
    assert!(policy.expected(schedule.places().next()).eq(schedule.places()));
    let action = policy.after(end_of(&schedule, Phase::Listed, 0), &[], Decisions::default(), &cycle(0.1, 0.15, None));
    assert_eq!((action.keeps, action.next), (Model::Approved, Some(Place::of(Phase::Listed, 1))));
}

#[test]
fn the_engine_that_predicts_the_held_out_traces_better_goes_on() {
    let schedule = band(Engines::Contest);
    let lost = after_first_cycle(policy(&schedule), 0.05, cycle(0.5, 0.06, Some(0.04)));
    assert_eq!(
        (lost.approves, lost.keeps, lost.next),
        (Model::Rival, Model::Rival, Some(Place::of(Phase::Closing, 0)))
    );
    let won = after_first_cycle(policy(&schedule), 0.05, cycle(0.5, 0.03, Some(0.04)));
    assert_eq!(
        (won.approves, won.keeps, won.next),
        (Model::Current, Model::Current, Some(Place::of(Phase::UpperBand, 0)))
    );
}

#[test]
fn least_squares_goes_on_from_dual_als_model_if_there_is_more_to_find_than_velocities() {
    let schedule = band(Engines::Contest);
    let policy = Policy { has_velocities_alone: false, ..policy(&schedule) };
    let won = after_first_cycle(policy, 0.05, cycle(0.5, 0.015, Some(0.04)));
    assert_eq!(after_first_cycle(policy, 0.05, cycle(0.5, 0.03, Some(0.04))).keeps, Model::Rival);
    assert_eq!((won.keeps, won.next), (Model::Current, Some(Place::of(Phase::Closing, 0))));
}

#[test]
fn a_model_that_predicts_next_to_nothing_is_not_delivered_for_a_small_gain() {
    let schedule = band(Engines::Contest);
    let delivers_start = |before, after| policy(&schedule).delivers_start(Validation { before, after }, false);
    let has_lost_arrivals = |before, after| policy(&schedule).delivers_start(Validation { before, after }, true);
    assert!(has_lost_arrivals(0.6, 0.55) && !has_lost_arrivals(0.6, 0.3));
    assert!(delivers_start(0.95, 0.93) && delivers_start(0.1, 0.11));
    assert!(!delivers_start(0.95, 0.7) && !delivers_start(0.1, 0.098));
}

#[test]
fn cycles_go_on_while_the_fit_is_poor_even_through_a_worse_model() {
    let schedule = band(Engines::Contest);
    let action = after_first_cycle(policy(&schedule), 0.6, cycle(0.7, 0.75, Some(0.5)));
    assert_eq!((action.approves, action.keeps), (Model::Approved, Model::Current));
    assert_eq!(action.next, Some(Place::of(Phase::LowFrequency, 1)));

    let second = end_of(&schedule, Phase::LowFrequency, 1);
    let stalled = [visit(1, 0.6), visit(2, 0.6)];
    let action = policy(&schedule).after(second, &stalled, Decisions::default(), &cycle(0.7, 0.75, Some(0.5)));
    assert_eq!((action.keeps, action.next), (Model::Rival, Some(Place::of(Phase::Closing, 0))));
}

#[test]
fn a_harmful_cycle_is_taken_back_and_tried_again_with_a_larger_mu_unless_that_is_stated() {
    let schedule = band(Engines::DualAl);
    let action = after_first_cycle(policy(&schedule), 0.05, cycle(0.1, 0.12, None));
    assert_eq!((action.keeps, action.decisions.mu), (Model::Approved, Some(1e-2)));
    assert_eq!(action.next, Some(Place::of(Phase::LowFrequency, 1)));
    let action = after_first_cycle(Policy { is_mu_stated: true, ..policy(&schedule) }, 0.05, cycle(0.1, 0.12, None));
    assert_eq!((action.decisions.mu, action.next), (None, Some(Place::of(Phase::UpperBand, 0))));
}

#[test]
fn refinement_needs_a_good_fit_and_ends_when_the_fit_gets_worse() {
    let schedule = band(Engines::Contest);
    let next = |place: Place, visits: &[Visit]| {
        policy(&schedule).after(place, visits, Decisions::default(), &cycle(0.1, 0.05, None)).next.unwrap()
    };
    let upper = end_of(&schedule, Phase::UpperBand, 0);
    assert_eq!(next(upper, &[checked(0.05, 0.01)]), Place::of(Phase::Refinement, 0));
    assert_eq!(next(upper, &[checked(0.3, 0.01)]).phase, Phase::Last);
    let first = end_of(&schedule, Phase::Refinement, 0);
    assert_eq!(next(first, &[checked(0.05, 0.01), checked(0.04, 0.01)]), Place::of(Phase::Refinement, 1));
    assert_eq!(next(first, &[checked(0.05, 0.01), checked(0.06, 0.01)]).phase, Phase::Last);
}

#[test]
fn after_a_divergence_least_squares_goes_on_from_the_better_model() {
    let schedule = band(Engines::Contest);
    for (rival, best) in [(0.2, Model::Rival), (0.4, Model::Approved)] {
        let evidence = Evidence { report: Report::Diverged, ..cycle(0.3, 0.01, Some(rival)) };
        let action = policy(&schedule).after(Place::of(Phase::LowFrequency, 1), &[], Decisions::default(), &evidence);
        assert_eq!((action.keeps, action.next), (best, Some(Place::of(Phase::Closing, 0))));
    }
}

#[test]
fn the_band_ends_below_a_stage_that_loses_the_held_out_traces_once_dual_al_has_had_its_turn() {
    let schedule = band(Engines::Contest);
    let after = |place| policy(&schedule).after(place, &[], Decisions::default(), &joint(0.9, None));
    assert_eq!(after(Place::of(Phase::Opening, 1)).decisions.top, None);
    let action = after(Place::of(Phase::Closing, 0));
    let last_opening = Place::of(Phase::Opening, schedule.cycles(Phase::Opening).len() - 1);
    assert_eq!((action.keeps, action.decisions.top), (Model::Approved, Some(last_opening)));
    assert_eq!(action.next, Some(Place::of(Phase::Last, 0)));
}

#[test]
fn the_last_stage_is_never_approved_and_the_traces_that_joined_it_do_not_judge_it_alone() {
    let schedule = band(Engines::Joint);
    let last = Place::of(Phase::Last, 0);
    let questions = policy(&schedule).questions(last, &joint(0.0, None).report, &Decisions::default());
    assert_eq!(questions.judges, Some(Judges::AllTraces));
    for (after, keeps) in [(0.1, Model::Current), (0.3, Model::Approved)] {
        let evidence = joint(0.0, Some(Validation { before: 0.2, after }));
        let action = policy(&schedule).after(last, &[], Decisions::default(), &evidence);
        assert_eq!((action.approves, action.keeps, action.next), (Model::Approved, keeps, None));
    }
}

#[test]
fn the_prior_doubles_if_no_gain_carries_over_to_the_held_out_traces() {
    let schedule = band(Engines::Joint);
    let tally = |fitted, held_out| Tally {
        fitted: Energy { left: fitted, recorded: 1.0 },
        held_out: Energy { left: held_out, recorded: 1.0 },
    };
    for (held_out, strength) in [(0.4, 2.0), (0.1, 1.0)] {
        let report = JointReport { began: tally(0.4, 0.4), ended: tally(0.1, held_out), ..JointReport::default() };
        let evidence = Evidence { report: Report::Joint(report), validation: None, rival: None };
        let action = policy(&schedule).after(Place::of(Phase::Opening, 0), &[], Decisions::default(), &evidence);
        assert_eq!(action.decisions.strength, strength);
    }
}

#[test]
fn the_records_stay_as_they_are_throughout_a_contest() {
    let schedule = band(Engines::Contest);
    let mut contested = schedule.places().filter(|place| place.phase == Phase::LowFrequency);
    assert_eq!(contested.next().map(|first| policy(&schedule).before(first)), Some(Preparation::BeginContest));
    assert!(contested.all(|place| policy(&schedule).before(place) == Preparation::Nothing));
}
