use std::f64::consts::TAU;

use super::*;

const VELOCITY: f64 = 1500.0;
/// Six points per wavelength at 25 m.
const FREQUENCY: f64 = 10.0;
const WAVENUMBER: f64 = TAU * FREQUENCY / VELOCITY;

fn uniform(shape: (usize, usize), spacing: (f64, f64), top: Top) -> (Domain, Array3<f64>) {
    let domain = Domain::new(Grid::new(shape, spacing, top).unwrap(), VELOCITY..=VELOCITY).unwrap();
    (domain, Array3::from_elem((1, shape.0, shape.1), VELOCITY))
}

fn green(a: &Station, b: &Station) -> Complex64 {
    -0.25 * Complex64::I * hankel(0, WAVENUMBER * distance(a, b))
}

fn pressure(x: f64, z: f64) -> Station {
    Station::new(x, z, Kind::Pressure)
}

#[test]
fn a_point_source_gives_the_hankel_function() {
    for (name, shape, spacing, source) in [
        ("on the grid", (81, 81), (25.0, 25.0), pressure(1000.0, 1000.0)),
        ("off the grid", (81, 81), (25.0, 25.0), pressure(1011.0, 993.0)),
        ("unequal spacing", (135, 81), (15.0, 25.0), pressure(1011.0, 993.0)),
    ] {
        let (domain, model) = uniform(shape, spacing, Top::Absorbing);
        let mut survey = Survey::new(vec![source], spiral(source, (150.0, 950.0), Kind::Pressure));
        if name == "on the grid" {
            survey
                .receivers
                .iter_mut()
                .for_each(|r| *r = pressure((r.x / 25.0).round() * 25.0, (r.z / 25.0).round() * 25.0));
        }
        let found = record(&Acoustic::new(domain), FREQUENCY, &model, &survey);
        let error = relative_error(&found, survey.receivers.iter().map(|receiver| green(&source, receiver)));
        println!("Hankel, {name}: {:.2} %", 100.0 * error);
        assert!(error < 0.015);
    }
}

#[test]
fn a_geophone_in_a_fluid_records_the_gradient_of_the_pressure_over_the_density() {
    let (domain, model) = uniform((50, 81), (25.0, 25.0), Top::FreeSurface);
    let (source, image) = (pressure(1005.0, 210.0), pressure(1005.0, -210.0));
    let below = spiral(source, (150.0, 950.0), Kind::Vertical).into_iter().filter(|receiver| receiver.z > 0.0);
    let survey = Survey::new(vec![source], below.collect());
    let fluid = Acoustic::new(domain).with_density(Array2::from_elem((50, 81), 2000.0)).unwrap();
    let displacement = |receiver: &Station| {
        let lower_by = |metres: f64| {
            let at = pressure(receiver.x, receiver.z + metres);
            green(&source, &at) - green(&image, &at)
        };
        (lower_by(0.5) - lower_by(-0.5)) / (2000.0 * (TAU * FREQUENCY).powi(2))
    };
    let expected = survey.receivers.iter().map(|receiver| displacement(receiver) * Marine::pascals(FREQUENCY));
    let error = relative_error(&record(&fluid, FREQUENCY, &model, &survey), expected);
    println!("geophones in a fluid: {:.2} %", 100.0 * error);
    assert!(error < 0.02);
}

#[test]
fn waves_that_graze_the_absorbing_layer_are_not_reflected() {
    let below = |depth: f64| {
        let (domain, model) = uniform((161, 161), (25.0, 25.0), Top::Absorbing);
        let line = (3..80).map(|k| pressure(50.0 * f64::from(k), depth + 10.0)).collect();
        record(&Acoustic::new(domain), FREQUENCY, &model, &Survey::new(vec![pressure(10.0, depth + 30.0)], line))
    };
    let error = relative_error(&below(0.0), below(2000.0));
    println!("grazing: {:.2} %", 100.0 * error);
    assert!(error < 0.02);
}

#[test]
fn a_free_surface_acts_as_a_negative_image_source() {
    let (domain, model) = uniform((50, 81), (25.0, 25.0), Top::FreeSurface);
    for depth in [8.0, 37.0, 200.0] {
        let (source, image) = (pressure(1005.0, depth), pressure(1005.0, -depth));
        let below = spiral(source, (150.0, 950.0), Kind::Pressure).into_iter().filter(|receiver| receiver.z > 0.0);
        let survey = Survey::new(vec![source], below.collect());
        let found = record(&Acoustic::new(domain.clone()), FREQUENCY, &model, &survey);
        let error = relative_error(&found, survey.receivers.iter().map(|r| green(&source, r) - green(&image, r)));
        println!("image source at {depth} m: {:.2} %", 100.0 * error);
        assert!(error < 0.02);
    }
}

#[test]
fn attenuation_and_time_damping_give_the_field_of_a_complex_wavenumber() {
    let (domain, model) = uniform((81, 81), (25.0, 25.0), Top::Absorbing);
    let source = pressure(1000.0, 1000.0);
    let survey = Survey::new(vec![source], spiral(source, (400.0, 950.0), Kind::Pressure));
    let lossy = Acoustic::new(domain.clone()).with_quality(Array2::from_elem((81, 81), 20.0)).unwrap();
    let damped = Acoustic::new(domain.with_damping(2.0).unwrap());
    for (physics, decay) in [(lossy, WAVENUMBER / 40.0), (damped, 2.0 / VELOCITY)] {
        let far_field = |receiver: &Station| {
            let z = Complex64::new(WAVENUMBER, -decay) * distance(&source, receiver);
            let hankel =
                (4.0 / (TAU * z)).sqrt() * (-Complex64::I * (z - TAU / 8.0)).exp() * (1.0 + Complex64::I / (8.0 * z));
            -0.25 * Complex64::I * hankel
        };
        let error =
            relative_error(&record(&physics, FREQUENCY, &model, &survey), survey.receivers.iter().map(far_field));
        println!("decay of {decay:.1e} per metre: {:.2} %", 100.0 * error);
        assert!(error < 0.015);
    }
}

/// Without a change of velocity the coefficient is the same at all angles, so the reflection is that of an image.
#[test]
fn a_density_step_reflects_by_its_contrast() {
    let (domain, model) = uniform((121, 121), (10.0, 10.0), Top::Absorbing);
    let density = Array2::from_shape_fn((121, 121), |(row, _)| if row > 80 { 2500.0 } else { 1000.0 });
    let (source, image) = (pressure(600.0, 400.0), pressure(600.0, 1210.0));
    let survey = Survey::new(vec![source], spiral(source, (150.0, 350.0), Kind::Pressure));
    let total = record(&Acoustic::new(domain.clone()).with_density(density).unwrap(), FREQUENCY, &model, &survey);
    let reflected = total - record(&Acoustic::new(domain), FREQUENCY, &model, &survey);
    let error =
        relative_error(&reflected, survey.receivers.iter().map(|receiver| green(&image, receiver) * (1.5 / 3.5)));
    println!("density step: {:.2} %", 100.0 * error);
    assert!(error < 0.05);
}

#[test]
fn sources_and_receivers_can_be_swapped_in_a_rough_model() {
    let (domain, _) = uniform((40, 50), (25.0, 25.0), Top::FreeSurface);
    let model = Array3::from_shape_fn((1, 40, 50), |(_, i, j)| 1500.0 + 1500.0 * rough(50 * i + j));
    let stations = vec![pressure(110.0, 12.0), pressure(900.0, 700.0), pressure(1003.0, 160.0)];
    let data = record(&Acoustic::new(domain), FREQUENCY, &model, &Survey::new(stations.clone(), stations));
    assert!(relative_error(&data, data.t().iter().copied()) < 1e-3);
}

#[test]
fn a_sea_floor_between_rows_reflects_from_its_own_depth() {
    let (domain, model) = uniform((81, 81), (15.0, 15.0), Top::Absorbing);
    let (source, grid) = (pressure(600.0, 400.0), *Acoustic::new(domain.clone()).grid());
    let survey = Survey::new(vec![source], spiral(source, (150.0, 300.0), Kind::Pressure));
    let direct = record(&Acoustic::new(domain.clone()), FREQUENCY, &model, &survey);
    for depth in [795.0, 799.0, 802.5, 807.0] {
        let floor = SeaFloor::new(&grid, &[depth; 81], Array2::from_elem((81, 81), VELOCITY), 1000.0).unwrap();
        let sediment = Acoustic::new(domain.clone()).with_density(Array2::from_elem((81, 81), 2000.0)).unwrap();
        let reflected = record(&sediment.with_sea_floor(floor).unwrap(), FREQUENCY, &model, &survey) - &direct;
        let image = pressure(600.0, 2.0 * depth - 400.0);
        let error = relative_error(&reflected, survey.receivers.iter().map(|receiver| green(&image, receiver) / 3.0));
        println!("sea floor at {depth} m: {:.2} %", 100.0 * error);
        assert!(error < 0.06);
    }
}

/// Kjartansson's exact law, of which the fluid's is the first order in 1 / Q.
#[test]
fn causal_attenuation_makes_high_frequencies_faster() {
    let (speed, quality, reference, shape) = (2000.0, 30.0, 5.0, (41, 161));
    let domain = Domain::new(Grid::new(shape, (10.0, 10.0), Top::Absorbing).unwrap(), speed..=speed).unwrap();
    let physics = Acoustic::new(domain)
        .with_quality(Array2::from_elem(shape, quality))
        .unwrap()
        .with_dispersion(reference)
        .unwrap();
    let at = |x: f64| Station::new(x, 200.0, Kind::Pressure);
    let survey = Survey::new(vec![at(50.0)], (100..150).map(|k| at(10.0 * f64::from(k))).collect());
    let data = record(&physics, 20.0, &Array3::from_elem((1, shape.0, shape.1), speed), &survey);
    let turn: f64 = (1..50).map(|k| (data[(k - 1, 0)] / data[(k, 0)]).arg()).sum();
    let found = std::f64::consts::TAU * 20.0 * 490.0 / turn;
    let exact = speed * (20.0 / reference).powf(quality.recip().atan() / std::f64::consts::PI);
    assert!((found / exact - 1.0).abs() < 1e-3 && exact > 1.014 * speed, "{found} against {exact}");
}
