//! Attenuation and topography, against Lamb's problem and an image source.

use std::f64::consts::{PI, TAU};

use super::*;

/// A plane that sinks along x by this angle, in degrees.
fn incline(grid: Grid, degrees: f64) -> Relief {
    let depth = |column: usize| column as f64 * grid.spacing().1 * degrees.to_radians().tan();
    Relief::new(grid, (0..grid.shape().1).map(depth).collect()).unwrap()
}

#[test]
fn a_rayleigh_wave_has_its_speed_and_decay_on_level_and_tilted_ground() {
    let (vs, quality, reference, frequency) = (200.0, 20.0, 10.0, 40.0);
    // Poisson's ratio, and the root of Rayleigh's equation as a fraction of Vs.
    for (poisson, fraction) in [(0.25, 0.919402), (0.45, 0.948960)] {
        for degrees in [0.0, 20.0] {
            let vp = vs * f64::sqrt((2.0 - 2.0 * poisson) / (1.0 - 2.0 * poisson));
            let relief = incline(Grid::new((130, 201), (0.5, 0.5), Top::FreeSurface).unwrap(), degrees);
            let (shape, grid) = ((40, 201), Grid::new((40, 201), (0.5, 0.5), Top::FreeSurface).unwrap());
            let domain = Domain::new(grid, vs..=vp).unwrap().with_relief(relief.clone()).unwrap();
            let physics = Elastic::conservative(domain, Array2::from_elem(shape, 1800.0)).unwrap();
            let lossy = physics.clone().with_quality(Array2::from_elem(shape, quality), reference).unwrap();
            let on_top = |x: f64| Station::new(x, relief.depth(x), Kind::Vertical);
            let survey = Survey::new(vec![on_top(3.2)], (0..150).map(|k| on_top(20.0 + 0.3 * f64::from(k))).collect());
            let model = Array3::from_shape_fn((2, shape.0, shape.1), |(layer, ..)| [vp, vs][layer]);

            // A line through the logarithm of the field gives the wavenumber. The taper keeps out the ripple of P waves.
            let slope = |physics: &Elastic| {
                let data = record(physics, frequency, &model, &survey);
                let (mut logarithm, mut moment, mut norm) = (Complex64::ZERO, Complex64::ZERO, 0.0);
                for k in 1..150 {
                    logarithm += (data[(k, 0)] / data[(k - 1, 0)]).ln();
                    let lever = (k as f64 - 75.0) * 0.3 / f64::to_radians(degrees).cos();
                    let weight = lever * (PI * k as f64 / 150.0).sin().powi(2);
                    (moment, norm) = (moment + weight * logarithm, norm + weight * lever);
                }
                -moment / norm
            };
            // The S wave is hardly faster, and beats with it over more than the line. It does so without losses too.
            let (found, beat) = (slope(&lossy), slope(&physics).re);
            let speed = fraction * vs * (1.0 + f64::ln(frequency / reference) / (PI * quality));
            let errors =
                [found.im / (TAU * frequency / speed), (found.re - beat) / (PI * frequency / (quality * speed))];
            println!("Poisson {poisson}, {degrees} degrees: wavenumber and decay are {errors:.4?} of the exact ones");
            assert!((errors[0] - 1.0).abs() < 0.006 && (errors[1] - 1.0).abs() < 0.04);
        }
    }
}

#[test]
fn pressure_under_a_tilted_surface_is_that_of_a_source_and_its_image() {
    let grid = Grid::new((110, 121), (10.0, 10.0), Top::FreeSurface).unwrap();
    let (relief, (sin, cos)) = (incline(grid, 20.0), 20_f64.to_radians().sin_cos());
    let domain = Domain::new(relief.grid(), 2000.0..=2000.0).unwrap().with_relief(relief.clone()).unwrap();
    let physics = Regridded::new(Box::new(Acoustic::new(domain)), grid);
    // What lies above the ground is never read.
    let model =
        Array3::from_shape_fn((1, 110, 121), |(_, i, j)| if i < relief.first_row(j) { f64::NAN } else { 2000.0 });
    let below = |x: f64, depth: f64| Station::new(x, relief.depth(x) + depth, Kind::Pressure);
    let source = below(603.0, 17.0);
    let image = Station::new(source.x + 34.0 * cos * sin, source.z - 34.0 * cos * cos, Kind::Pressure);
    let receivers = (0..200).map(|k| below(100.0 + 5.0 * k as f64, 60.0 + 400.0 * rough(k))).collect();
    let survey = Survey::new(vec![source], receivers);
    let wave =
        |from: &Station, to: &Station| -0.25 * Complex64::I * hankel(0, TAU * 25.0 / 2000.0 * distance(from, to));
    let exact = survey.receivers.iter().map(|at| wave(&source, at) - wave(&image, at));
    let error = relative_error(&record(&physics, 25.0, &model, &survey), exact);
    println!("tilted free surface: {:.2} %", 100.0 * error);
    assert!(error < 0.03);

    let aloft = Survey::new(vec![below(500.0, -20.0)], Vec::new());
    assert!(physics.check(25.0, model.view(), &aloft).unwrap_err().to_string().contains("above the ground"));
}
