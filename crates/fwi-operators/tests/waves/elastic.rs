use std::f64::consts::TAU;

use super::*;

const VS: f64 = 1600.0;
const DENSITY: f64 = 1000.0;
/// Eight points per S wavelength at 25 m.
const FREQUENCY: f64 = 8.0;
const OMEGA: f64 = TAU * FREQUENCY;

fn uniform(shape: (usize, usize), top: Top, poisson: f64) -> (Domain, Array3<f64>, f64) {
    let vp = VS * ((2.0 - 2.0 * poisson) / (1.0 - 2.0 * poisson)).sqrt();
    let domain = Domain::new(Grid::new(shape, (25.0, 25.0), top).unwrap(), VS..=vp).unwrap();
    (domain, Array3::from_shape_fn((2, shape.0, shape.1), |(layer, ..)| [vp, VS][layer]), vp)
}

fn conservative(domain: &Domain, model: &Array3<f64>) -> Elastic {
    Elastic::conservative(domain.clone(), Array2::from_elem((model.dim().1, model.dim().2), DENSITY)).unwrap()
}

/// The displacement in a full space, from a unit line force or a unit explosion.
fn green(source: &Station, receiver: &Station, vp: f64) -> Complex64 {
    let r = distance(source, receiver);
    let cosine = |kind| if kind == Kind::Horizontal { receiver.x - source.x } else { receiver.z - source.z } / r;
    let wave = |order, velocity: f64| hankel(order, OMEGA * r / velocity) / (velocity * velocity);
    let factor = -Complex64::I / (8.0 * DENSITY);
    if source.kind == Kind::Pressure {
        return 2.0 * factor * OMEGA / vp * wave(1, vp) * cosine(receiver.kind);
    }
    let same = f64::from(source.kind == receiver.kind);
    let pattern = 2.0 * cosine(source.kind) * cosine(receiver.kind) - same;
    factor * ((wave(0, vp) + wave(0, VS)) * same - (wave(2, vp) - wave(2, VS)) * pattern)
}

#[test]
fn both_forms_give_the_greens_tensor() {
    for poisson in [0.25, 0.45] {
        let (domain, model, vp) = uniform((81, 81), Top::Absorbing, poisson);
        let sources = [Kind::Horizontal, Kind::Vertical, Kind::Pressure].map(|kind| Station::new(1007.0, 990.0, kind));
        let receivers =
            [Kind::Horizontal, Kind::Vertical].map(|kind| spiral(sources[0], (200.0, 950.0), kind)).concat();
        let survey = Survey::new(sources.into(), receivers);
        for physics in [conservative(&domain, &model), Elastic::paper(domain).unwrap()] {
            let data = record(&physics, FREQUENCY, &model, &survey);
            for (source, found) in sources.iter().zip(data.columns()) {
                let error = relative_error(found, survey.receivers.iter().map(|receiver| green(source, receiver, vp)));
                println!("Poisson {poisson}, {:?}: {:.2} %", source.kind, 100.0 * error);
                // An explosion is all P wave, for which the weights are not fitted.
                assert!(error < if source.kind == Kind::Pressure { 0.04 } else { 0.03 });
            }
        }
    }
}

#[test]
fn the_conservative_form_is_reciprocal_in_a_rough_model() {
    let (domain, mut model, _) = uniform((30, 40), Top::FreeSurface, 0.35);
    model.iter_mut().enumerate().for_each(|(index, velocity)| *velocity *= 0.85 + 0.3 * rough(index));
    let density = Array2::from_shape_fn((30, 40), |(i, j)| 1500.0 + 1200.0 * rough(7 * i + 1000 * j));
    let stations = vec![
        Station::new(100.0, 0.0, Kind::Vertical),
        Station::new(803.0, 31.0, Kind::Horizontal),
        Station::new(411.0, 610.0, Kind::Vertical),
    ];
    let physics = Elastic::conservative(domain, density).unwrap();
    let data = record(&physics, FREQUENCY, &model, &Survey::new(stations.clone(), stations));
    assert!(relative_error(&data, data.t().iter().copied()) < 1e-10);
}

#[test]
fn a_flat_interface_reflects_p_waves_by_its_impedance_contrast() {
    let (domain, upper, vp) = uniform((50, 601), Top::Absorbing, 0.25);
    let receivers = (0..601).map(|k| Station::new(25.0 * f64::from(k), 300.0, Kind::Vertical)).collect();
    let survey = Survey::new(vec![Station::new(7500.0, 100.0, Kind::Pressure)], receivers);
    let found = normal_reflection(|layered| {
        let below = |row: usize| layered && row > 30;
        let model = Array3::from_shape_fn(upper.dim(), |at| upper[at] * if below(at.1) { 1.3 } else { 1.0 });
        let density = Array2::from_shape_fn((50, 601), |(row, _)| if below(row) { 2400.0 } else { 2000.0 });
        record(&Elastic::conservative(domain.clone(), density).unwrap(), 5.0, &model, &survey)
    });
    let exact = (2400.0 * 1.3 * vp - 2000.0 * vp) / (2400.0 * 1.3 * vp + 2000.0 * vp);
    println!("P reflection: {found:.4} against {exact:.4}");
    assert!((found / exact - 1.0).abs() < 0.05);
}

#[test]
fn surface_waves_travel_at_the_rayleigh_speed() {
    // The roots of Rayleigh's equation, as fractions of Vs.
    for (poisson, fraction) in [(0.25, 0.919402), (0.45, 0.948960)] {
        let (domain, model, _) = uniform((40, 241), Top::FreeSurface, poisson);
        let receivers = (80..230).map(|k| Station::new(25.0 * f64::from(k), 0.0, Kind::Vertical)).collect();
        let survey = Survey::new(vec![Station::new(100.0, 0.0, Kind::Vertical)], receivers);
        let data = record(&conservative(&domain, &model), FREQUENCY, &model, &survey);
        let phase: f64 = (1..150).map(|k| (data[(k - 1, 0)] / data[(k, 0)]).arg()).sum();
        let error = OMEGA * 25.0 * 149.0 / phase / (fraction * VS) - 1.0;
        println!("Rayleigh speed at Poisson {poisson}: {:+.2} %", 100.0 * error);
        assert!(error.abs() < 0.005);
    }
}

#[test]
fn unphysical_models_are_refused_with_the_place_and_the_numbers() {
    let (domain, model, _) = uniform((10, 10), Top::Absorbing, 0.25);
    let message = |vs: f64, frequency: f64| {
        let mut changed = model.clone();
        changed[(1, 2, 3)] = vs;
        let error = conservative(&domain, &model).check(frequency, changed.view(), &Survey::new(vec![], vec![]));
        error.unwrap_err().to_string()
    };
    for (text, cause) in [
        (message(0.0, 5.0), "cannot carry a fluid"),
        (message(2500.0, 5.0), "Vs is 2500 m/s where Vp is 2771"),
        (message(500.0, 10.0), "2.00 points per S wavelength"),
    ] {
        assert!(text.contains(cause) && text.contains("x = 75 m, z = 50 m"), "{text}");
    }
}
