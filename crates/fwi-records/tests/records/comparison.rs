//! The comparison of records with a prediction, on records whose gains, wavelets and errors are known.

use fwi_records::{Comparison, Corrections, Evidence, Fault, Faults, Layout, Pair, Spectrum, Wavelet};
use ndarray::aview1;
use num_complex::Complex64;

const SHOTS: usize = 12;
const RECEIVERS: usize = 40;

fn layout() -> Layout {
    let pair = |trace: usize| {
        Pair::new([35.0 * (trace / RECEIVERS) as f64 + 3.0, 0.0], [10.0 * (trace % RECEIVERS) as f64, 200.0], 0)
    };
    Layout::new((0..SHOTS * RECEIVERS).map(pair).collect())
}

fn waves(layout: &Layout) -> Vec<Complex64> {
    layout
        .pairs()
        .iter()
        .map(|pair| Complex64::from_polar(pair.distance().powf(-0.5), 0.05 * pair.distance()))
        .collect()
}

fn compare(layout: &Layout, wavelet: Wavelet, factor: impl Fn(usize) -> Complex64) -> Comparison<'_> {
    let records = waves(layout).into_iter().enumerate().map(|(trace, wave)| wave * factor(trace)).collect();
    Comparison::new(layout, vec![Spectrum { frequency: 10.0, wavelet, records }], None).unwrap()
}

#[test]
fn each_shot_gets_its_wavelet_only_if_it_may_have_one() {
    let layout = layout();
    let phase = |trace: usize| Complex64::cis((trace / RECEIVERS % 2) as f64 * 0.6 - 0.3) * 7.0;
    let left = |wavelet| compare(&layout, wavelet, phase).of_all(0, &waves(&layout)).tally.all().share();
    assert!(left(Wavelet::PerSource) < 1e-20);
    assert!((left(Wavelet::Shared) - 0.3_f64.sin().powi(2)).abs() < 1e-3);
    assert!((left(Wavelet::Known(7.0.into())) - (2.0 - 2.0 * 0.3_f64.cos())).abs() < 1e-12);
}

#[test]
fn held_out_traces_are_tallied_apart_and_have_no_say_in_the_wavelet() {
    let layout = layout();
    let held_out = Vec::from_iter((0..layout.traces()).map(|trace| trace % RECEIVERS == 5));
    let comparison = compare(&layout, Wavelet::Shared, |trace| if held_out[trace] { -1.0 } else { 1.0 }.into());
    let comparison = comparison.holding_out(&held_out);
    let residuals = comparison.of_all(0, &waves(&layout));
    assert!(residuals.tally.fitted.share() < 1e-20 && (residuals.tally.held_out.share() - 4.0).abs() < 1e-9);
    assert!(residuals.factors[5] == Complex64::ZERO && residuals.factors[6] != Complex64::ZERO);
    // The verdict's fit is the same measure, of all traces.
    assert_eq!(comparison.fit(&[waves(&layout)], &|_| 0.0).unexplained, residuals.tally.all().share());
}

#[test]
fn a_loud_receiver_gets_its_gain_and_the_corrections_list_it() {
    let layout = layout();
    let loud = |trace: usize| Complex64::from(if trace % RECEIVERS == 20 { 2.0 } else { 1.0 });
    let predicted = [waves(&layout)];
    let fitted = |allowed| compare(&layout, Wavelet::Shared, loud).with_gains(&predicted, allowed);
    assert!(fitted(Faults::from_iter([Fault::ShotStrength])).gains().stations.iter().all(|&gain| gain == 1.0));
    let gains = fitted(Faults::ALL).gains().clone();
    assert!((gains.stations[20] / gains.stations[19] - 2.0).abs() < 0.05, "{:?}", gains.stations);

    let sound = aview1(&predicted[0]).insert_axis(ndarray::Axis(1));
    let corrections = Corrections::fit(&Evidence::new(&layout, &[10.0], sound, sound).unwrap(), 0.0, &[]);
    let corrections = corrections.with_gains(&layout, &gains.shots, &gains.stations);
    assert_eq!(corrections.findings().len(), SHOTS);
    assert!((corrections.factor(20, 10.0, 0.0).re * gains.traces[20] - 1.0).abs() < 1e-12);
}

#[test]
fn what_only_the_far_traces_of_a_station_show_is_no_gain() {
    let layout = layout();
    let is_focused = |trace: usize| trace / RECEIVERS == 2 && layout.pairs()[trace].distance() > 300.0;
    let focused = |trace: usize| Complex64::from(if is_focused(trace) { 1.5 } else { 1.0 });
    let allowed = Faults::from_iter([Fault::ShotStrength]);
    let comparison = compare(&layout, Wavelet::Shared, focused).with_gains(&[waves(&layout)], allowed);
    assert!(comparison.gains().shots.iter().all(|gain| (gain - 1.0).abs() < 1e-6), "{:?}", comparison.gains().shots);
}

#[test]
fn records_of_another_survey_are_refused() {
    let spectrum = Spectrum { frequency: 10.0, wavelet: Wavelet::Shared, records: vec![Complex64::ONE; 3] };
    assert!(Comparison::new(&layout(), vec![spectrum], None).is_err());
}
