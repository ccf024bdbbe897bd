//! What is done to traces before any fault is sought: correlating, comparing repeats, and windowing.

use super::*;

fn wave(time: f64, count: usize) -> Vec<f64> {
    (0..count).map(|k| ricker(0.002 * k as f64 - time, 25.0)).collect()
}

#[test]
fn correlation_is_the_sum_of_products_at_each_lag_and_compresses_only_a_sweep() {
    let sweep: Vec<f64> =
        (0..1000).map(|k| 0.002 * f64::from(k)).map(|time| (TAU * time * (10.0 + 15.0 * time)).sin()).collect();
    let record: Vec<f64> =
        (0..1400_usize).map(|k| *k.checked_sub(150).and_then(|k| sweep.get(k)).unwrap_or(&0.0)).collect();
    let pilot = Pilot::new([&sweep[..], &[0.0; 400]].concat()).unwrap();
    let Correlated { samples, early, .. } = pilot.correlate(&record);
    let energy: f64 = sweep.iter().map(|value| value * value).sum();
    let product = |k: usize| {
        let terms = sweep[..pilot.samples()].iter().enumerate();
        terms.filter_map(|(j, value)| Some(value * record.get((j + k).checked_sub(early)?)?)).sum::<f64>() / energy
    };
    assert!(early == 100 && gap(&samples, &Vec::from_iter((0..samples.len()).map(product))) < 1e-12);
    assert!(pilot.compression([&record[..]]) > 10.0 && pilot.compression([&wave(0.3, 1400)[..]]) < 0.2);
}

#[test]
fn repeats_are_alike_in_noise_and_a_moved_shot_is_not() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut record = |first: f64, size: f64| {
        let mut trace = |k: i32| {
            Vec::from_iter(wave(first + 0.02 * f64::from(k), 1000).iter().map(|x| size * (x + 0.1 * normal(&mut rng))))
        };
        Vec::from_iter((0..24).map(|k| Sketch::of(&trace(k), 0).unwrap()))
    };
    let first = record(0.1, 1.0);
    let likeness =
        |other: Vec<Sketch>| Sketch::likeness(&Vec::from_iter(first.iter().zip(&other).map(|(a, b)| [a, b])));
    let found = [record(0.1, 1e-9), record(0.1, -3.0), record(0.2, 1.0)].map(likeness);
    assert!(found[0] > 0.8 && found[1] < -0.8 && found[2].abs() < 0.1, "{found:?}");
}

#[test]
fn a_wave_that_the_beginning_cuts_is_found_and_crosstalk_is_not() {
    let is_cut = |time: f64, arrival: f64| truncation(&wave(time, 500), 0.002, arrival).is_some();
    assert!(is_cut(0.0, 0.0) && is_cut(0.02, 0.02) && !is_cut(0.06, 0.0) && !is_cut(0.0, 0.3));
}

#[test]
fn a_window_that_ends_late_ends_with_the_trace() {
    let spectrum =
        |end: f64| Transform::new(&[20.0], 0.0, Some((0.01, end))).apply(&wave(0.1, 500), 0.002, 0.0).unwrap();
    assert_eq!(spectrum(1400.0), spectrum(1.0));
}

#[test]
fn an_anti_alias_filter_does_not_hide_the_noise_floor() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    let mut meter = BandMeter::default();
    for _ in 0..300 {
        // The noise is white up to 0.8 of the Nyquist frequency, and absent above.
        let tones: Vec<_> = (1..102).map(|k| (TAU * f64::from(k) / 256.0, rng.random_range(0.0..TAU))).collect();
        let noise = |k: usize| tones.iter().map(|(rate, phase)| (rate * k as f64 + phase).sin()).sum::<f64>();
        meter.add(&Vec::from_iter(wave(0.1, 256).iter().enumerate().map(|(k, x)| x + 0.007 * noise(k))), 0.002);
    }
    assert!((40.0..70.0).contains(&meter.band().unwrap().highest), "{}", meter.band().unwrap().highest);
}
