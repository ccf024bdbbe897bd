//! Times against closed forms, and tomograms against the models that made their times.

use fwi_tomography::{Arrival, Error, Known, Point, Section, Surface, Tomogram, Water};

fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// Every shot into every geophone but its own.
fn pairs(stations: &[Point], every: usize) -> Vec<[Point; 2]> {
    let all =
        stations.iter().step_by(every).flat_map(|&source| stations.iter().map(move |&receiver| [source, receiver]));
    all.filter(|[source, receiver]| source != receiver).collect()
}

fn worst(section: &Section, pairs: &[[Point; 2]], exact: impl Fn(Point, Point) -> f64) -> f64 {
    let errors = section.times(pairs).into_iter().zip(pairs).map(|(time, &[a, b])| (time / exact(a, b) - 1.0).abs());
    errors.fold(0.0, f64::max)
}

#[test]
fn a_linear_gradient_has_its_closed_form_level_and_tilted() {
    for slope in [0.0_f64, 0.2] {
        // The velocity rises at right angles to the surface.
        let (rise, velocity) = (1.2 * slope.hypot(1.0), |[x, z]: Point| 1500.0 + 1.2 * (z - slope * x));
        let surface = Surface::through([[0.0, 0.0], [6000.0, 6000.0 * slope]]).unwrap();
        let section = Section::new(surface, 0.0..=6000.0, 2500.0, 37.5, velocity).unwrap();
        let buried = |k: u32| (13.0 + 149.0 * f64::from(k), 110.0 * f64::from(k % 4));
        let stations: Vec<Point> = (0..40).map(buried).map(|(x, depth)| [x, slope * x + depth]).collect();
        let exact = |a, b| (1.0 + (rise * distance(a, b)).powi(2) / (2.0 * velocity(a) * velocity(b))).acosh() / rise;
        let error = worst(&section, &pairs(&stations, 3), exact);
        println!("slope {slope}: {:.2} % at worst", 100.0 * error);
        assert!(error < 0.005, "{error}");
    }
}

#[test]
fn rays_go_round_a_valley_and_not_through_its_air() {
    let floor = [50.0, 15.0];
    let surface = Surface::through([[0.0, 0.0], floor, [100.0, 0.0]]).unwrap();
    let section = Section::new(surface, 0.0..=100.0, 30.0, 1.0, |_| 800.0).unwrap();
    let across = [[[10.0, 3.0], [90.0, 3.0]], [[100.0, 0.0], [30.0, 9.0]]];
    assert!(worst(&section, &across, |a, b| (distance(a, floor) + distance(floor, b)) / 800.0) < 1e-3);
}

#[test]
fn a_slow_body_under_a_hill_is_found_despite_wrong_picks() {
    let surface = Surface::through([[0.0, 5.0], [40.0, 0.0], [96.0, 4.0]]).unwrap();
    let body = |[x, z]: Point| (-((x - 55.0) / 9.0).powi(2) - ((z - 5.0) / 3.0).powi(2)).exp();
    let truth = |at: Point| (500.0 + 70.0 * (at[1] - surface.at(at[0]))) * (1.0 - 0.25 * body(at));
    let stations: Vec<Point> = (0..49).map(|k| 2.0 * f64::from(k)).map(|x| [x, surface.at(x)]).collect();
    let pairs = pairs(&stations, 4);
    let times = Section::new(surface.clone(), 0.0..=96.0, 45.0, 0.4, truth).unwrap().times(&pairs);
    let arrival = |(k, (&[source, receiver], time)): (usize, (&[Point; 2], f64))| {
        let wrong = if k % 29 == 0 { 0.015 } else { 3e-4 * (k as f64 * 2.4).sin() };
        Arrival::new(source, receiver, time + wrong, 3e-4)
    };
    let arrivals: Vec<Arrival> = pairs.iter().zip(times).enumerate().map(arrival).collect();

    let tomogram = Tomogram::fit(&arrivals, surface.clone()).unwrap();
    for at in [[55.0, 5.0], [30.0, 5.0], [75.0, 6.0], [45.0, 14.0]] {
        let found = tomogram.section.velocity(at);
        assert!((found / truth(at) - 1.0).abs() < 0.07, "{found} for {} at {at:?}", truth(at));
        assert!(tomogram.coverage(at) > 1.0 && tomogram.reach(at[0]) > at[1]);
    }
    assert!(tomogram.residuals.iter().step_by(29).all(|residual| *residual > 0.013));
    // Under the end of the line no ray goes deep, and the velocity still rises.
    let (seen, deep) = ([1.0, tomogram.reach(1.0)], [1.0, 30.0]);
    assert!(tomogram.coverage(deep) == 0.0 && seen[1] < 25.0);
    assert!(tomogram.section.velocity(deep) > tomogram.section.velocity(seen));
}

#[test]
fn bad_arrivals_are_refused() {
    let line = |time: f64, uncertainty: f64, far: f64| {
        let at = |k: u32| Arrival::new([far * f64::from(k), 0.0], [far * f64::from(k) + 1.0, 0.0], time, uncertainty);
        Tomogram::fit(&(0..20).map(at).collect::<Vec<_>>(), Surface::level(0.0))
    };
    assert!(matches!(line(f64::NAN, 1.0, 1.0), Err(Error::Value { .. })));
    assert!(matches!(line(1.0, 0.0, 1.0), Err(Error::Value { .. })));
    assert!(matches!(line(-1.0, 1.0, 1.0), Err(Error::TooFew { found: 0, .. })));
    assert!(matches!(line(1.0, 1.0, 1e9), Err(Error::TooLarge { .. })));
}

#[test]
fn a_gradient_between_boreholes_is_found_with_the_delay_of_its_picks() {
    let (rise, velocity) = (5.0, |[_, z]: Point| 2000.0 + 5.0 * z);
    let exact = |a, b| (1.0 + (rise * distance(a, b)).powi(2) / (2.0 * velocity(a) * velocity(b))).acosh() / rise;
    let hole = |x: f64, step: usize| (20..=180).step_by(step).map(move |z| [x, f64::from(z)]);
    let shot = |from: Point| hole(80.0, 8).map(move |to| Arrival::new(from, to, exact(from, to) + 0.004, 1e-4));
    let mut known = Known::default();
    known.in_boreholes = true;
    let tomogram =
        Tomogram::fit_with(&Vec::from_iter(hole(0.0, 16).flat_map(shot)), Surface::level(0.0), &known).unwrap();
    assert!((tomogram.delay - 0.004).abs() < 3e-4, "{}", tomogram.delay);
    for at in [[40.0, 50.0], [20.0, 100.0], [60.0, 150.0]] {
        assert!((tomogram.section.velocity(at) / velocity(at) - 1.0).abs() < 0.015, "{at:?}");
    }
}

#[test]
fn water_keeps_its_speed_above_the_refractor_that_is_found() {
    let (water, rock, depth) = (1500.0_f64, 2100.0_f64, 200.0);
    let time =
        |offset: f64| (offset / water).min(offset / rock + 2.0 * depth * (water.powi(-2) - rock.powi(-2)).sqrt());
    let stations: Vec<Point> = (0..41).map(|k| [75.0 * f64::from(k), 0.0]).collect();
    let arrival = |[from, to]: [Point; 2]| Arrival::new(from, to, time(distance(from, to)), 2e-3);
    let mut known = Known::default();
    known.water = Some(Water::new(Surface::level(depth), water));
    let arrivals: Vec<Arrival> = pairs(&stations, 5).into_iter().map(arrival).collect();
    let tomogram = Tomogram::fit_with(&arrivals, Surface::level(0.0), &known).unwrap();
    let at = |z: f64| tomogram.section.velocity([1500.0, z]);
    assert!(
        (at(150.0) - water).abs() < 1e-6 && (at(260.0) / rock - 1.0).abs() < 0.03,
        "{} and {}",
        at(150.0),
        at(260.0)
    );
    assert!(tomogram.rms() < 5e-3, "{}", tomogram.rms());
}
