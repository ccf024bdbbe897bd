//! The backends against each other and against the matrix itself.

use fwi_solve::*;
use ndarray::Array2;
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sprs::{CsMat, TriMat};

/// Odd, thin and tiny grids, and two that are large enough to be cut into blocks.
const GRIDS: [(usize, usize, usize); 10] = [
    (1, 1, 1),
    (1, 2, 3),
    (2, 2, 20),
    (1, 67, 1),
    (53, 1, 2),
    (2, 41, 1),
    (7, 5, 2),
    (17, 23, 1),
    (61, 75, 1),
    (3, 1501, 2),
];

fn random(rng: &mut ChaCha8Rng) -> Complex64 {
    Complex64::new(rng.random_range(-1.0..1.0), rng.random_range(-1.0..1.0))
}

/// Neither symmetric nor diagonally dominant.
fn nine_point((rows, columns, components): (usize, usize, usize), rng: &mut ChaCha8Rng) -> CsMat<Complex64> {
    let size = rows * columns * components;
    let mut entries = TriMat::new((size, size));
    for unknown in 0..size {
        let (i, j) = (unknown / components / columns, unknown / components % columns);
        entries.add_triplet(unknown, unknown, Complex64::from(2.5 * (components as f64).sqrt()));
        for k in i.saturating_sub(1)..rows.min(i + 2) {
            for l in j.saturating_sub(1)..columns.min(j + 2) {
                (0..components)
                    .for_each(|c| entries.add_triplet(unknown, (k * columns + l) * components + c, random(rng)));
            }
        }
    }
    entries.to_csr()
}

fn distance(a: &Array2<Complex64>, b: &Array2<Complex64>) -> f64 {
    let norm = |array: &Array2<Complex64>| array.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
    norm(&(a - b)) / norm(b)
}

fn solved<T: Real>(
    factors: &dyn Factorization<T>,
    rhs: &Array2<Complex64>,
    direction: Direction,
    pruning: Pruning,
) -> Array2<Complex64> {
    let mut fields = Fields::from_array(rhs.view());
    factors.solve(&mut fields, direction, pruning).unwrap();
    fields.to_array()
}

fn both<T: Real>(grid: (usize, usize, usize), matrix: &CsMat<Complex64>) -> [Box<dyn Factorization<T>>; 2] {
    [GridSolver::new(grid.0, grid.1, grid.2).unwrap().factorize(matrix), SparseLu::new().factorize(matrix)]
        .map(Result::unwrap)
}

#[test]
fn backends_agree_and_satisfy_the_system() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    for (grid, columns) in GRIDS.into_iter().zip([1, 3, 8, 13, 33, 67, 110, 5, 9, 2]) {
        let matrix = nine_point(grid, rng);
        let ([fast, general], [single, _]) = (both::<f64>(grid, &matrix), both::<f32>(grid, &matrix));
        let rhs = Array2::from_shape_simple_fn((matrix.rows(), columns), || random(rng));
        let adjoint = matrix.transpose_view().map(Complex64::conj);
        for (direction, matrix) in [(Direction::Forward, &matrix), (Direction::Adjoint, &adjoint)] {
            let solution = solved(&*fast, &rhs, direction, Pruning::NONE);
            assert!(distance(&(matrix * &solution), &rhs) < 1e-11, "{grid:?}");
            assert!(distance(&solved(&*general, &rhs, direction, Pruning::NONE), &solution) < 1e-11, "{grid:?}");
            assert!(distance(&solved(&*single, &rhs, direction, Pruning::NONE), &solution) < 1e-4, "{grid:?}");
        }
    }
}

#[test]
fn pruning_changes_no_row_that_matters() {
    let rng = &mut ChaCha8Rng::seed_from_u64(2);
    for grid in GRIDS {
        let matrix = nine_point(grid, rng);
        let [input, output] = [(); 2].map(|()| [(); 3].map(|()| rng.random_range(0..matrix.rows())));
        let filled = |other| {
            Array2::from_shape_fn((matrix.rows(), 2), |(i, _)| if input.contains(&i) { Complex64::I } else { other })
        };
        for factors in both::<f64>(grid, &matrix) {
            for direction in [Direction::Forward, Direction::Adjoint] {
                let full = solved(&*factors, &filled(Complex64::ZERO), direction, Pruning::NONE);
                let junk = filled(Complex64::from(f64::NAN));
                assert!(distance(&solved(&*factors, &junk, direction, Pruning::NONE.input(&input)), &full) < 1e-13);
                let pruned = solved(&*factors, &junk, direction, Pruning::NONE.input(&input).output(&output));
                assert!(output.iter().all(|&row| (pruned[(row, 1)] - full[(row, 1)]).norm() < 1e-12));
            }
        }
    }
}

/// So many stations, each with a few weights close together.
fn stations(count: usize, size: usize, rng: &mut ChaCha8Rng) -> CsMat<f64> {
    let mut weights = TriMat::new((count, size));
    for station in 0..count {
        let first = rng.random_range(0..size);
        (first..size.min(first + 3)).for_each(|at| weights.add_triplet(station, at, rng.random_range(-1e-9..1e-9)));
    }
    weights.to_csr()
}

#[test]
fn a_response_from_the_fronts_near_the_stations_equals_that_of_whole_solves() {
    let rng = &mut ChaCha8Rng::seed_from_u64(7);
    for (grid, count) in GRIDS.into_iter().zip([1, 2, 9, 80, 3, 150, 5, 73, 2, 4]) {
        let (matrix, solver) = (nine_point(grid, rng), GridSolver::new(grid.0, grid.1, grid.2).unwrap());
        let [sources, receivers] = [count, 3].map(|count| stations(count, matrix.rows(), rng));
        let [_, general] = both::<f64>(grid, &matrix);
        let fields =
            solved(&*general, &sources.to_dense().t().mapv(Complex64::from), Direction::Forward, Pruning::NONE);
        let exact = receivers.to_dense().mapv(Complex64::from).dot(&fields).reversed_axes();
        // Far from a source the field may fade to nothing, so errors count against its size beside the source.
        let error = |found: Result<Array2<Complex64>, Error>| {
            (found.unwrap() - &exact).iter().fold(0.0, |most, gap| gap.norm().max(most)) / 1e-18
        };
        assert!(error(Solver::<f64>::respond(&solver, &matrix, &sources, &receivers.to_csc())) < 1e-11, "{grid:?}");
        assert!(error(Solver::<f64>::respond(&SparseLu::new(), &matrix, &sources, &receivers)) < 1e-11, "{grid:?}");
        assert!(error(Solver::<f32>::respond(&solver.rough(), &matrix, &sources, &receivers)) < 1e-3, "{grid:?}");
    }
}

#[test]
fn a_response_is_checked_like_any_factorisation() {
    let (rng, solver) = (&mut ChaCha8Rng::seed_from_u64(8), GridSolver::new(30, 30, 1).unwrap().rough());
    let (mut matrix, own) = (nine_point((30, 30, 1), rng), CsMat::new((1, 900), vec![0, 1], vec![0], vec![1.0]));
    let respond =
        |matrix: &CsMat<Complex64>, sources: &CsMat<f64>| Solver::<f32>::respond(&solver, matrix, sources, &own);
    assert!(matches!(respond(&matrix, &CsMat::eye(899)), Err(Error::Shape { .. })));
    assert_eq!(respond(&matrix, &CsMat::zero((2, 900))).unwrap(), Array2::zeros((2, 1)));
    // Each row now sums to zero, so a constant field needs no source.
    for row in 0..900 {
        let sum: Complex64 = matrix.outer_view(row).unwrap().data().iter().sum();
        *matrix.get_mut(row, row).unwrap() -= sum;
    }
    assert!(matches!(respond(&matrix, &own), Err(Error::Singular(_))));
}

#[test]
fn the_recursive_gram_matrix_equals_two_solves_a_probe() {
    let rng = &mut ChaCha8Rng::seed_from_u64(3);
    for grid in GRIDS {
        let matrix = nine_point(grid, rng);
        let size = matrix.rows();
        let mut probes = TriMat::new((37, size));
        (0..100).for_each(|k| probes.add_triplet(k % 36, rng.random_range(0..size), rng.random_range(-1.0..1.0)));
        let weights: Vec<f64> =
            (0..size).map(|i| if i < size / 2 { 0.0 } else { rng.random_range(0.1..2.0) }).collect();
        let [fast, general] = both::<f64>(grid, &matrix).map(|f| f.gram(&probes.to_csr(), &weights).unwrap());
        assert!(distance(&fast, &general) < 1e-9, "{grid:?}");
    }
}

#[test]
fn a_matrix_beyond_the_range_of_f32_falls_back_to_f64() {
    let rng = &mut ChaCha8Rng::seed_from_u64(4);
    let matrix = nine_point((9, 9, 1), rng).map(|entry| entry * 1e-45);
    let rhs = Array2::from_shape_simple_fn((81, 2), || random(rng) * 1e-20);
    let [factors, _] = both::<f32>((9, 9, 1), &matrix);
    assert!(distance(&(&matrix * &solved(&*factors, &rhs, Direction::Forward, Pruning::NONE)), &rhs) < 1e-5);
}

#[test]
fn bad_matrices_are_errors() {
    let factorize =
        |matrix: &CsMat<Complex64>| Solver::<f64>::factorize(&GridSolver::new(9, 9, 1).unwrap(), matrix).err();
    let good = nine_point((9, 9, 1), &mut ChaCha8Rng::seed_from_u64(5));
    let with = |row, column, value: f64| {
        let mut matrix = good.clone();
        matrix.insert(row, column, value.into());
        matrix
    };
    assert!(factorize(&good.to_csc()).is_none());
    assert!(matches!(factorize(&with(0, 80, 1.0)), Some(Error::NotNinePoint(0, 80))));
    assert!(matches!(factorize(&with(3, 4, f64::NAN)), Some(Error::NotFinite(3, 4))));
    assert!(matches!(factorize(&CsMat::eye(80)), Some(Error::Shape { .. })));
    assert!(matches!(factorize(&good.map(|_| Complex64::ZERO)), Some(Error::Singular(_))));
    assert!(GridSolver::new(0, 5, 1).is_err() && GridSolver::new(usize::MAX, 2, 1).is_err());
}

#[test]
fn eigensolvers_rebuild_the_matrix() {
    let rng = &mut ChaCha8Rng::seed_from_u64(6);
    let half = Array2::from_shape_simple_fn((23, 23), || random(rng));
    let matrix = &half + &half.t().mapv(|entry| entry.conj());
    let backends: &[&dyn Eigensolver] = &[
        &FaerEigen::new(),
        #[cfg(feature = "lapack")]
        &LapackEigen::new(),
    ];
    for backend in backends {
        let Eigen { values, vectors } = backend.decompose(matrix.view()).unwrap();
        assert!(distance(&(&vectors * &values).dot(&vectors.t().mapv(|entry| entry.conj())), &matrix) < 1e-13);
        assert!(
            (values - FaerEigen::new().decompose(matrix.view()).unwrap().values).iter().all(|gap| gap.abs() < 1e-12)
        );
    }
}

#[test]
fn spd_solvers_find_the_parabola_of_a_loaded_string() {
    let mut entries = TriMat::new((20, 20));
    for i in 0..20 {
        entries.add_triplet(i, i, 2.0);
        if i > 0 {
            entries.add_triplet(i, i - 1, -1.0);
            entries.add_triplet(i - 1, i, -1.0);
        }
    }
    let matrix: CsMat<f64> = entries.to_csr();
    let backends: &[&dyn SpdSolver] = &[
        &Cholesky::new(),
        #[cfg(feature = "ldl")]
        &Ldl::new(),
    ];
    for backend in backends {
        let solution = backend.solve(&matrix, &[2.0; 20]).unwrap();
        assert!(solution.iter().zip(1..).all(|(x, i)| (x - f64::from(i * (21 - i))).abs() < 1e-10));
        assert!(matches!(backend.solve(&matrix.map(|x| -x), &[1.0; 20]), Err(Error::NotPositiveDefinite)));
    }
}

#[test]
fn rough_elimination_is_another_in_single_precision_alone_and_stays_accurate() {
    let (rng, grid) = (&mut ChaCha8Rng::seed_from_u64(9), (61, 75, 1));
    let (matrix, solver) = (nine_point(grid, rng), GridSolver::new(grid.0, grid.1, grid.2).unwrap().rough());
    let rhs = Array2::from_shape_simple_fn((matrix.rows(), 3), || random(rng));
    let ([careful, _], [_, exact]) = (both::<f32>(grid, &matrix), both::<f64>(grid, &matrix));
    let single = solved::<f32>(&*solver.factorize(&matrix).unwrap(), &rhs, Direction::Forward, Pruning::NONE);
    let double = solved::<f64>(&*solver.factorize(&matrix).unwrap(), &rhs, Direction::Forward, Pruning::NONE);
    let exact = solved(&*exact, &rhs, Direction::Forward, Pruning::NONE);
    assert!(single != solved(&*careful, &rhs, Direction::Forward, Pruning::NONE));
    assert!(distance(&single, &exact) < 1e-3 && distance(&double, &exact) < 1e-9);
}
