//! Grids that are coarser than the model's, against formulas and against the model's own.

use super::*;

fn grids(top: Top) -> [Grid; 2] {
    let fine = Grid::new((97, 201), (5.0, 5.0), top).unwrap();
    [fine, fine.with_cells(19.0, 1)]
}

#[test]
fn resampling_keeps_long_waves_and_drops_those_that_the_coarse_grid_cannot_carry() {
    let [fine, coarse] = grids(Top::Absorbing);
    assert!(coarse.shape() == (27, 54) && (coarse.extent().1 - 1000.0).abs() < 1e-9 && fine.with_cells(4.0, 1) == fine);
    let wave = |grid: &Grid, length: f64| {
        let (dz, dx) = grid.spacing();
        Array2::from_shape_fn(grid.shape(), |(i, j)| {
            (std::f64::consts::TAU * (i as f64 * dz + j as f64 * dx) / length).cos()
        })
    };
    let inside = |values: Array2<f64>| {
        let (rows, columns) = values.dim();
        let middle = values.slice_move(ndarray::s![rows / 6..rows - rows / 6, columns / 6..columns - columns / 6]);
        middle.iter().fold(0.0, |most: f64, value| most.max(value.abs()))
    };
    for (from, to) in [(&fine, &coarse), (&coarse, &fine)] {
        assert!(
            inside(
                Resampling::from_model(from, to, None, Filter::Sinc).apply(wave(from, 120.0).view()) - wave(to, 120.0)
            ) < 0.03
        );
        let step = Resampling::from_model(from, to, None, Filter::Tent).apply(wave(from, 300.0).signum().view());
        assert!(step.iter().all(|value| value.abs() < 1.0 + 1e-12));
    }
    assert!(inside(Resampling::from_model(&fine, &coarse, None, Filter::Sinc).apply(wave(&fine, 24.0).view())) < 0.01);
}

/// A sea floor between two rows of the coarse grid, over layers that are thinner than its cells.
#[test]
fn a_coarse_grid_predicts_the_scattering_of_a_sea_floor_and_of_thin_layers() {
    for top in [Top::Absorbing, Top::FreeSurface] {
        let [fine, coarse] = grids(top);
        let acoustic = |grid: Grid| Acoustic::new(Domain::new(grid, 1500.0..=2600.0).unwrap());
        let water = Array3::from_elem((1, 97, 201), 1500.0);
        let layer = |row: usize| if row < 25 { 1500.0 } else { 1900.0 + 700.0 * rough(row / 2) };
        let earth = Array3::from_shape_fn(water.dim(), |(_, row, _)| layer(row));
        let receivers = (0..50).map(|k| Station::new(190.0 + 15.3 * f64::from(k), 13.0, Kind::Pressure)).collect();
        let survey = Survey::new(vec![Station::new(101.0, 8.0, Kind::Pressure)], receivers);
        let scattered =
            |physics: &dyn Physics| record(physics, 16.0, &earth, &survey) - record(physics, 16.0, &water, &survey);
        let found = scattered(&Regridded::new(Box::new(acoustic(coarse)), fine));
        let error = relative_error(&found, scattered(&acoustic(fine)));
        println!("{top:?}: {error}");
        assert!(error < 0.1, "{top:?}: {error}");
    }
}

#[test]
fn the_absorbing_layer_is_in_the_acoustic_derivative() {
    let grid = Grid::new((9, 11), (20.0, 20.0), Top::Absorbing).unwrap();
    let physics = Acoustic::new(Domain::new(grid, 2000.0..=2000.0).unwrap());
    let survey = Survey::new(Vec::new(), Vec::new());
    let operator =
        |velocity: f64| physics.operator(12.0, Array3::from_elem((1, 9, 11), velocity).view(), &survey).unwrap();
    let (before, after) = (operator(2000.0), operator(2100.0));
    // The mass stencil sums to 1, so the rows of a uniform change sum to the scale.
    let sums = (&after.matrix - &before.matrix).to_dense().sum_axis(ndarray::Axis(1));
    let change = physics.parameter(2100.0) - physics.parameter(2000.0);
    let (rows, columns) = grid.nodes();
    for (i, j) in ndarray::indices((rows - 2, columns - 2)).into_iter().map(|(i, j)| (i + 1, j + 1)) {
        assert!((sums[i * columns + j] / (change * before.derivative.scale[(i, j)]) - 1.0).norm() < 1e-9);
    }
}
