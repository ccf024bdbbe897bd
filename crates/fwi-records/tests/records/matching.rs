use super::*;

const FREQUENCIES: [f64; 5] = [5.0, 7.5, 10.0, 12.5, 15.0];

/// A direct wave at this speed, and a reflection of this strength from a dipping bed.
fn waves(layout: &Layout, speed: f64, reflection: f64) -> Array2<Complex64> {
    Array2::from_shape_fn((layout.traces(), FREQUENCIES.len()), |(trace, k)| {
        let pair = layout.pairs()[trace];
        let wave = |path: f64| Complex64::from_polar(path.powf(-0.5), -TAU * FREQUENCIES[k] * path / speed);
        wave(pair.distance())
            + reflection * wave(pair.distance().hypot(900.0 + 0.1 * (pair.source[0] + pair.receiver[0])))
    })
}

struct Case {
    layout: Layout,
    clean: Array2<Complex64>,
    recorded: Array2<Complex64>,
    levels: Vec<Option<Level>>,
}

impl Case {
    /// Each value is multiplied by `fault` of its trace and frequency.
    fn new(moving: bool, mut fault: impl FnMut(&Layout, usize, f64) -> Complex64) -> Self {
        let layout = layout(moving);
        let clean = waves(&layout, 2000.0, 0.15) * Complex64::new(3e4, -1e4);
        let recorded = Array2::from_shape_fn(clean.dim(), |at| clean[at] * fault(&layout, at.0, FREQUENCIES[at.1]));
        Self { layout, clean, recorded, levels: Vec::new() }
    }

    /// Against a prediction that is 1 % too fast and lacks the reflection.
    fn corrections(&self) -> Corrections {
        let predicted = waves(&self.layout, 2020.0, 0.0);
        let evidence = Evidence::new(&self.layout, &FREQUENCIES, self.recorded.view(), predicted.view()).unwrap();
        Corrections::fit(&evidence, 20.0, &self.levels)
    }

    /// Exactly these faults are found, and what is kept is then the clean records but for a wavelet.
    fn is_mended(&self, faults: &[Fault], tolerance: f64) {
        let corrections = self.corrections();
        let mut found: Vec<Fault> = corrections.findings().iter().map(|found| found.1.fault).collect();
        found.sort();
        found.dedup();
        assert_eq!(found, faults);
        let left = |factor: &dyn Fn(usize, f64) -> Complex64| {
            let mended =
                Array2::from_shape_fn(self.clean.dim(), |at| self.recorded[at] * factor(at.0, FREQUENCIES[at.1]));
            Evidence::new(&self.layout, &FREQUENCIES, mended.view(), self.clean.view())
                .unwrap()
                .fit(false, &|_| 0.0)
                .unexplained
                .sqrt()
        };
        let (before, after) =
            (left(&|_, _| Complex64::ONE), left(&|trace, hertz| corrections.factor(trace, hertz, 0.0)));
        assert!(after < tolerance && before > 2.0 * tolerance, "from {before} to {after}");
    }
}

fn draws(count: usize, deviation: f64) -> Vec<f64> {
    let rng = &mut ChaCha8Rng::seed_from_u64(count as u64);
    (0..count).map(|_| deviation * normal(rng)).collect()
}

#[test]
fn a_wrong_model_alone_changes_nothing() {
    for moving in [false, true] {
        assert_eq!(Case::new(moving, |_, _, _| Complex64::ONE).corrections().findings(), []);
    }
}

#[test]
fn reversed_channels_singly_and_in_a_run_and_a_reversed_shot() {
    for moving in [false, true] {
        let sign = |trace: usize| matches!(trace % CHANNELS, 0 | 9 | 24..36) ^ (trace / CHANNELS == 5);
        Case::new(moving, |_, trace, _| (1.0 - 2.0 * f64::from(sign(trace))).into())
            .is_mended(&[Fault::Reversed], 1e-6);
    }
}

#[test]
fn channel_gains() {
    let gains = draws(CHANNELS, 0.3);
    Case::new(false, |_, trace, _| gains[trace % CHANNELS].exp().into()).is_mended(&[Fault::ChannelGain], 0.04);
    Case::new(true, |_, trace, _| gains[trace % CHANNELS].exp().into()).is_mended(&[Fault::ChannelGain], 0.11);
    let one = |trace: usize| if trace % CHANNELS == 20 { 2.0 } else { 1.0 };
    Case::new(false, |_, trace, _| one(trace).into()).is_mended(&[Fault::ChannelGain], 0.01);
}

#[test]
fn shot_strengths() {
    let strengths = draws(SHOTS, 0.3);
    Case::new(false, |_, trace, _| strengths[trace / CHANNELS].exp().into()).is_mended(&[Fault::ShotStrength], 0.04);
}

#[test]
fn firing_times() {
    let late = draws(SHOTS, 0.008);
    Case::new(false, |_, trace, hertz| Complex64::cis(-TAU * hertz * late[trace / CHANNELS]))
        .is_mended(&[Fault::FiringTime], 0.06);
}

#[test]
fn balanced_traces() {
    let scales = draws(SHOTS * CHANNELS, 0.3);
    let mut case =
        Case::new(false, |layout, trace, _| (layout.pairs()[trace].distance().sqrt() * scales[trace].exp()).into());
    case.levels = vec![Some(Level::of(&[1.0, -1.0])); case.layout.traces()];
    case.is_mended(&[Fault::Balanced], 0.06);
}

#[test]
fn the_spreading_of_a_point_source_shows_as_a_trend() {
    let case = Case::new(true, |layout, trace, _| layout.pairs()[trace].distance().powf(-0.5).into());
    case.is_mended(&[Fault::OffsetTrend], 0.05);
    assert!((case.corrections().spreading + 0.5).abs() < 0.05);
}

#[test]
fn a_trace_at_its_source_goes_only_if_it_is_not_predicted() {
    let too_strong = |layout: &Layout, trace: usize, _| {
        if layout.pairs()[trace].distance() < 20.0 { 3.0.into() } else { Complex64::ONE }
    };
    Case::new(false, too_strong).is_mended(&[Fault::NearSource], 1e-6);
}

#[test]
fn a_channel_that_records_only_noise_of_the_usual_level() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let noise =
        |_: &Layout, trace: usize, _| Complex64::cis(rng.random_range(0.0..TAU) * f64::from(trace % CHANNELS == 31));
    Case::new(false, noise).is_mended(&[Fault::Incoherent], 1e-6);
}

#[test]
fn a_trace_is_noisy_if_its_record_is_loud_and_not_if_its_prediction_has_a_node() {
    let (layout, odd) = (layout(false), 3 * CHANNELS + 30);
    for (scales, is_noisy) in [([30.0, 1.0], true), ([1.0, 1.0 / 30.0], false)] {
        let [mut recorded, mut predicted] = [2000.0, 2020.0].map(|speed| waves(&layout, speed, 0.0));
        recorded.row_mut(odd).mapv_inplace(|value| value * scales[0]);
        predicted.row_mut(odd).mapv_inplace(|value| value * Complex64::I * scales[1]);
        let evidence = Evidence::new(&layout, &FREQUENCIES, recorded.view(), predicted.view()).unwrap();
        let corrections = Corrections::fit(&evidence, 20.0, &[]);
        assert_eq!(corrections.findings().iter().any(|found| found.1.fault == Fault::Noisy), is_noisy);
    }
}

#[test]
fn the_fit_tells_noise_from_waves() {
    let (layout, rng) = (layout(true), &mut ChaCha8Rng::seed_from_u64(1));
    let clean = waves(&layout, 2000.0, 0.0);
    let fit = |recorded: Array2<Complex64>| {
        Evidence::new(&layout, &FREQUENCIES, recorded.view(), clean.view()).unwrap().fit(false, &|_| 0.0)
    };
    // Noise of a quarter of the signal's energy is a fifth of the whole.
    let noisy = fit(clean.mapv(|value| value * (1.0 + Complex64::new(normal(rng), normal(rng)) / 8_f64.sqrt())));
    assert!((noisy.unexplained - 0.2).abs() < 0.02 && noisy.noise > 0.85 * noisy.unexplained, "{noisy:?}");
    let wrong = fit(waves(&layout, 2300.0, 0.0));
    assert!(
        wrong.unexplained > 0.5 && wrong.noise < 0.02 && wrong.skipped > 0.2,
        "{:?}",
        (wrong.unexplained, wrong.noise, wrong.skipped)
    );
}

#[test]
fn components_are_brought_to_one_unit_and_sound_ones_are_left_alone() {
    let single = layout(false);
    let of_component =
        |component: usize| single.pairs().iter().map(move |pair| Pair::new(pair.source, pair.receiver, component));
    let layout = Layout::new((0..3).flat_map(of_component).collect());
    let (clean, predicted) = (waves(&layout, 2000.0, 0.15), waves(&layout, 2020.0, 0.0));
    let corrections = |recorded: &Array2<Complex64>| {
        Corrections::fit(&Evidence::new(&layout, &FREQUENCIES, recorded.view(), predicted.view()).unwrap(), 20.0, &[])
    };
    assert!(corrections(&clean).findings().is_empty());

    // The second is a velocity in other units, and the third is wired backwards.
    let response = |(trace, k): (usize, usize)| {
        [Complex64::ONE, Complex64::new(0.0, 3e-7 * TAU * FREQUENCIES[k]), (-1.4).into()]
            [layout.pairs()[trace].component]
    };
    let found = corrections(&Array2::from_shape_fn(clean.dim(), |at| clean[at] * response(at)));
    assert!(found.findings().iter().all(|found| found.1.fault == Fault::Units));
    assert!(
        ndarray::indices(clean.dim())
            .into_iter()
            .all(|at| (response(at) * found.factor(at.0, FREQUENCIES[at.1], 0.0) - 1.0).norm() < 0.01)
    );
}

#[test]
fn the_decay_of_surface_waves_tells_their_attenuation() {
    let layout = layout(false);
    let lossy = |quality: f64| {
        let loss = |(trace, k): (usize, usize)| {
            (-0.5 * TAU * FREQUENCIES[k] * layout.pairs()[trace].distance() / (2000.0 * quality)).exp()
        };
        waves(&layout, 2000.0, 0.0) * Array2::from_shape_fn((layout.traces(), FREQUENCIES.len()), loss)
    };
    let (recorded, predicted, lossier) = (lossy(16.0) * 1e3, lossy(20.0), lossy(10.0));
    let share =
        Evidence::new(&layout, &FREQUENCIES, recorded.view(), predicted.view()).unwrap().decay([lossier.view(); 2]);
    assert!(share.unwrap().iter().all(|share| (share - 0.125).abs() < 0.01), "{share:?}");

    // Of two losses, one takes only from the highest frequency, and the records have just that.
    let mut selective = predicted.clone();
    selective.column_mut(FREQUENCIES.len() - 1).assign(&lossier.column(FREQUENCIES.len() - 1));
    let evidence = Evidence::new(&layout, &FREQUENCIES, selective.view(), predicted.view()).unwrap();
    let [everywhere, at_the_top] = evidence.decay([lossier.view(), selective.view()]).unwrap();
    assert!(everywhere < 0.25 && at_the_top > 0.75, "{everywhere}, {at_the_top}");
}
