use super::*;

const INTERVAL: f64 = 0.004;

/// A strong arrival, two weak ones and a little noise.
fn trace(seed: u64) -> Vec<f64> {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let first = rng.random_range(0.3..1.0);
    let waves = |t: f64| ricker(t - first, 15.0) - 0.4 * ricker(t - first - 0.31, 13.0) + 0.2 * ricker(t - 1.7, 11.0);
    (0..700).map(|k| waves(f64::from(k) * INTERVAL) + 1e-3 * normal(rng)).collect()
}

/// On many traces, the fault must do harm, be named, and be mended to within `tolerance`.
fn is_mended(fault: Fault, tolerance: f64, spoil: impl Fn(&mut [f64], &mut ChaCha8Rng)) {
    for seed in 0..30 {
        let (clean, mut samples) = (trace(seed), trace(seed));
        spoil(&mut samples, &mut ChaCha8Rng::seed_from_u64(seed + 100));
        assert!(gap(&samples, &clean) > 4.0 * tolerance);
        let findings: Vec<_> = mend(&mut samples, INTERVAL).iter().map(|found| (found.fault, found.action)).collect();
        assert_eq!(findings, [(fault, Action::Repaired)], "seed {seed}");
        assert!(gap(&samples, &clean) < tolerance, "seed {seed}: {}", gap(&samples, &clean));
    }
}

#[test]
fn sound_traces_keep_every_bit_also_in_coarse_counts() {
    for (seed, counts) in (0..200).zip([30.0, 500.0, 3e4, 1e15].into_iter().cycle()) {
        let clean: Vec<f64> = trace(seed).iter().map(|sample| (sample * counts).round()).collect();
        let mut samples = clean.clone();
        assert!(mend(&mut samples, INTERVAL).is_empty() && samples == clean, "seed {seed}");
    }
}

#[test]
fn bias() {
    is_mended(Fault::Bias, 0.01, |samples, rng| {
        let bias = rng.random_range(0.05..20.0);
        samples.iter_mut().for_each(|sample| *sample -= bias);
    });
}

#[test]
fn hum_of_either_grid_with_drift_and_a_harmonic() {
    is_mended(Fault::Hum, 0.02, |samples, rng| {
        let (hertz, phase) = ([50.0, 60.0][rng.random_range(0..2)] + 0.1 * normal(rng), rng.random_range(0.0..TAU));
        for (k, sample) in samples.iter_mut().enumerate() {
            let angle = TAU * hertz * k as f64 * INTERVAL + phase;
            *sample += 0.3 * angle.sin() + 0.1 * (2.0 * angle).cos();
        }
    });
}

#[test]
fn a_ringing_is_hum_only_if_it_was_there_before_the_waves() {
    // At this interval, 49.4 Hz looks like the 7.73 Hz at which the water rings.
    let interval = 0.024;
    for (seed, (from, is_hum)) in (0..40).zip([(0.6, false), (0.0, true)].into_iter().cycle()) {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let (phase, padded) = (rng.random_range(0.0..TAU), rng.random_range(0..3) * 5);
        let ringing = |t: f64| if t >= from { 0.03 * (TAU * 49.4 * t + phase).sin() } else { 0.0 };
        let mut samples: Vec<f64> = (0..292)
            .map(|k| f64::from(k) * interval)
            .map(|t| ricker(t - 0.7, 7.0) + ringing(t) + 1e-3 * normal(rng))
            .collect();
        samples[..padded].fill(0.0);
        let found = mend(&mut samples, interval);
        assert_eq!(found.iter().any(|found| found.fault == Fault::Hum), is_hum, "seed {seed}");
    }
}

#[test]
fn spikes_alone_and_in_pairs() {
    is_mended(Fault::Spikes, 0.01, |samples, rng| {
        samples[rng.random_range(20..300)] += rng.random_range(2.0..50.0);
        let pair = rng.random_range(400..680);
        (samples[pair], samples[pair + 1]) = (-7.0, -4.0);
    });
}

#[test]
fn clipping_is_restored_if_light_and_dropped_if_heavy() {
    is_mended(Fault::Clipped, 0.04, |samples, _| {
        samples.iter_mut().for_each(|sample| *sample = sample.clamp(-0.6, 0.6))
    });
    let mut samples: Vec<f64> = trace(1).iter().map(|sample| sample.clamp(-0.01, 0.01)).collect();
    assert!(matches!(
        mend(&mut samples, INTERVAL)[..],
        [Finding { fault: Fault::Clipped, action: Action::Dropped, .. }]
    ));
}

#[test]
fn a_trace_that_lacks_its_neighbours_loud_wave_is_not_dead() {
    let layout = layout(false);
    let level = |k: usize| {
        let loud = if k == 100 { 0.0 } else { 100.0 };
        let sample = |n: usize| (n as f64).sin() * [0.05, 1.0, 0.05, loud + 0.05][n / 100];
        Some(Level::of(&Vec::from_iter((0..400).map(sample))))
    };
    let levels: Vec<_> = (0..layout.traces()).map(level).collect();
    assert!(levels[100].unwrap().compare(&layout, 100, &levels).is_none());
}

#[test]
fn dead_and_noisy_traces_stand_out_from_their_neighbours() {
    assert_eq!(mend(&mut [3.0; 100], INTERVAL)[0].fault, Fault::Dead);
    let (layout, rng) = (layout(false), &mut ChaCha8Rng::seed_from_u64(1));
    let level = |k: usize| {
        let (signal, noise) = match k {
            100 => (0.0, 2e-3),
            200 | 201 => (1.0, 0.2),
            _ => (1.0, 0.0),
        };
        Some(Level::of(&trace(k as u64).iter().map(|sample| signal * sample + noise * normal(rng)).collect::<Vec<_>>()))
    };
    let levels: Vec<_> = (0..layout.traces()).map(level).collect();
    let found = (0..layout.traces()).filter_map(|k| Some((k, levels[k]?.compare(&layout, k, &levels)?.fault)));
    assert_eq!(found.collect::<Vec<_>>(), [(100, Fault::Dead), (200, Fault::Noisy), (201, Fault::Noisy)]);
}

#[test]
fn no_samples_make_a_check_panic() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let values = [0.0, 1.0, -1.0, 1e-310, 1e300, -1e300, 0.5, 3.0];
    for round in 0..600 {
        let (count, kinds) = (rng.random_range(0..200), rng.random_range(1..=values.len()));
        let mut samples: Vec<f64> =
            (0..count).map(|_| if rng.random_bool(0.8) { 0.0 } else { values[rng.random_range(0..kinds)] }).collect();
        let interval = [1e-9, 0.001, 0.01, 0.9][round % 4];
        let is_dropped = mend(&mut samples, interval).iter().any(|found| found.action == Action::Dropped);
        assert!(is_dropped || samples.iter().all(|sample| sample.is_finite()));
        assert!(FirstBreak::of(&samples, interval).onset <= count as f64 * interval);
    }
}

#[test]
fn times_that_hold_only_noise_are_silenced_if_that_is_worth_it() {
    let (rng, interval) = (&mut ChaCha8Rng::seed_from_u64(5), 0.008);
    let distances: Vec<f64> = (0..400).map(|k| 500.0 + 5.0 * f64::from(k)).collect();
    let wave = |distance: f64| -> Vec<f64> {
        (0..750).map(|k| ricker(f64::from(k) * interval - 0.5 - distance / 1500.0, 6.0)).collect()
    };
    for (level, is_worth) in [(1e-4, false), (0.005, true)] {
        let mut noisy = |distance: &f64| {
            let (mut swell, mut slower) = (0.0, 0.0);
            let add = |sample: f64| {
                swell = 0.97 * swell + level * normal(rng);
                slower = 0.9 * slower + 0.3 * swell;
                sample + slower
            };
            wave(*distance).into_iter().map(add).collect::<Vec<f64>>()
        };
        let (mut traces, mut meter): (Vec<_>, _) =
            (distances.iter().map(&mut noisy).collect(), QuietMeter::new(&[2.0, 5.0, 9.0]));
        traces.iter().zip(&distances).for_each(|(trace, &distance)| meter.add(trace, interval, 0.0, distance));
        assert_eq!(meter.quiet().is_some(), is_worth);
        let Some(quiet) = meter.quiet() else { continue };
        let (mut clean, distance) = (wave(distances[300]), distances[300]);
        let before = gap(&traces[300], &clean);
        assert_eq!(quiet.silence(&mut traces[300], interval, 0.0, distance).unwrap().fault, Fault::AmbientNoise);
        assert!(gap(&traces[300], &clean) < 0.7 * before);
        quiet.silence(&mut clean, interval, 0.0, distance);
        assert!(gap(&clean, &wave(distance)) < 1e-3);
    }
}

#[test]
fn a_mute_drops_a_trace_only_if_it_has_taken_a_wave() {
    let clean = trace(3);
    let crest = FirstBreak::of(&clean, INTERVAL).crest;
    let muted_until =
        |time: f64| Vec::from_iter((0..).zip(&clean).map(|(k, x)| x * f64::from(f64::from(k) * INTERVAL > time)));
    for samples in [clean.clone(), muted_until(crest - 0.15)] {
        assert!(mute(&samples, INTERVAL, crest).is_none() && !FirstBreak::of(&samples, INTERVAL).borders_on_mute);
    }
    assert!(FirstBreak::of(&muted_until(crest - 0.01), INTERVAL).borders_on_mute);
    let finding = mute(&muted_until(crest + 0.2), INTERVAL, crest).unwrap();
    assert!((finding.fault, finding.action) == (Fault::Muted, Action::Dropped) && (finding.size - 0.2).abs() < 0.01);
    // A simulated trace rises from its zeros by degrees, however late its wave is.
    let simulated = Vec::from_iter((0..700).map(|k| ricker(f64::from(k) * INTERVAL - 2.0, 15.0)));
    assert!(simulated[100] == 0.0 && mute(&simulated, INTERVAL, 0.1).is_none());
}

#[test]
fn the_ambient_noise_of_traces_has_the_power_of_their_noise_and_none_of_their_waves() {
    let mut transform = Transform::new(&[10.0, 15.0, 22.0], 0.0, None);
    let mut power = 0.0;
    for seed in 0..300 {
        let spectrum = transform.apply(&ambient_noise(&trace(seed), seed), INTERVAL, 0.0).unwrap();
        power += spectrum.iter().map(Complex64::norm_sqr).sum::<f64>() / 900.0;
    }
    let of_white_noise = 700.0 * (1e-3 * INTERVAL).powi(2);
    assert!((0.8..1.1).contains(&(power / of_white_noise)), "{}", power / of_white_noise);
}
