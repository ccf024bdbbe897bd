//! Waves in rock with a vertical axis of symmetry, against Christoffel's equation.

use std::f64::consts::TAU;

use super::*;

const VP: f64 = 3000.0;
const CELL: f64 = 10.0;

/// A uniform rock, which is a fluid if it has no Vs.
fn rock(shape: (usize, usize), vs: Option<f64>, [epsilon, delta]: [f64; 2]) -> (Box<dyn Physics>, Array3<f64>) {
    let (grid, uniform) =
        (Grid::new(shape, (CELL, CELL), Top::Absorbing).unwrap(), |value| Array2::from_elem(shape, value));
    let domain = Domain::new(grid, vs.unwrap_or(VP)..=VP * (1.0 + 2.0 * epsilon).sqrt()).unwrap();
    let anisotropy = Anisotropy::new(&grid, uniform(epsilon), uniform(delta)).unwrap();
    let model =
        Array3::from_shape_fn((1 + usize::from(vs.is_some()), shape.0, shape.1), |at| [VP, vs.unwrap_or(0.0)][at.0]);
    match vs {
        None => (Box::new(Acoustic::new(domain).with_anisotropy(anisotropy).unwrap()), model),
        Some(_) => (
            Box::new(Elastic::conservative(domain, uniform(2000.0)).unwrap().with_anisotropy(anisotropy).unwrap()),
            model,
        ),
    }
}

/// The exact phase velocity of qP, for a `sign` of 1, and of qSV for -1 (Tsvankin 1996). The angle is from the vertical.
fn speed(vs: f64, [epsilon, delta]: [f64; 2], angle: f64, sign: f64) -> f64 {
    let (f, square) = (1.0 - (vs / VP).powi(2), angle.sin().powi(2));
    let root =
        ((1.0 + 2.0 * epsilon * square / f).powi(2) - 2.0 * (epsilon - delta) * (2.0 * angle).sin().powi(2) / f).sqrt();
    VP * (1.0 + epsilon * square - 0.5 * f + sign * 0.5 * f * root).sqrt()
}

/// The determinant of what the equations of the middle node make of a plane wave.
fn determinant(physics: &dyn Physics, matrix: &sprs::CsMat<Complex64>, [kz, kx]: [f64; 2]) -> f64 {
    let ((rows, columns), count) = (physics.grid().nodes(), physics.components());
    let (middle, mut symbol) =
        (rows / 2 * columns + columns / 2, [[Complex64::ZERO; 2], [Complex64::ZERO, Complex64::ONE]]);
    for (equation, row) in symbol.iter_mut().enumerate().take(count) {
        *row = [Complex64::ZERO; 2];
        for (unknown, entry) in matrix.outer_view(middle * count + equation).unwrap().iter() {
            let [down, right] = [unknown / count / columns, unknown / count % columns].map(|index| index as f64);
            let phase = CELL * (kz * (down - (rows / 2) as f64) + kx * (right - (columns / 2) as f64));
            row[unknown % count] += entry * Complex64::cis(phase);
        }
    }
    (symbol[0][0] * symbol[1][1] - symbol[0][1] * symbol[1][0]).re
}

#[test]
fn plane_waves_have_their_speeds_at_every_angle() {
    // The points in the vertical length of the slowest wave.
    for (vs, points) in [(None, 6.0), (Some(1600.0), 14.0)] {
        for thomsen in [[0.2, 0.08], [0.1, 0.2], [0.15, -0.05]] {
            let ((physics, model), frequency) = (rock((9, 9), vs, thomsen), vs.unwrap_or(VP) / (points * CELL));
            let matrix =
                physics.operator(frequency, model.view(), &Survey::new(Vec::new(), Vec::new())).unwrap().matrix;
            for (wave, sign) in [("qP", 1.0), ("qSV", -1.0)].into_iter().take(physics.components()) {
                let error = |degrees: i32| {
                    let angle = f64::from(degrees).to_radians();
                    let exact = TAU * frequency / speed(vs.unwrap_or(0.0), thomsen, angle, sign);
                    let at = |share: f64| {
                        determinant(&*physics, &matrix, [angle.cos(), angle.sin()].map(|own| own * exact * share))
                    };
                    // The secant's root, as a part of the exact wavenumber.
                    (0.005 * (at(0.995) + at(1.005)) / (at(0.995) - at(1.005))).abs()
                };
                let worst = (0..=90).step_by(5).map(error).fold(0.0, f64::max);
                println!("{wave} with Vs = {vs:?} and {thomsen:?}: within {:.2} %", 100.0 * worst);
                assert!(worst < 0.005);
            }
        }
    }
}

/// Whatever the absorbing layer returns or amplifies shows as a difference from the same stations in a larger model.
#[test]
fn the_absorbing_layer_is_quiet_whichever_of_epsilon_and_delta_is_larger() {
    for (vs, kind) in [(None, Kind::Pressure), (Some(1600.0), Kind::Vertical)] {
        for thomsen in [[0.2, 0.08], [0.05, 0.25]] {
            let [small, large] = [61, 101].map(|size| {
                let ((physics, model), middle) = (rock((size, size), vs, thomsen), 0.5 * CELL * (size - 1) as f64);
                let source = Station::new(middle, middle, kind);
                let ring = spiral(source, (220.0, 240.0), kind).into_iter().step_by(25).collect();
                record(&*physics, vs.unwrap_or(VP) / (8.0 * CELL), &model, &Survey::new(vec![source], ring))
            });
            let error = relative_error(&small, large);
            println!("Vs = {vs:?} and {thomsen:?}: {:.2} % returns", 100.0 * error);
            assert!(error < 0.01);
        }
    }
}

/// A fluid also carries a false slow wave. A source that stands in the rock must not send it, and a solid has none.
#[test]
fn a_fluid_records_the_p_wave_alone() {
    let (thomsen, frequency, middle) = ([0.2, 0.08], VP / (10.0 * CELL), 600.0);
    let ((physics, model), source) = (rock((121, 121), None, thomsen), Station::new(middle, middle, Kind::Pressure));
    let ring = |k: i32| f64::from(10 * k).to_radians().sin_cos();
    let receivers =
        (0..10).map(ring).map(|(sin, cos)| Station::new(middle + 500.0 * sin, middle + 500.0 * cos, Kind::Pressure));
    let survey = Survey::new(vec![source], receivers.collect());
    let data = record(&*physics, frequency, &model, &survey);
    for (k, value) in (0..10).zip(&data) {
        // A ray arrives with the latest of all plane waves.
        let (ray, angles) = (f64::from(10 * k).to_radians(), (0..=900).map(|own| f64::from(own).to_radians() / 10.0));
        let time =
            angles.map(|angle| 500.0 * (ray - angle).cos() / speed(0.0, thomsen, angle, 1.0)).fold(0.0, f64::max);
        let ratio = value / (-0.25 * Complex64::I * hankel(0, TAU * frequency * time));
        println!(
            "{} degrees: {:.2} times the wave of that time, and {:.2} radians off",
            10 * k,
            ratio.norm(),
            ratio.arg()
        );
        assert!(ratio.arg().abs() < 0.1 && (0.75..1.0).contains(&ratio.norm()));
    }
}

#[test]
fn impossible_values_are_refused_with_their_range() {
    let (grid, uniform) =
        (Grid::new((9, 9), (CELL, CELL), Top::Absorbing).unwrap(), |value| Array2::from_elem((9, 9), value));
    let error = Anisotropy::new(&grid, uniform(12.0), uniform(0.0)).unwrap_err().to_string();
    assert!(error.contains("epsilon is 12.000") && error.contains("between -0.300 and 1.000"), "{error}");
    let (physics, model) = rock((9, 9), Some(500.0), [0.0, 0.3]);
    let error = physics.check(5.0, model.view(), &Survey::new(Vec::new(), Vec::new())).unwrap_err().to_string();
    assert!(error.contains("delta is 0.300") && error.contains("between -0.486 and 0.054"), "{error}");
}
