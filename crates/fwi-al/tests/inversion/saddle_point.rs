use std::ops::ControlFlow;

use faer::Mat;
use faer::linalg::solvers::Solve;
use num_complex::Complex64;

use super::*;

struct Trail(Vec<(f64, Array3<f64>)>);

impl Observer for Trail {
    fn iteration(&mut self, iteration: &Iteration) -> ControlFlow<()> {
        self.0.push((iteration.mu, iteration.model.to_owned()));
        ControlFlow::Continue(())
    }
}

fn dense<N: Copy + Into<Complex64>>(matrix: &sprs::CsMat<N>) -> Mat<Complex64> {
    Mat::from_fn(matrix.rows(), matrix.cols(), |i, j| matrix.get(i, j).map_or(Complex64::ZERO, |&value| value.into()))
}

/// Algorithm 2 of the paper as it is written: a dense saddle-point system, a dense least-squares step, and multipliers
/// that are updated with the matrix of the new model. The second iteration checks the multipliers of the first.
#[test]
fn two_dual_al_steps_equal_dense_solves_of_the_saddle_point_system() {
    const SIZE: usize = 5;
    const FIXED_WEIGHT: f64 = 0.1;
    for medium in [Medium::Acoustic, Medium::Paper] {
        let well = Crosswell::new(medium, SIZE, 3);
        let (physics, stages) = (&*well.physics, well.stages(&[20.0], 1.0, UNIT, 2));
        let mut settings = Settings::paper();
        settings.fixed_weight = FIXED_WEIGHT;
        settings.mu_range = Some((1e-3, 1e-3));
        let mut problem = well.problem();
        // The edge also fills the absorbing layer, so it must not move.
        let on_edge = |(i, j): (usize, usize)| i.min(j) == 0 || i.max(j) == SIZE - 1;
        problem.fixed = ndarray::Array2::from_shape_fn((SIZE, SIZE), on_edge);
        let mut trail = Trail(Vec::new());
        Inversion::<f64>::new(problem, &well.solver, settings)
            .unwrap()
            .run(&mut well.start.clone(), &stages, &mut trail)
            .unwrap();

        let operator = |model: &Array3<f64>| physics.operator(20.0, model.view(), &well.survey).unwrap();
        let background = operator(&well.start);
        let (a, p, b) = (
            dense(&background.matrix),
            dense(&background.receivers),
            dense(&background.sources).transpose().to_owned(),
        );
        let (n, mu, grid) = (a.nrows(), trail.0[0].0, physics.grid());
        let weight = |unknown: usize| {
            let node = unknown / physics.components();
            if on_edge(grid.nearest_sample((node / grid.nodes().1, node % grid.nodes().1))) {
                FIXED_WEIGHT
            } else {
                1.0
            }
        };
        let ptp = p.adjoint() * &p;
        let saddle = Mat::from_fn(2 * n, 2 * n, |i, j| match (i < n, j < n) {
            (true, true) => ptp[(i, j)],
            (true, false) => a[(j - n, i)].conj() * mu / weight(j - n),
            (false, true) => a[(i - n, j)],
            (false, false) => (-f64::from(i == j)).into(),
        });
        let (saddle, ptd) =
            (saddle.partial_piv_lu(), p.adjoint() * Mat::from_fn(p.nrows(), 3, |i, j| stages[0].records[(j, i)]));
        let free: Vec<_> =
            ndarray::indices(well.start.dim()).into_iter().filter(|&(_, i, j)| !on_edge((i, j))).collect();

        let mut eps = Mat::<Complex64>::zeros(n, 3);
        for (_, found) in &trail.0 {
            let solution =
                saddle.solve(Mat::from_fn(
                    2 * n,
                    3,
                    |i, j| if i < n { ptd[(i, j)] } else { b[(i - n, j)] - eps[(i - n, j)] },
                ));
            let (u, lambda) = solution.split_at_row(n);
            let column = |&sample: &(usize, usize, usize)| {
                let spike = Array3::from_shape_fn(well.start.dim(), |at| f64::from(at == sample));
                (0..3)
                    .flat_map(|s| background.derivative.apply(grid, &solution.col_as_slice(s)[..n], spike.view()))
                    .collect::<Vec<_>>()
            };
            let columns: Vec<_> = free.iter().map(column).collect();
            let l = Mat::from_fn(3 * n, free.len(), |i, k| columns[k][i]);
            let real = |matrix: Mat<Complex64>| Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)].re);
            let gradient = real(l.adjoint() * Mat::from_fn(3 * n, 1, |i, _| lambda[(i % n, i / n)]));
            let step = real(l.adjoint() * &l).partial_piv_lu().solve(gradient);
            let mut expected = well.start.clone();
            for (k, &sample) in free.iter().enumerate() {
                expected[sample] = physics.velocity(physics.parameter(expected[sample]) - step[(k, 0)]);
            }
            assert!(
                well.gap(&expected, &well.start) > 0.01 && well.gap(found, &expected) < 1e-7,
                "{medium:?}: {}",
                well.gap(found, &expected)
            );
            eps += dense(&operator(&expected).matrix) * u - &b;
        }
    }
}
