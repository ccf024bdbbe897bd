//! SH waves, against the Hankel function and Love's equation.

use std::f64::consts::{FRAC_PI_2, TAU};

use super::*;

#[test]
fn a_force_under_a_level_or_tilted_surface_radiates_with_its_image() {
    let (vs, density, frequency) = (200.0, 1800.0, 25.0);
    for (degrees, limit) in [(0.0, 0.01), (15.0, 0.03)] {
        let (grid, (sin, cos)) =
            (Grid::new((90, 121), (1.0, 1.0), Top::FreeSurface).unwrap(), f64::to_radians(degrees).sin_cos());
        let relief = Relief::new(grid, (0..121).map(|column| f64::from(column) * sin / cos).collect()).unwrap();
        let domain = Domain::new(relief.grid(), vs..=vs).unwrap().with_relief(relief.clone()).unwrap();
        let physics = Shear::new(domain, Array2::from_elem(grid.shape(), density)).unwrap();
        let below = |x: f64, depth: f64| Station::new(x, relief.depth(x) + depth, Kind::Transverse);
        let source = below(60.3, 1.7);
        let image = Station::new(source.x + 3.4 * cos * sin, source.z - 3.4 * cos * cos, Kind::Transverse);
        let receivers = (0..200).map(|k| below(10.0 + 0.5 * k as f64, 40.0 * rough(k) * (k % 2) as f64));
        let survey = Survey::new(vec![source], receivers.filter(|at| distance(at, &source) > 6.0).collect());
        let wave = |from, to| {
            -0.25 * Complex64::I * hankel(0, TAU * frequency / vs * distance(from, to)) / (density * vs * vs)
        };
        let exact = survey.receivers.iter().map(|at| wave(&source, at) + wave(&image, at));
        let error = relative_error(&record(&physics, frequency, &Array3::from_elem((1, 90, 121), vs), &survey), exact);
        println!("SH under a surface tilted by {degrees} degrees: {:.2} %", 100.0 * error);
        assert!(error < limit);
    }
}

/// Below the first overtone's cut-off of 14.4 Hz, only the fundamental mode runs along the surface.
#[test]
fn a_love_wave_in_a_layer_over_a_half_space_has_the_speed_of_its_equation() {
    let (thickness, [slow, fast], [light, heavy]) = (8.0, [200.0, 400.0], [1700.0, 2000.0]);
    // The interface lies halfway between two rows.
    let (cell, shape) = (thickness / 50.5, (160, 401));
    let grid = Grid::new(shape, (cell, 1.0), Top::FreeSurface).unwrap();
    let layered = |top: f64, base: f64| Array2::from_shape_fn(shape, |(row, _)| if row <= 50 { top } else { base });
    let physics = Shear::new(Domain::new(grid, slow..=fast).unwrap(), layered(light, heavy)).unwrap();
    let on_top = |x: f64| Station::new(x, 0.0, Kind::Transverse);
    let survey = Survey::new(vec![on_top(5.0)], (150..390).map(|x| on_top(f64::from(x))).collect());
    for frequency in [8.0, 10.0, 13.0] {
        let is_too_fast = |speed: f64| {
            let [within, below] = [slow.powi(-2) - speed.powi(-2), speed.powi(-2) - fast.powi(-2)].map(f64::sqrt);
            let phase = TAU * frequency * thickness * within;
            phase > FRAC_PI_2 || phase.tan() * light * slow * slow * within > heavy * fast * fast * below
        };
        let halve = |(low, high): (f64, f64), _| {
            let middle = 0.5 * (low + high);
            if is_too_fast(middle) { (low, middle) } else { (middle, high) }
        };
        let exact = (0..50).fold((slow, fast), halve).0;
        let data = record(&physics, frequency, &layered(slow, fast).insert_axis(ndarray::Axis(0)), &survey);
        let turn: f64 = (1..data.len()).map(|k| (data[(k - 1, 0)] / data[(k, 0)]).arg()).sum();
        let found = TAU * frequency * (data.len() - 1) as f64 / turn;
        println!("Love wave at {frequency} Hz: {found:.2} m/s against {exact:.2}");
        assert!((found / exact - 1.0).abs() < 0.005);
    }
}
