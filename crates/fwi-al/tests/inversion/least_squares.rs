//! Least squares with a simulator from outside: its gradient against finite differences, and what L-BFGS finds.

use fwi_al::least_squares::{
    Estimate, Gradient, Lbfgs, LeastSquares, Objective, Optimizer, ShotGroup, Simulator, Unknowns,
};
use fwi_al::records::{Comparison, Layout, Pair, Spectrum};
use ndarray::{Array1, Array2};
use num_complex::Complex64;

use super::*;

const SIZE: usize = 24;
const FOLLOWING: Parameter = Parameter::VS.following(1.4).with_prior(fwi_al::Transform::Logarithm, 0.5);
const FREQUENCIES: [f64; 2] = [18.0, 27.0];

impl Simulator for Crosswell {
    type Error = Error;

    fn groups(&self) -> Vec<ShotGroup> {
        let traces = self.survey.sources.len() * self.survey.receivers.len();
        let group = |spectrum| ShotGroup { spectrum, traces: (0..traces).collect(), columns: 0..SIZE, cost: 1 };
        (0..FREQUENCIES.len()).map(group).collect()
    }

    fn differentiate<const N: usize, R>(
        &self,
        group: usize,
        estimate: &Estimate,
        slopes: impl FnOnce(Vec<Complex64>) -> ([Vec<Complex64>; N], R),
    ) -> Result<([Gradient; N], R), Error> {
        let mut found = None;
        let adjoint = Adjoint::<f64>::new(&*self.physics, &self.solver);
        let sensitivities =
            adjoint.differentiate_each(&self.survey, FREQUENCIES[group], estimate.model.view(), |data| {
                let (slopes, more) = slopes(data.iter().copied().collect());
                found = Some(more);
                slopes.map(|slopes| Array2::from_shape_vec(data.dim(), slopes).unwrap())
            })?;
        let gradients =
            sensitivities.map(|sensitivity| Gradient { parameters: sensitivity.gradient(), floor: Vec::new() });
        Ok((gradients, found.unwrap()))
    }
}

impl Crosswell {
    fn predicted(&self, model: &Array3<f64>) -> Vec<Vec<Complex64>> {
        let at = |hertz| simulate::<f64>(&*self.physics, &self.solver, &self.survey, hertz, model.view()).unwrap();
        FREQUENCIES.map(|hertz| at(hertz).iter().copied().collect()).into()
    }

    /// Hands the objective of the true model's records to a test. The wavelet is not known, and the edges are fixed.
    fn with_objective(&self, prior: &Prior, test: impl FnOnce(&LeastSquares<Self>, Unknowns)) {
        let Survey { sources, receivers, .. } = &self.survey;
        let pairs =
            sources.iter().flat_map(|from| receivers.iter().map(|to| Pair::new([from.x, from.z], [to.x, to.z], 0)));
        let layout = Layout::new(pairs.collect());
        let spectrum = |(frequency, values): (f64, Vec<Complex64>)| {
            let records = values.into_iter().map(|value| value * Complex64::new(3.0, -2.0)).collect();
            Spectrum { frequency, wavelet: Wavelet::Shared, records }
        };
        let spectra = FREQUENCIES.into_iter().zip(self.predicted(&self.truth)).map(spectrum).collect();
        let comparison = Comparison::new(&layout, spectra, None).unwrap();
        let fixed =
            Array2::from_shape_fn((SIZE, SIZE), |(row, column)| row.min(column) < 2 || row.max(column) >= SIZE - 2);
        let layers = self.start.dim().0;
        let unknowns = Unknowns {
            parameters: &[Parameter::VP, FOLLOWING][..layers],
            start: self.start.view(),
            floor: &[],
            bounds: &[(2000.0, 5000.0), (1000.0, 2500.0)][..layers],
            fixed: fixed.view(),
            spacing: (20.0, 20.0),
            origin: (0.0, 0.0),
            physics: &*self.physics,
            layers_of_physics: layers,
            slowest: 0,
        };
        let first = Estimate { model: self.start.clone(), floor: Vec::new() };
        let predicted = self.predicted(&self.start);
        let prior = (prior, Stiffness::default());
        test(&LeastSquares::new(self, unknowns, &first, &comparison, &predicted, prior, &()).unwrap(), unknowns);
    }
}

#[test]
fn the_gradient_matches_finite_differences_with_every_shape_of_prior_and_a_vs_that_follows_vp() {
    let shapes = [Shape::Quadratic, Shape::TotalVariation, Shape::TikhonovTv].map(|shape| (Medium::Acoustic, shape));
    for (medium, shape) in shapes.into_iter().chain([(Medium::Conservative, Shape::TotalVariation)]) {
        let well = Crosswell::new(medium, SIZE, 5);
        let mut prior = Prior::new(shape, 0.5 * (&well.start + &well.truth));
        prior.weights.indexed_iter_mut().for_each(|((_, row, _), weight)| *weight = row as f64);
        prior.step_weights.row_mut(9).fill(4.0);
        well.with_objective(&prior, |objective, unknowns| {
            let free = Array1::from_iter(unknowns.parameters.iter().flat_map(|_| unknowns.free()));
            let ripples = |rate: f64| Array1::from_shape_fn(free.len(), |cell| (rate * cell as f64).sin()) * &free;
            let point = 0.02 * ripples(0.37);
            let direction = ripples(0.37) + ripples(0.011);
            let at = |step: f64| objective.evaluate(&(&point + step * &direction)).unwrap();
            let here = at(0.0);
            let slope = here.gradient.dot(&direction);
            let difference = (at(1e-7).value - at(-1e-7).value) / 2e-7;
            assert!(here.value > 1.01 * here.misfit, "{shape:?}: the prior hardly counts");
            assert!((difference / slope - 1.0).abs() < 1e-3, "{shape:?}: {slope} against {difference}");
        });
    }
}

#[test]
fn lbfgs_finds_the_anomaly_unless_the_prior_is_sure_of_the_start() {
    let well = Crosswell::new(Medium::Acoustic, SIZE, 8);
    for (weight, expected) in [(1.0, 0.0..0.5), (1e7, 0.98..1.001)] {
        let mut prior = Prior::new(Shape::TotalVariation, well.start.clone());
        prior.weights.fill(weight);
        well.with_objective(&prior, |objective, unknowns| {
            let mut optimizer = Lbfgs::default();
            let steps =
                std::iter::successors(Some(objective.first().clone()), |at| optimizer.step(objective, at).unwrap());
            let found = unknowns.estimate(&steps.take(15).last().unwrap().point).model;
            let left = well.gap(&found, &well.truth);
            assert!(expected.contains(&left), "with a weight of {weight}: {left}");
        });
    }
}
