//! From the least-squares step to a model that may be kept: smoothed, regularised, bounded and physical.

use ndarray::{Array3, ArrayView2, ArrayView3, Axis, Zip, s};
use rayon::prelude::*;

use crate::normal::Normal;
use crate::{Context, Damped, Problem, Regularizer, Settings, smooth};

/// What stays the same for all updates at one frequency.
pub(crate) struct Updater<'a> {
    problem: &'a Problem<'a>,
    regularizer: Option<&'a dyn Regularizer>,
    settings: &'a Settings,
    /// For each node, whether it holds a sample that may change.
    pub free: Vec<bool>,
    /// Of each layer, at its mean slowness over the free samples.
    pub wavelengths: Vec<f64>,
    /// A plane of nodes for each layer.
    damping: Vec<f64>,
}

impl<'a> Updater<'a> {
    pub fn new(
        problem: &'a Problem<'a>,
        settings: &'a Settings,
        regularizer: Option<&'a dyn Regularizer>,
        model: ArrayView3<f64>,
        frequency: f64,
    ) -> Self {
        let grid = problem.physics.grid();
        let free = ndarray::indices(grid.nodes())
            .into_iter()
            .map(|node| grid.sample(node).is_some_and(|at| !problem.fixed[at]));
        let wavelength = |layer: ArrayView2<f64>| {
            let free = layer.iter().zip(&problem.fixed).filter(|(_, fixed)| !**fixed);
            let (count, slowness) =
                free.fold((0.0, 0.0), |(count, sum), (velocity, _)| (count + 1.0, sum + velocity.recip()));
            count / slowness / frequency
        };
        let wavelengths = model.outer_iter().map(wavelength).collect();
        let damping = model.outer_iter().flat_map(|layer| damping(problem, settings, layer)).collect();
        Self { problem, regularizer, settings, free: free.collect(), wavelengths, damping }
    }

    /// The samples among the nodes of each plane.
    fn samples<'b>(&self, planes: &'b [f64]) -> ArrayView3<'b, f64> {
        let grid = self.problem.physics.grid();
        let ((rows, columns), (top, left), (nz, nx)) = (grid.nodes(), grid.corner(), grid.shape());
        let planes = ArrayView3::from_shape((planes.len() / (rows * columns), rows, columns), planes);
        planes.expect("planes cover the nodes").slice_move(s![.., top..top + nz, left..left + nx])
    }

    /// The next model after `background`, or `None` if the step is not finite.
    pub fn update(&self, background: ArrayView3<f64>, normal: &Normal) -> Option<Array3<f64>> {
        let Problem { physics, fixed, bounds, .. } = self.problem;
        let step = normal.solve(&self.free, &self.damping);
        if !step.iter().all(|value| value.is_finite()) {
            return None;
        }
        let (dz, dx) = physics.grid().spacing();
        let mut model = Array3::zeros(background.dim());
        for (layer, mut velocities) in model.outer_iter_mut().enumerate() {
            let (background, wavelength) = (background.index_axis(Axis(0), layer), self.wavelengths[layer]);
            let length = self.settings.smoothing * wavelength;
            let deviations = (length / (3.0 * dz), length / dx);
            let step = smooth(self.samples(&step).index_axis(Axis(0), layer), deviations);
            let (a, b) = (physics.parameter(bounds[layer].0), physics.parameter(bounds[layer].1));
            let moved = |m: f64, dm: f64| if self.settings.logarithmic_step { m * (dm / m).exp() } else { m + dm };
            Zip::from(&mut velocities).and(&background).and(&step).and(fixed).par_for_each(
                |velocity, &old, &step, &fixed| {
                    *velocity = if fixed {
                        old
                    } else {
                        physics.velocity(moved(physics.parameter(old), step).clamp(a.min(b), a.max(b)))
                    };
                },
            );
            if let Some(regularizer) = self.regularizer {
                let illumination = normal.illumination(layer, layer);
                let illumination = self.samples(&illumination).index_axis_move(Axis(0), 0);
                let wavelength = self.wavelengths.iter().copied().fold(wavelength, f64::min);
                let context = Context { background, fixed: fixed.view(), illumination, wavelength, spacing: (dz, dx) };
                regularizer.apply(velocities, &context);
            }
        }
        self.confine(&mut model, background);
        model.iter().all(|velocity| velocity.is_finite()).then_some(model)
    }

    /// Puts back the fixed samples, and moves the others within their bounds and to a physical combination.
    fn confine(&self, model: &mut Array3<f64>, background: ArrayView3<f64>) {
        let Problem { physics, fixed, bounds, .. } = self.problem;
        model.axis_iter_mut(Axis(1)).into_par_iter().enumerate().for_each(|(row, mut line)| {
            let mut velocities = vec![0.0; bounds.len()];
            for (column, &fixed) in fixed.row(row).iter().enumerate() {
                for (layer, (velocity, &(low, high))) in velocities.iter_mut().zip(bounds).enumerate() {
                    *velocity =
                        if fixed { background[(layer, row, column)] } else { line[(layer, column)].clamp(low, high) };
                }
                if !fixed {
                    physics.constrain(&mut velocities, bounds);
                }
                velocities.iter().enumerate().for_each(|(layer, &velocity)| line[(layer, column)] = velocity);
            }
        });
    }

    /// The change of the parameters from one model to another, as planes of nodes.
    pub fn change(&self, from: ArrayView3<f64>, to: ArrayView3<f64>) -> Vec<f64> {
        let physics = self.problem.physics;
        let ((rows, columns), (top, left), (layers, nz, nx)) =
            (physics.grid().nodes(), physics.grid().corner(), to.dim());
        let mut planes = Array3::zeros((layers, rows, columns));
        Zip::from(planes.slice_mut(s![.., top..top + nz, left..left + nx]))
            .and(from)
            .and(to)
            .par_for_each(|change, &from, &to| *change = physics.parameter(to) - physics.parameter(from));
        planes.into_raw_vec_and_offset().0
    }

    /// The fraction of the free values that lie on a bound in `model` and did not in `start`.
    pub fn saturation(&self, start: ArrayView3<f64>, model: ArrayView3<f64>) -> f64 {
        let pinned = |((layer, ..), velocity): ((usize, usize, usize), &f64)| {
            let (low, high) = self.problem.bounds[layer];
            *velocity < low * 1.001 || *velocity > high * 0.999
        };
        let newly =
            model.indexed_iter().zip(start.indexed_iter()).filter(|&(now, before)| pinned(now) && !pinned(before));
        newly.count() as f64 / (model.dim().0 * self.free.iter().filter(|&&free| free).count()) as f64
    }
}

/// What is added to the diagonal at each node of one layer, as a fraction of its mean.
fn damping(problem: &Problem, settings: &Settings, velocities: ArrayView2<f64>) -> Vec<f64> {
    let (grid, parameters) = (problem.physics.grid(), velocities.mapv(|velocity| problem.physics.parameter(velocity)));
    let free = || parameters.iter().zip(&problem.fixed).filter(|(_, fixed)| !**fixed).map(|(parameter, _)| parameter);
    let mean = free().sum::<f64>() / free().count() as f64;
    let at = |node| match settings.damped {
        Damped::Change => settings.step_damping,
        Damped::RelativeChange => settings.step_damping * (mean / parameters[grid.nearest_sample(node)]).powi(2),
    };
    ndarray::indices(grid.nodes()).into_iter().map(at).collect()
}
