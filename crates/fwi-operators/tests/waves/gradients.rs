//! The exact gradients by the velocities, the density and the attenuation, against finite differences of one trace.

use fwi_solve::Factorization;

use super::*;

const SHAPE: (usize, usize) = (9, 11);
const FREQUENCY: f64 = 12.0;

/// Makes a physics of a density and a Q.
type Make = Box<dyn Fn(Array2<f64>, Array2<f64>) -> Box<dyn Physics>>;

/// The slopes of the real part of one trace, which come from its wavefield and its adjoint field.
struct Trace {
    fields: [Vec<Complex64>; 2],
    nodes: (usize, usize),
}

impl Slopes for Trace {
    fn at(&self, (row, column): (usize, usize), equation: usize, (down, right): Offset, component: usize) -> Complex64 {
        let count = self.fields[0].len() / (self.nodes.0 * self.nodes.1);
        let (i, j) = (row.wrapping_add_signed(down), column.wrapping_add_signed(right));
        if i >= self.nodes.0 || j >= self.nodes.1 {
            return Complex64::ZERO;
        }
        -self.fields[1][(row * self.nodes.1 + column) * count + equation].conj()
            * self.fields[0][(i * self.nodes.1 + j) * count + component]
    }
}

fn gradients(physics: &dyn Physics, model: &Array3<f64>, survey: &Survey) -> Gradients {
    let (operator, nodes) = (physics.operator(FREQUENCY, model.view(), survey).unwrap(), physics.grid().nodes());
    let solver = GridSolver::new(nodes.0, nodes.1, physics.components()).unwrap();
    let factors: Box<dyn Factorization<f64>> = solver.factorize(&operator.matrix).unwrap();
    let fields = [(&operator.sources, Direction::Forward), (&operator.receivers, Direction::Adjoint)].map(
        |(rows, direction)| {
            let mut fields = Fields::<f64>::from_array(rows.to_dense().t().mapv(Complex64::from).view());
            factors.solve(&mut fields, direction, Pruning::NONE).unwrap();
            fields.to_array().into_iter().collect()
        },
    );
    physics.gradients(FREQUENCY, model.view(), survey, &Trace { fields, nodes }).unwrap()
}

/// Values around a mean, with no pattern.
fn around(mean: f64, seed: usize) -> Array2<f64> {
    Array2::from_shape_fn(SHAPE, |(i, j)| mean * (0.8 + 0.4 * rough(seed + 31 * i + j)))
}

fn every_physics() -> Vec<(&'static str, Kind, usize, Make)> {
    let grid = Grid::new(SHAPE, (20.0, 25.0), Top::FreeSurface).unwrap();
    let level = move || Domain::new(grid, 1500.0..=4000.0).unwrap().with_damping(1.0).unwrap();
    let hills = Relief::new(grid, (0..11).map(|j| 8.0 * (0.6 * f64::from(j)).sin().abs()).collect()).unwrap();
    let draped = level().with_relief(hills).unwrap();
    let shale = move || Anisotropy::new(&grid, around(0.15, 1), around(0.14, 2)).unwrap();
    let fluid = move |density, q| Acoustic::new(level()).with_density(density).unwrap().with_quality(q).unwrap();
    let floor = move || SeaFloor::new(&grid, &[47.0; 11], Array2::from_elem(SHAPE, 1500.0), 1025.0).unwrap();
    let solid = |domain: Domain| {
        move |density, q| Elastic::conservative(domain.clone(), density).unwrap().with_quality(q, 30.0).unwrap()
    };
    let (dry, wet, water) = (solid(draped.clone()), solid(draped.clone()), Array2::from_elem(SHAPE, 1500.0));
    let marine = move |solid: Elastic| Marine::new(solid, Top::FreeSurface, water.view(), water.view()).unwrap();
    vec![
        ("acoustic", Kind::Pressure, 1, Box::new(move |density, q| Box::new(fluid(density, q)))),
        (
            "acoustic shale",
            Kind::Pressure,
            1,
            Box::new(move |density, q| Box::new(fluid(density, q).with_anisotropy(shale()).unwrap())),
        ),
        (
            "acoustic shale under water",
            Kind::Pressure,
            1,
            Box::new(move |density, q| {
                Box::new(
                    fluid(density, q)
                        .with_dispersion(30.0)
                        .unwrap()
                        .with_anisotropy(shale())
                        .unwrap()
                        .with_sea_floor(floor())
                        .unwrap(),
                )
            }),
        ),
        ("elastic", Kind::Vertical, 2, Box::new(move |density, q| Box::new(dry(density, q)))),
        (
            "elastic shale under water",
            Kind::Vertical,
            2,
            Box::new(move |density, q| Box::new(marine(wet(density, q).with_anisotropy(shale()).unwrap()))),
        ),
        (
            "SH",
            Kind::Transverse,
            1,
            Box::new(move |density, q| {
                Box::new(Shear::new(draped.clone(), density).unwrap().with_quality(q, 30.0).unwrap())
            }),
        ),
    ]
}

#[test]
fn every_gradient_matches_a_finite_difference_up_to_the_edges() {
    for (name, kind, layers, make) in every_physics() {
        let survey = Survey::new(vec![Station::new(60.0, 33.0, kind)], vec![Station::new(210.0, 105.0, kind)]);
        let model = Array3::from_shape_fn((layers, SHAPE.0, SHAPE.1), |(l, i, j)| {
            [3500.0, 1600.0][l] + 300.0 * rough(500 * l + 11 * i + j)
        });
        let (density, q, change) = (around(2000.0, 3), around(20.0, 4), around(1.0, 5) - 0.9);
        let found = gradients(&*make(density.clone(), q.clone()), &model, &survey);
        let slopes = found.model.outer_iter().chain([found.density.view(), found.attenuation.view()]);
        for (number, slopes) in slopes.enumerate() {
            let value = |step: f64| {
                let (mut model, change) = (model.clone(), |own: usize| &change * (step * f64::from(own == number)));
                model.outer_iter_mut().enumerate().for_each(|(layer, mut values)| values *= &change(layer).exp());
                let physics = make(&density * change(layers).exp(), (q.recip() + change(layers + 1)).recip());
                record(&*physics, FREQUENCY, &model, &survey)[(0, 0)].re
            };
            let (slope, differenced) = ((&slopes * &change).sum(), (value(1e-4) - value(-1e-4)) / 2e-4);
            assert!(
                (slope / differenced - 1.0).abs() < 1e-5,
                "{name}, gradient {number}: {slope} against {differenced}"
            );
        }
    }
}
