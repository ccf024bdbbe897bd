//! Water over a solid, against the reflection coefficient, Scholte's wave and reciprocity.

use std::f64::consts::{PI, TAU};

use super::*;

const WATER: [f64; 2] = [1500.0, 1000.0];

/// Under a floor at these depths, a solid with this Vp, Vs and density.
pub fn sea(grid: Grid, floor: impl Fn(f64) -> f64, [vp, vs, density]: [f64; 3], damping: f64) -> (Marine, Array3<f64>) {
    let relief = Relief::new(grid, (0..grid.shape().1).map(|j| floor(j as f64 * grid.spacing().1)).collect()).unwrap();
    let shape = relief.grid().shape();
    let domain = Domain::new(relief.grid(), vs..=vp).unwrap().with_damping(damping).unwrap();
    let solid = Elastic::conservative(domain.with_relief(relief).unwrap(), Array2::from_elem(shape, density)).unwrap();
    let [speed, density] = WATER.map(|value| Array2::from_elem(grid.shape(), value));
    let model = Array3::from_shape_fn((2, shape.0, shape.1), |(layer, ..)| [vp, vs][layer]);
    (Marine::new(solid, grid.top(), speed.view(), density.view()).unwrap(), model)
}

/// The vertical slowness of a wave that leaves the floor, or dies away from it.
fn vertical(speed: f64, slowness: f64) -> Complex64 {
    Complex64::from(speed.powi(-2) - slowness * slowness).sqrt().conj()
}

/// The impedances of the solid and of the water, for a horizontal slowness.
fn impedances([vp, vs, density]: [f64; 3], p: f64) -> [Complex64; 2] {
    let shear = 2.0 * (vs * p).powi(2);
    let solid = density * ((1.0 - shear).powi(2) / vertical(vp, p) + 2.0 * shear * vs * vs * vertical(vs, p));
    [solid, WATER[1] / vertical(WATER[0], p)]
}

#[test]
fn the_floor_reflects_by_the_closed_form_at_each_angle_be_it_level_or_tilted() {
    let (rock, frequency) = ([2600.0, 1200.0, 2100.0], 10.0);
    for (tilt, rows) in [(0.0, 60), (3.0, 105)] {
        let (sin, cos) = f64::to_radians(tilt).sin_cos();
        let floor = |x: f64| 300.0 + x * sin / cos;
        let (physics, model) = sea(Grid::new((rows, 801), (10.0, 10.0), Top::Absorbing).unwrap(), floor, rock, 0.0);
        // So far along the floor from its middle, and so high above it.
        let at = |along: f64, height: f64| {
            Station::new(
                4000.0 + along * cos + height * sin,
                floor(4000.0) + along * sin - height * cos,
                Kind::Pressure,
            )
        };
        let offsets: Vec<f64> = (-390..=390).map(|k| 10.0 * f64::from(k)).collect();
        let survey = Survey::new(vec![at(0.0, 150.0)], offsets.iter().map(|&x| at(x, 40.0)).collect());
        let data = record(&physics, frequency, &model, &survey);
        let (omega, pascals) = (TAU * frequency, Marine::pascals(frequency));
        let direct = |to: &Station| {
            let wave = -0.25 * Complex64::I * hankel(0, omega / WATER[0] * distance(&survey.sources[0], to));
            wave * WATER[1] * (omega / pascals).powi(2)
        };
        let reflected: Vec<Complex64> =
            survey.receivers.iter().zip(&data).map(|(to, found)| found - direct(to)).collect();
        // The P wave's critical angle is 35 degrees.
        for degrees in [0.0, 15.0, 28.0, 50.0, 60.0] {
            let p = f64::to_radians(degrees).sin() / WATER[0];
            let plane_wave = |values: &mut dyn Iterator<Item = Complex64>| -> Complex64 {
                let taper = |x: f64| (0.5 * PI * ((3900.0 - x.abs()) / 2500.0).min(1.0)).sin().powi(2);
                values.zip(&offsets).map(|(value, &x)| value * Complex64::from_polar(taper(x), omega * p * x)).sum()
            };
            let mirrored = plane_wave(&mut offsets.iter().map(|&x| direct(&at(x, -40.0))));
            let (found, [solid, water]) = (plane_wave(&mut reflected.iter().copied()) / mirrored, impedances(rock, p));
            let exact = (solid - water) / (solid + water);
            println!("tilt {tilt}, {degrees} degrees: {found:.3} against {exact:.3}");
            assert!((found - exact).norm() < 0.04);
        }
    }
}

#[test]
fn a_scholte_wave_runs_along_soft_sediment_at_its_speed() {
    let (mud, frequency) = ([1700.0, 170.0, 1700.0], 4.0);
    let (mut slow, mut fast) = (100.0, 169.9);
    for _ in 0..40 {
        let middle = 0.5 * (slow + fast);
        let [solid, water] = impedances(mud, 1.0 / middle);
        *(if (solid + water).im < 0.0 { &mut slow } else { &mut fast }) = middle;
    }
    let (physics, model) = sea(Grid::new((90, 301), (4.0, 4.0), Top::Absorbing).unwrap(), |_| 122.0, mud, 0.0);
    let on_floor = |x: f64| Station::new(x, 122.0, Kind::Vertical);
    let survey = Survey::new(vec![on_floor(50.0)], (0..200).map(|k| on_floor(300.0 + 4.0 * f64::from(k))).collect());
    let data = record(&physics, frequency, &model, &survey);
    let phase: f64 = (1..200).map(|k| (data[(k - 1, 0)] / data[(k, 0)]).arg()).sum();
    let found = TAU * frequency * 4.0 * 199.0 / phase;
    println!("Scholte speed: {found:.2} against {slow:.2}");
    assert!((found / slow - 1.0).abs() < 0.01);
}

#[test]
fn stations_trade_places_over_a_rough_floor_that_comes_up_to_a_shore() {
    for top in [Top::FreeSurface, Top::Absorbing] {
        let floor = |x: f64| (0.3 * (x - 200.0) + 25.0 * (x / 70.0).sin()).max(0.0);
        let (physics, mut model) =
            sea(Grid::new((30, 40), (20.0, 25.0), top).unwrap(), floor, [3000.0, 1500.0, 2200.0], 1.5);
        model.iter_mut().enumerate().for_each(|(index, velocity)| *velocity *= 0.85 + 0.3 * rough(index));
        let stations = vec![
            Station::new(811.0, 33.0, Kind::Pressure),
            Station::new(600.0, floor(600.0), Kind::Pressure),
            Station::new(700.0, floor(700.0), Kind::Horizontal),
            Station::new(60.0, 0.0, Kind::Vertical),
            Station::new(411.0, 310.0, Kind::Pressure),
        ];
        let data = record(&physics, 8.0, &model, &Survey::new(stations.clone(), stations));
        assert!(data.indexed_iter().all(|((i, j), value)| (value / data[(j, i)] - 1.0).norm() < 1e-8), "{data}");
    }
}
