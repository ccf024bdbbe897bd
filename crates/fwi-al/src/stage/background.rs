//! What is computed once a factorisation.

use fwi_solve::{Factorization, Fields, Real};
use ndarray::{Array2, Array3, s};
use num_complex::Complex64;

use super::StageRun;
use crate::Error;
use crate::normal::Normal;
use crate::observer::Phase;
use crate::passes::Scatterer;
use crate::reduction::share;
use crate::sampling::Stations;

/// All that follows from the model at which the matrix is factorised.
pub(super) struct Background<T> {
    pub model: Array3<f64>,
    /// The same model, sampled on the grid of the equation.
    pub sampled: Array3<f64>,
    pub factors: Box<dyn Factorization<T>>,
    pub stations: Stations,
    pub scatterer: Scatterer<T>,
    pub normal: Normal,
    /// `H`. It is empty once it has been diagonalised or factorised.
    pub hessian: Array2<Complex64>,
    /// `P A^-1 b` for a wavelet of 1, without any weights.
    pub prediction: Array2<Complex64>,
}

impl<T: Real> StageRun<'_, T> {
    /// Factorises `A` in a model, and builds `H`.
    pub(super) fn factorize(&mut self, model: Array3<f64>, scratch: &mut Fields<T>) -> Result<Background<T>, Error> {
        let problem = &self.parts.problem;
        let physics = problem.physics;
        let (operator, factors) = self.work.timed(Phase::Factorization, || {
            let operator = physics.operator(self.stage.frequency, model.view(), problem.survey)?;
            self.parts.solver.factorize(&operator.matrix).map(|factors| (operator, factors)).map_err(Error::from)
        })?;
        self.work.factorizations += 1;
        let scaled = operator.derivative.terms.iter().filter(|term| term.factor != Complex64::ONE).count() as f64;
        Error::check("the number of terms with a factor", scaled, scaled == 0.0, "zero for dual AL and its kin")?;

        let hessian = self.work.timed(Phase::Hessian, || {
            // H is linear in W, so each process takes a strip of the grid and sees zero weights outside it.
            let columns = physics.grid().nodes().1;
            let strip = share(self.parts.reduction, columns);
            let in_strip = |(node, weight): (usize, &f64)| weight * f64::from(strip.contains(&(node % columns)));
            let weights = self.weights.iter().enumerate().map(in_strip);
            let weights = Vec::from_iter(weights.flat_map(|weight| std::iter::repeat_n(weight, physics.components())));
            let hessian = factors.gram(&operator.receivers, &weights)?;
            let mut entries: Vec<Complex64> = hessian.iter().copied().collect();
            self.parts.reduction.sum(bytemuck::cast_slice_mut(&mut entries))?;
            Ok::<_, Error>(Array2::from_shape_vec(hessian.dim(), entries).expect("the entries were listed row by row"))
        })?;

        let sources = share(self.parts.reduction, problem.survey.sources.len());
        let stations = Stations::new(&operator, sources.clone());
        let mut prediction = self.work.timed(Phase::Solves, || stations.predict(&*factors, scratch))?;
        self.work.solves += 1;
        if let Some(exact) = &self.stage.exact {
            let exact = exact.slice(s![sources, ..]).reversed_axes();
            prediction += &*self.defect.get_or_insert_with(|| &exact - &prediction);
        }
        Ok(Background {
            scatterer: Scatterer::new(&operator.derivative, physics.components(), &self.updater.changing()),
            normal: Normal::new(&operator.derivative, model.dim().0, self.updater.followers.clone()),
            sampled: physics.sampled(model.view()).into_owned(),
            model,
            factors,
            stations,
            hessian,
            prediction,
        })
    }
}
