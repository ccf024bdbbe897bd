//! A selector and a regulariser of your own, plugged into an inversion from outside the crate.

use std::sync::Arc;

use fwi_al::{Context, Inversion, Problem, Regularizer, Settings, Stage, Wavelet, simulate, smooth};
use fwi_operators::{Acoustic, Domain, Grid, Kind, Station, Survey, Top};
use fwi_select::{Residuals, Selector};
use fwi_solve::GridSolver;
use ndarray::{Array3, ArrayViewMut2, Zip, s};

/// Regińska's rule: minimise the product of the squared norms of the residual and the solution.
struct Reginska;

impl Selector for Reginska {
    fn tally(&self, residuals: &Residuals, mu: &[f64]) -> Vec<[f64; 4]> {
        let tally = |(column, &mu): (usize, &f64)| {
            let residual = residuals.energy(column, mu);
            [residual, residuals.objective(column, mu) - residual / mu, 0.0, 0.0]
        };
        mu.iter().enumerate().map(tally).collect()
    }

    fn score(&self, [residual, solution, ..]: [f64; 4]) -> f64 {
        residual * solution
    }
}

/// Blends each cell with its surroundings, the more the worse it is lit.
struct ShadowSmoothing;

impl Regularizer for ShadowSmoothing {
    fn apply(&self, velocities: ArrayViewMut2<f64>, context: &Context) {
        let (length, (dz, dx)) = (0.1 * context.wavelength, context.spacing);
        let blurred = smooth(velocities.view(), (length / dz, length / dx));
        let dim = 0.05 * context.illumination.mean().unwrap_or(0.0);
        Zip::from(velocities).and(&blurred).and(&context.illumination).for_each(|velocity, blurred, light| {
            *velocity += (blurred - *velocity) * dim / (dim + light);
        });
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let grid = Grid::new((40, 40), (20.0, 20.0), Top::Absorbing)?;
    let physics = Acoustic::new(Domain::new(grid, 2000.0..=2300.0)?);
    let well = |x| (0..20).map(|k| Station::new(x, 10.0 + 40.0 * f64::from(k), Kind::Pressure)).collect();
    let survey = Survey::new(well(20.0), well(760.0));
    let solver = GridSolver::new(grid.nodes().0, grid.nodes().1, 1)?;
    let mut model = Array3::from_elem((1, 40, 40), 2000.0);
    let mut truth = model.clone();
    truth.slice_mut(s![0, 16..24, 12..28]).fill(2300.0);

    let mut stages = Vec::new();
    for frequency in [6.0, 10.0, 15.0, 22.0] {
        let records = simulate::<f64>(&physics, &solver, &survey, frequency, truth.view())?;
        stages.push(Stage::new(frequency, records, Wavelet::Known(1.0.into()), Arc::new(Reginska)));
    }
    let error = |model: &Array3<f64>| 100.0 * ((model - &truth).pow2().sum() / truth.pow2().sum()).sqrt();
    println!("error before: {:.2} %", error(&model));
    let inversion =
        Inversion::<f32>::new(Problem::new(&physics, &survey, vec![(1500.0, 3000.0)]), &solver, Settings::default())?;
    inversion.with_regularizer(&ShadowSmoothing).run(&mut model, &stages, &mut ())?;
    println!("error after:  {:.2} %", error(&model));
    Ok(())
}
