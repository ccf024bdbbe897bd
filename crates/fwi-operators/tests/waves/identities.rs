use fwi_solve::Factorization;

use super::*;

const SHAPE: (usize, usize) = (9, 11);

fn every_physics() -> Vec<(Box<dyn Physics>, Array3<f64>)> {
    let domain = |top| Domain::new(Grid::new(SHAPE, (20.0, 25.0), top).unwrap(), 1500.0..=4000.0).unwrap();
    let property = |mean: f64| Array2::from_shape_fn(SHAPE, |(i, j)| mean * (0.8 + 0.4 * rough(31 * i + j)));
    let model = |layers| {
        Array3::from_shape_fn((layers, SHAPE.0, SHAPE.1), |(l, i, j)| {
            [3500.0, 1600.0][l] + 300.0 * rough(500 * l + 11 * i + j)
        })
    };
    let lossy = Acoustic::new(domain(Top::FreeSurface).with_damping(1.0).unwrap());
    let hills = |x: f64| 8.0 * (x / 40.0).sin().abs();
    let relief = Relief::new(
        Grid::new(SHAPE, (20.0, 25.0), Top::FreeSurface).unwrap(),
        (0..11).map(|j| hills(25.0 * f64::from(j))).collect(),
    );
    let draped = domain(Top::FreeSurface).with_relief(relief.unwrap()).unwrap();
    let soil =
        Elastic::conservative(draped.clone(), property(2000.0)).unwrap().with_quality(property(15.0), 30.0).unwrap();
    let water = Array2::from_elem(SHAPE, 1500.0);
    vec![
        (Box::new(Marine::new(soil.clone(), Top::Absorbing, water.view(), water.view()).unwrap()), model(2)),
        (Box::new(soil), model(2)),
        (
            Box::new(Shear::new(draped.clone(), property(2000.0)).unwrap().with_quality(property(15.0), 30.0).unwrap()),
            model(1),
        ),
        (Box::new(Acoustic::new(draped)), model(1)),
        (
            Box::new(Elastic::paper(domain(Top::Absorbing)).unwrap().with_quality(property(15.0), 30.0).unwrap()),
            model(2),
        ),
        (Box::new(Acoustic::new(domain(Top::Absorbing))), model(1)),
        (Box::new(lossy.with_density(property(2000.0)).unwrap().with_quality(property(30.0)).unwrap()), model(1)),
        (Box::new(Elastic::paper(domain(Top::Absorbing)).unwrap()), model(2)),
        (Box::new(Elastic::conservative(domain(Top::FreeSurface), property(2000.0)).unwrap()), model(2)),
    ]
}

/// One trace, of a kind that the physics has.
fn survey_for(physics: &dyn Physics, model: &Array3<f64>) -> Survey {
    let survey = |kind| Survey::new(vec![Station::new(60.0, 33.0, kind)], vec![Station::new(210.0, 105.0, kind)]);
    let mut surveys = [Kind::Vertical, Kind::Pressure, Kind::Transverse].into_iter().map(survey);
    surveys.find(|survey| physics.operator(12.0, model.view(), survey).is_ok()).unwrap()
}

fn solve(physics: &dyn Physics, operator: &Operator, rhs: &[Complex64], direction: Direction) -> Vec<Complex64> {
    let (rows, columns) = physics.grid().nodes();
    let solver = GridSolver::new(rows, columns, physics.components()).unwrap();
    let factors: Box<dyn Factorization<f64>> = solver.factorize(&operator.matrix).unwrap();
    let mut fields = Fields::from_array(ndarray::aview1(rhs).insert_axis(ndarray::Axis(1)));
    factors.solve(&mut fields, direction, Pruning::NONE).unwrap();
    fields.to_array().into_iter().collect()
}

/// `du = -A^-1 L(u) dm` against a central difference, and the same number by way of the adjoint field.
#[test]
fn the_derivative_matches_a_finite_difference_and_its_adjoint() {
    for (physics, model) in every_physics() {
        let survey = survey_for(&*physics, &model);
        // The edge samples also fill the absorbing layer, which the derivative holds fixed.
        let first_row = usize::from(physics.grid().top() == Top::Absorbing);
        let inside = |i, j| (first_row..SHAPE.0 - 1).contains(&i) && (1..SHAPE.1 - 1).contains(&j);
        let change = Array3::from_shape_fn(model.dim(), |(l, i, j)| {
            f64::from(inside(i, j)) * physics.parameter(model[(l, i, j)]) * (rough(99 * l + 13 * i + j) - 0.5)
        });
        let data = |step: f64| {
            let moved = (model.mapv(|v| physics.parameter(v)) + step * &change).mapv(|m| physics.velocity(m));
            record(&*physics, 12.0, &moved, &survey)[(0, 0)]
        };
        let difference = (data(1e-4) - data(-1e-4)) / 2e-4;

        let operator = physics.operator(12.0, model.view(), &survey).unwrap();
        let dense = |row: &sprs::CsMat<f64>| row.to_dense().iter().map(Complex64::from).collect::<Vec<_>>();
        let (source, receiver) = (dense(&operator.sources), dense(&operator.receivers));
        let wavefield = solve(&*physics, &operator, &source, Direction::Forward);
        let scattering = operator.derivative.apply(physics.grid(), &wavefield, change.view());
        let dot = |a: &[Complex64], b: &[Complex64]| a.iter().zip(b).map(|(a, b)| a.conj() * b).sum::<Complex64>();
        let forward = -dot(&receiver, &solve(&*physics, &operator, &scattering, Direction::Forward));
        let adjoint = -dot(&solve(&*physics, &operator, &receiver, Direction::Adjoint), &scattering);
        assert!((forward / difference - 1.0).norm() < 1e-6, "{forward} against {difference}");
        assert!((forward / adjoint - 1.0).norm() < 1e-10);
    }
}
