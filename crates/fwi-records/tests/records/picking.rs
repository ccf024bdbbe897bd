use super::*;

const INTERVAL: f64 = 2.5e-4;
const PERIOD: f64 = 0.016;

/// A direct wave, and the head wave that overtakes it.
fn first_break(distance: f64) -> f64 {
    (distance / 500.0).min(0.012 + distance / 2200.0)
}

/// The first swing is the weakest, and a surface wave is thirty times as strong.
fn trace(distance: f64, sign: f64, rng: &mut ChaCha8Rng) -> Vec<f64> {
    let pulse = |time: f64| {
        let periods = (time / PERIOD).max(0.0);
        (TAU * periods).sin() * (0.3 + periods) * (-periods * periods).exp()
    };
    let at =
        |time: f64| sign * pulse(time - first_break(distance)) + 30.0 * pulse(0.6 * (time - distance / 200.0 - 0.01));
    (0..1200).map(|k| at(f64::from(k) * INTERVAL - 0.02) + 0.05 * normal(rng)).collect()
}

#[test]
fn first_breaks_are_found_for_either_polarity_and_noise_gets_none() {
    let pair = |trace: u32| Pair::new([8.0 * f64::from(trace / 36), 0.0], [2.0 * f64::from(trace % 36), 0.0], 0);
    let layout = Layout::new((0..9 * 36).map(pair).collect());
    for sign in [1.0, -1.0] {
        let mut rng = ChaCha8Rng::seed_from_u64(3);
        let onsets = |(k, pair): (usize, &Pair)| {
            let samples = match k % 36 {
                11 => (0..1200).map(|_| normal(&mut rng)).collect(),
                17 => vec![0.0; 1200],
                22 => trace(pair.distance(), -sign, &mut rng),
                _ => trace(pair.distance(), sign, &mut rng),
            };
            Onsets::of(&samples, INTERVAL, -0.02, PERIOD)
        };
        let picks = Pick::all(&layout, &layout.pairs().iter().enumerate().map(onsets).collect::<Vec<_>>());

        let of_channel = |channel: usize| picks.iter().skip(channel).step_by(36).flatten().count();
        assert!(of_channel(17) == 0 && of_channel(11) <= 2, "{} picks in noise", of_channel(11));
        let error = |(pick, pair): (&Option<Pick>, &Pair)| {
            Some((pick.as_ref()?.time - first_break(pair.distance()), pick.as_ref()?.uncertainty))
        };
        let errors: Vec<(f64, f64)> = picks.iter().zip(layout.pairs()).filter_map(error).collect();
        let near = errors.iter().filter(|(error, _)| error.abs() < 0.1 * PERIOD).count();
        assert!(near >= 9 * 33 && errors.len() - near <= 9, "{near} of {}", errors.len());
        assert!(errors.iter().filter(|(error, uncertainty)| error.abs() < 3.0 * uncertainty).count() >= 9 * 30);
    }
}

#[test]
fn traces_that_are_no_traces_offer_no_onset() {
    let layout = Layout::new(vec![Pair::new([0.0; 2], [1.0, 0.0], 0)]);
    let ramp: Vec<f64> = (0..64).map(f64::from).collect();
    for (samples, interval, period) in
        [(&[][..], 1.0, 8.0), (&[f64::NAN; 64], 1.0, 8.0), (&ramp, 0.0, 8.0), (&ramp, 1.0, 1e-9)]
    {
        assert_eq!(Pick::all(&layout, &[Onsets::of(samples, interval, 0.0, period)]), [None]);
    }
    assert_eq!(Pick::all(&layout, &[]), [None]);
}
