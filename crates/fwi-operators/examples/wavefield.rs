//! The wavefield of one shot over a fast half-space, drawn in characters.

use fwi_operators::{Acoustic, Domain, Grid, Kind, Physics, Station, Survey, Top};
use fwi_solve::{Direction, Fields, GridSolver, Pruning, Solver};
use ndarray::Array3;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let grid = Grid::new((60, 100), (10.0, 10.0), Top::FreeSurface)?;
    let velocity = Array3::from_shape_fn((1, 60, 100), |(_, row, _)| if row < 35 { 1500.0 } else { 2500.0 });
    let survey = Survey::new(vec![Station::new(305.0, 42.0, Kind::Pressure)], Vec::new());
    let operator = Acoustic::new(Domain::new(grid, 1500.0..=2500.0)?).operator(10.0, velocity.view(), &survey)?;

    let ((rows, columns), (top, left)) = (grid.nodes(), grid.corner());
    let factors = GridSolver::new(rows, columns, 1)?.factorize(&operator.matrix)?;
    let mut field = Fields::<f64>::zeros(rows * columns, 1);
    for (&weight, (source, unknown)) in &operator.sources {
        field.row_mut(unknown)[source] = weight.into();
    }
    factors.solve(&mut field, Direction::Forward, Pruning::NONE)?;

    for row in (top..top + 60).step_by(2) {
        let shade =
            |column: usize| b" .:-=+*#%@"[((4.5 + 70.0 * field.row(row * columns + column)[0].re) as usize).min(9)];
        println!("{}", (left..left + 100).map(|column| char::from(shade(column))).collect::<String>());
    }
    Ok(())
}
