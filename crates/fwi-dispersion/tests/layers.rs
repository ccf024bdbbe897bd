//! The modes against the equations of motion, integrated step by step, and fits against the ground that made the records.

use std::f64::consts::TAU;

use fwi_dispersion::{Error, Ground, Layer, Spread, Trace, Vp, Wave};
use num_complex::Complex64;

/// Wet soil with a soft layer in it, under a dry crust.
fn site() -> Ground {
    let layers = [
        (2.0, 420.0, 210.0, 1700.0),
        (3.0, 1500.0, 150.0, 1900.0),
        (6.0, 1600.0, 280.0, 2000.0),
        (0.0, 2100.0, 520.0, 2200.0),
    ];
    Ground::new(layers.map(|(thickness, vp, vs, density)| Layer::new(thickness, vp, vs).with_density(density)).to_vec())
        .unwrap()
}

/// Carries displacements and stresses up through the layers by Runge-Kutta steps (Aki & Richards 2002, eq. 7.28).
/// It is zero where some wave that fades into the half-space leaves the surface free of stress.
fn stress_at_the_surface(ground: &Ground, hertz: f64, speed: f64) -> f64 {
    let (omega, k) = (TAU * hertz, TAU * hertz / speed);
    let slope = |layer: &Layer, r: [f64; 4]| {
        let (mu, modulus) = (layer.density * layer.vs.powi(2), layer.density * layer.vp.powi(2));
        let (lambda, inertia) = (modulus - 2.0 * mu, layer.density * omega * omega);
        [
            k * r[1] + r[2] / mu,
            (r[3] - k * lambda * r[0]) / modulus,
            (4.0 * k * k * mu * (lambda + mu) / modulus - inertia) * r[0] + k * lambda / modulus * r[3],
            -inertia * r[1] - k * r[2],
        ]
    };
    let (base, layers) = ground.layers().split_last().unwrap();
    let [p, s] = [base.vp, base.vs].map(|own| (k * k - (omega / own).powi(2)).sqrt());
    let (mu, sum) = (base.density * base.vs.powi(2), k * k + s * s);
    let [a, b] = [[k, p, -2.0 * mu * k * p, -mu * sum], [s, k, -mu * sum, -2.0 * mu * k * s]].map(|mut r| {
        for layer in layers.iter().rev() {
            let h = -layer.thickness / 100.0;
            for _ in 0..100 {
                let moved = |by: f64, along: [f64; 4]| slope(layer, std::array::from_fn(|i| r[i] + by * h * along[i]));
                let first = slope(layer, r);
                let second = moved(0.5, first);
                let third = moved(0.5, second);
                let fourth = moved(1.0, third);
                r = std::array::from_fn(|i| r[i] + h / 6.0 * (first[i] + 2.0 * (second[i] + third[i]) + fourth[i]));
            }
        }
        r
    });
    a[2] * b[3] - a[3] * b[2]
}

#[test]
fn rayleigh_modes_are_all_the_roots_of_the_equations_of_motion() {
    let ground = site();
    for hertz in [4.0, 9.0, 17.0, 30.0, 45.0] {
        let speeds: Vec<f64> = (0..2000).map(|k| 120.0 * (519.9_f64 / 120.0).powf(f64::from(k) / 1999.0)).collect();
        let signs: Vec<bool> = speeds.iter().map(|&speed| stress_at_the_surface(&ground, hertz, speed) > 0.0).collect();
        let roots: Vec<f64> = (1..speeds.len()).filter(|&k| signs[k] != signs[k - 1]).map(|k| speeds[k]).collect();
        let modes: Vec<f64> = (0..).map_while(|mode| ground.phase_velocity(Wave::Rayleigh, mode, hertz)).collect();
        assert!(!modes.is_empty() && modes.len() == roots.len(), "{modes:?} against {roots:?} at {hertz} Hz");
        assert!(
            modes.iter().zip(&roots).all(|(mode, root)| (mode / root - 1.0).abs() < 1e-3),
            "{modes:?} against {roots:?}"
        );
    }
}

#[test]
fn love_modes_of_one_layer_solve_the_equation_of_love() {
    let (top, base) = (Layer::new(6.0, 400.0, 150.0), Layer::half_space(900.0, 400.0).with_density(2200.0));
    let ground = Ground::new(vec![top, base]).unwrap();
    for (mode, hertz) in [(0, 3.0), (0, 40.0), (1, 20.0), (3, 60.0)] {
        let speed = ground.phase_velocity(Wave::Love, mode, hertz).unwrap();
        let (inside, below) = ((top.vs.powi(-2) - speed.powi(-2)).sqrt(), (speed.powi(-2) - base.vs.powi(-2)).sqrt());
        let reflection = (base.density * base.vs.powi(2) * below / (top.density * top.vs.powi(2) * inside)).atan();
        assert!((TAU * hertz * top.thickness * inside - reflection - 0.5 * TAU * mode as f64).abs() < 1e-5);
    }
    assert_eq!(ground.phase_velocity(Wave::Love, 1, 10.0), None);
}

fn graded() -> Ground {
    let layer = |(thickness, vs): (f64, f64)| Layer::new(thickness, 2.0 * vs, vs);
    Ground::new([(1.5, 150.0), (2.5, 170.0), (5.0, 200.0), (0.0, 240.0)].map(layer).to_vec()).unwrap()
}

/// Two shots of the fundamental mode, each with its own delay. Above 45 Hz there is only the air wave.
fn spread(ground: &Ground, wave: Wave) -> Spread {
    let frequencies: Vec<f64> = (0..54).map(|k| 5.0 * 1.06_f64.powi(k)).collect();
    let speed = |&hertz: &f64| if hertz < 45.0 { ground.phase_velocity(wave, 0, hertz).unwrap() } else { 340.0 };
    let speeds: Vec<f64> = frequencies.iter().map(speed).collect();
    let trace = |offset: f64, delay: f64| {
        let value =
            |(hertz, speed): (&f64, &f64)| Complex64::cis(-TAU * hertz * (delay + offset / speed)) / offset.sqrt();
        Trace::new(offset, frequencies.iter().zip(&speeds).map(value).collect())
    };
    let shot = |(nearest, delay): (f64, f64)| (0..24).map(|k| trace(nearest + 2.0 * f64::from(k), delay)).collect();
    Spread::new(frequencies.clone(), [(5.0, 0.013), (10.3, -0.2)].map(shot).to_vec()).unwrap()
}

#[test]
fn a_fit_finds_the_ground_and_ends_its_band_before_the_air_wave() {
    for wave in [Wave::Rayleigh, Wave::Love] {
        let (ground, fit) = (graded(), spread(&graded(), wave).fit(wave).unwrap());
        assert!(fit.coherence > 0.9 && (40.0..45.0).contains(&fit.band.1) && fit.band.0 < 8.0, "{fit:?}");
        for depth in [3.0, 6.0, 12.0] {
            assert!((fit.ground.average_vs(depth) / ground.average_vs(depth) - 1.0).abs() < 0.05, "{fit:?}");
        }
    }
}

#[test]
fn a_vp_that_is_far_too_fast_or_too_slow_hardly_moves_vs() {
    let spread = spread(&graded(), Wave::Rayleigh);
    let fit = spread.fit(Wave::Rayleigh).unwrap();
    for vp in [100.0, 14_500.0] {
        let refit = spread.refit(&fit, &Vp::Of(Ground::new(vec![Layer::half_space(vp, 1.0)]).unwrap())).unwrap();
        assert!((refit.ground.average_vs(8.0) / graded().average_vs(8.0) - 1.0).abs() < 0.12, "{refit:?}");
    }
}

#[test]
fn the_image_peaks_on_the_mode() {
    let velocities: Vec<f64> = (100..330).map(f64::from).collect();
    let image = spread(&graded(), Wave::Rayleigh).image(&velocities);
    let peak = (0..velocities.len()).max_by(|&a, &b| image[(a, 24)].total_cmp(&image[(b, 24)])).unwrap();
    let exact = graded().phase_velocity(Wave::Rayleigh, 0, 5.0 * 1.06_f64.powi(24)).unwrap();
    assert!((velocities[peak] - exact).abs() <= 0.5 && image[(peak, 24)] > 0.999);
}

#[test]
fn what_no_ground_or_record_can_be_is_refused() {
    assert!(matches!(Ground::new(Vec::new()), Err(Error::TooFew { .. })));
    assert!(matches!(
        Ground::new(vec![Layer::half_space(200.0, 190.0)]),
        Err(Error::Value { what: "a layer's Vp", .. })
    ));
    assert!(Ground::of_curve(Wave::Rayleigh, &[(10.0, 200.0), (20.0, f64::NAN), (30.0, 150.0)], &Vp::Follows).is_err());
    let dead = (0..24).map(|k| Trace::new(f64::from(k), vec![Complex64::ZERO; 2])).collect();
    assert!(matches!(Spread::new(vec![10.0, 20.0], vec![dead]), Err(Error::TooFew { found: 0, .. })));
}
