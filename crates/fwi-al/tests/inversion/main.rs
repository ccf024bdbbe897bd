//! The loop against a dense solve, and the things that must not change its result.

mod invariance;
mod least_squares;
mod methods;
mod regularizers;
mod saddle_point;
mod work;

use std::sync::Arc;

use fwi_al::*;
use fwi_operators::{Acoustic, Domain, Elastic, Grid, Kind, Physics, Station, Survey, Top};
use fwi_select::Whiteness;
use fwi_solve::{GridSolver, Real};
use ndarray::Array3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Medium {
    Acoustic,
    Paper,
    Conservative,
}

/// Two boreholes at the sides of a model with a smooth anomaly.
struct Crosswell {
    physics: Box<dyn Physics>,
    survey: Survey,
    solver: GridSolver,
    start: Array3<f64>,
    truth: Array3<f64>,
}

impl Crosswell {
    fn new(medium: Medium, size: usize, sources: usize) -> Self {
        let grid = Grid::new((size, size), (20.0, 20.0), Top::Absorbing).unwrap();
        let domain = Domain::new(grid, 1700.0..=3300.0).unwrap();
        let (physics, kinds): (Box<dyn Physics>, &[Kind]) = match medium {
            Medium::Acoustic => (Box::new(Acoustic::new(domain)), &[Kind::Pressure]),
            Medium::Paper => (Box::new(Elastic::paper(domain).unwrap()), &[Kind::Horizontal, Kind::Vertical]),
            Medium::Conservative => {
                let density = ndarray::Array2::from_elem((size, size), 2000.0);
                (Box::new(Elastic::conservative(domain, density).unwrap()), &[Kind::Horizontal, Kind::Vertical])
            }
        };
        let extent = grid.extent().0;
        let well = |x: f64, count: usize, kind| {
            (0..count).map(move |k| Station::new(x, extent * (k as f64 + 0.5) / count as f64, kind))
        };
        let receivers = kinds.iter().flat_map(|&kind| well(extent - 13.0, size / 2 + 1, kind));
        let survey = Survey::new(well(13.0, sources, kinds[0]).collect(), receivers.collect());
        let start = Array3::from_shape_fn((kinds.len(), size, size), |(layer, ..)| [3000.0, 1700.0][layer]);
        let bump = |i: usize| (-(6.0 * (i as f64 / (size - 1) as f64 - 0.5)).powi(2)).exp();
        let truth = Array3::from_shape_fn(start.dim(), |at| start[at] * (1.0 + 0.08 * bump(at.1) * bump(at.2)));
        Self {
            solver: GridSolver::new(grid.nodes().0, grid.nodes().1, kinds.len()).unwrap(),
            physics,
            survey,
            start,
            truth,
        }
    }

    fn problem(&self) -> Problem<'_> {
        Problem::new(&*self.physics, &self.survey, [(2000.0, 5000.0), (1000.0, 2500.0)][..self.start.dim().0].to_vec())
    }

    fn stages(&self, frequencies: &[f64], scale: f64, wavelet: Wavelet, iterations: usize) -> Vec<Stage> {
        let stage = |&hertz: &f64| {
            let records =
                simulate::<f64>(&*self.physics, &self.solver, &self.survey, hertz, self.truth.view()).unwrap();
            let mut stage = Stage::new(hertz, records * scale, wavelet, Arc::new(Whiteness::new()));
            stage.iterations = iterations;
            stage
        };
        frequencies.iter().map(stage).collect()
    }

    fn invert<T: Real>(
        &self,
        settings: Settings,
        stages: &[Stage],
        reduction: &dyn Reduction,
    ) -> Result<(Array3<f64>, Work), Error> {
        let (mut model, regularizer) = (self.start.clone(), Prior::new(Shape::TotalVariation, self.start.clone()));
        let inversion = Inversion::<T>::new(self.problem(), &self.solver, settings)?;
        let work =
            inversion.with_regularizer(&regularizer).with_reduction(reduction).run(&mut model, stages, &mut ())?;
        Ok((model, work))
    }

    /// The distance between two models, as a fraction of that between the start and the truth.
    fn gap(&self, a: &Array3<f64>, b: &Array3<f64>) -> f64 {
        ((a - b).pow2().sum() / (&self.truth - &self.start).pow2().sum()).sqrt()
    }
}

const UNIT: Wavelet = Wavelet::Known(num_complex::Complex64::ONE);
