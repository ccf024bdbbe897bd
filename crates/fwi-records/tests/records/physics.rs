use super::*;

/// In two dimensions the trace is the wavelet convolved with `1 / (2 pi sqrt(t^2 - t0^2))`, and in three it is the
/// wavelet over `4 pi r`.
#[test]
fn a_point_source_becomes_a_line_source() {
    let (speed, distance, lag, interval, frequencies) = (1500.0, 900.0, 0.3, 0.002, [8.0, 12.0, 20.0]);
    let times = || (0..1500).map(|k| f64::from(k) * interval);
    let arrival = |t: f64, stretch: f64| ricker(t - lag - stretch * distance / speed, 12.0);
    let line = |t: f64| (0..2500).map(|k| arrival(t, (1e-3 * (f64::from(k) + 0.5)).cosh())).sum::<f64>() * 1e-3 / TAU;
    let source = PointSource::new(speed, lag);
    let gained: Vec<f64> =
        times().map(|t| arrival(t, 1.0) / (4.0 * PI * distance) * source.gain(t, distance)).collect();
    let mut transform = Transform::new(&frequencies, 0.5, None);
    let [found, exact] =
        [gained, times().map(line).collect()].map(|trace| transform.apply(&trace, interval, 0.0).unwrap());
    for ((found, exact), hertz) in found.iter().zip(exact).zip(frequencies) {
        assert!((found * source.filter(hertz, 0.5) / exact - 1.0).norm() < 0.03, "{hertz} Hz");
    }
}

#[test]
fn the_first_break_precedes_a_weak_first_arrival_and_the_crest_is_the_strong_one() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let sample = |t: f64| 0.05 * ricker(t - 1.0, 10.0) + ricker(t - 1.6, 10.0) + 1e-3 * normal(rng);
    let first = FirstBreak::of(&(0..1000).map(|k| 0.004 * f64::from(k)).map(sample).collect::<Vec<_>>(), 0.004);
    assert!((0.75..0.9).contains(&first.onset) && (first.crest - 1.6).abs() < 0.03, "{first:?}");
}
