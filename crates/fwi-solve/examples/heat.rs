//! A matrix that has nothing to do with waves: the daily temperature cycle in a plate with an insulating insert.
//!
//! `(i omega - div(kappa grad)) T = q` on five points, solved for three heaters at once.

use fwi_solve::{Direction, Error, Fields, GridSolver, Pruning, Solver};
use num_complex::Complex64;

const ROWS: usize = 150;
const COLUMNS: usize = 220;

fn main() -> Result<(), Error> {
    let conductivity =
        |node: usize| if (60..90).contains(&(node / COLUMNS)) && node % COLUMNS > 80 { 0.05 } else { 1.0 };
    let mut entries = sprs::TriMat::new((ROWS * COLUMNS, ROWS * COLUMNS));
    for node in 0..ROWS * COLUMNS {
        entries.add_triplet(node, node, Complex64::new(0.0, 1e-3));
        let above = node.checked_sub(COLUMNS);
        for other in above.into_iter().chain((node % COLUMNS > 0).then(|| node - 1)) {
            let link = Complex64::from(2.0 / (1.0 / conductivity(node) + 1.0 / conductivity(other)));
            for (i, j, value) in [(node, node, link), (other, other, link), (node, other, -link), (other, node, -link)]
            {
                entries.add_triplet(i, j, value);
            }
        }
    }
    let factors = GridSolver::new(ROWS, COLUMNS, 1)?.factorize(&entries.to_csr())?;

    let (heaters, sensor) = ([20, 110, 200].map(|column| 30 * COLUMNS + column), 120 * COLUMNS + 110);
    let mut fields = Fields::<f64>::zeros(ROWS * COLUMNS, heaters.len());
    heaters.iter().enumerate().for_each(|(k, &node)| fields.row_mut(node)[k] = Complex64::ONE);
    // Only the heaters' rows are non-zero and only the sensor's is read, so most of the solve is skipped.
    factors.solve(&mut fields, Direction::Forward, Pruning::NONE.input(&heaters).output(&[sensor]))?;
    for (node, response) in heaters.iter().zip(fields.row(sensor)) {
        println!(
            "heater in column {:3}: amplitude {:.2e}, phase {:+.0} degrees",
            node % COLUMNS,
            response.norm(),
            response.arg().to_degrees()
        );
    }
    Ok(())
}
