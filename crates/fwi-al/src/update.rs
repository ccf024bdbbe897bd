//! From the least-squares step to a model that may be kept: smoothed, regularised, bounded and physical.

use fwi_operators::{Filter, Grid, Resampling};
use ndarray::{Array3, ArrayView2, ArrayView3, Axis, Zip, s};
use rayon::prelude::*;

use crate::normal::{Damping, Normal};
use crate::{Context, Damped, Problem, Regularizer, Settings, smooth};

/// What stays the same for all updates at one frequency.
pub(crate) struct Updater<'a> {
    problem: &'a Problem<'a>,
    regularizer: Option<&'a dyn Regularizer>,
    settings: &'a Settings,
    /// For each node, whether it holds a sample that may change.
    free: Vec<bool>,
    /// The nodes of the absorbing layer that change with a sample, each with the node of that.
    pub followers: Vec<(usize, usize)>,
    /// Of each layer, at its mean slowness over the free samples.
    pub wavelengths: Vec<f64>,
    damping: Damping,
    /// From the equation's grid to the model's: for steps, and for what is positive.
    refinements: [Resampling; 2],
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
        let model_grid = problem.physics.model_grid();
        let relief = problem.physics.relief();
        let share = Resampling::from_model(model_grid, grid, relief, Filter::Tent)
            .apply(problem.fixed.mapv(|fixed| f64::from(!fixed)).view());
        let free =
            ndarray::indices(grid.nodes()).into_iter().map(|node| grid.sample(node).is_some_and(|at| share[at] > 0.0));
        let wavelength = |layer: ArrayView2<f64>| 1.0 / (frequency * free_mean(problem, layer, f64::recip));
        let wavelengths = model.outer_iter().map(wavelength).collect();
        let sampled = problem.physics.sampled(model);
        let layers = model.outer_iter().zip(sampled.outer_iter());
        let of_layer = |(index, (layer, sampled))| {
            let factor = if index == 0 { settings.vp_damping } else { 1.0 };
            damping(problem, settings, layer, sampled).into_iter().map(move |damping| factor * damping)
        };
        let floors = layers.enumerate().flat_map(of_layer).collect();
        let ratio = |(i, j): (usize, usize)| {
            problem.physics.parameter(sampled[(1, i, j)]) / problem.physics.parameter(sampled[(0, i, j)])
        };
        let tied =
            ndarray::indices(grid.nodes()).into_iter().filter(|_| settings.ratio_damping > 0.0 && model.dim().0 == 2);
        let ratios = tied.map(|node| ratio(grid.nearest_sample(node))).collect();
        let damping = Damping { floors, ratio_share: settings.ratio_damping, ratios };
        let refinements =
            [Filter::Sinc, Filter::Tent].map(|filter| Resampling::to_model(model_grid, grid, relief, filter));
        let followers = if settings.layer_follows { followers(grid).collect() } else { Vec::new() };
        Self { problem, regularizer, settings, free: free.collect(), followers, wavelengths, damping, refinements }
    }

    /// For each node, whether an update changes it.
    pub fn changing(&self) -> Vec<bool> {
        let mut changing = self.free.clone();
        self.followers.iter().for_each(|&(node, leader)| changing[node] = self.free[leader]);
        changing
    }

    /// The samples among the nodes of each plane.
    fn samples<'b>(&self, planes: &'b [f64]) -> ArrayView3<'b, f64> {
        let grid = self.problem.physics.grid();
        let (rows, columns) = grid.nodes();
        let (top, left) = grid.corner();
        let (nz, nx) = grid.shape();
        let planes = ArrayView3::from_shape((planes.len() / (rows * columns), rows, columns), planes);
        planes.expect("planes cover the nodes").slice_move(s![.., top..top + nz, left..left + nx])
    }

    /// The next model after `background`, or `None` if the step is not finite.
    pub fn update(&self, background: ArrayView3<f64>, normal: &Normal) -> Option<Array3<f64>> {
        let Problem { physics, fixed, bounds, .. } = self.problem;
        let mut step = normal.solve(&self.free, &self.damping);
        let relaxation = self.settings.relaxation();
        step.iter_mut().for_each(|value| *value *= relaxation);
        if !step.iter().all(|value| value.is_finite()) {
            return None;
        }
        let (dz, dx) = physics.model_grid().spacing();
        let mut model = Array3::zeros(background.dim());
        for (layer, mut velocities) in model.outer_iter_mut().enumerate() {
            let background = background.index_axis(Axis(0), layer);
            let wavelength = self.wavelengths[layer];
            let length = self.settings.smoothing * wavelength;
            let down = self.settings.smoothing_down.map_or(length / (3.0 * dz), |down| down * wavelength / dz);
            let deviations = (down, length / dx);
            let step =
                smooth(self.refinements[0].apply(self.samples(&step).index_axis(Axis(0), layer)).view(), deviations);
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
                let illumination = self.refinements[1].apply(self.samples(&illumination).index_axis(Axis(0), 0));
                let illumination = illumination.view();
                let wavelength = self.wavelengths.iter().copied().fold(wavelength, f64::min);
                let context =
                    Context { layer, background, fixed: fixed.view(), illumination, wavelength, spacing: (dz, dx) };
                regularizer.apply(velocities, &context);
            }
        }
        self.confine(&mut model, background);
        model.iter().all(|velocity| velocity.is_finite()).then_some(model)
    }

    /// Puts back the fixed samples, and moves the others within their bounds and to a physical combination.
    pub fn confine(&self, model: &mut Array3<f64>, background: ArrayView3<f64>) {
        let Problem { physics, fixed, bounds, .. } = self.problem;
        for ((layer, old), &(low, high)) in model.outer_iter_mut().zip(background.outer_iter()).zip(bounds) {
            Zip::from(layer).and(old).and(fixed).par_for_each(|velocity, &old, &fixed| {
                *velocity = if fixed { old } else { velocity.clamp(low, high) };
            });
        }
        model.axis_iter_mut(Axis(1)).into_par_iter().enumerate().for_each(|(row, mut line)| {
            let mut velocities = vec![0.0; bounds.len()];
            for (mut sample, _) in line.columns_mut().into_iter().zip(fixed.row(row)).filter(|(_, fixed)| !**fixed) {
                velocities.iter_mut().zip(&sample).for_each(|(to, from)| *to = *from);
                physics.constrain(&mut velocities, bounds);
                sample.iter_mut().zip(&velocities).for_each(|(to, from)| *to = *from);
            }
        });
    }

    /// The change of the parameters from a model that is `sampled` already to another, as planes of nodes.
    pub fn change(&self, sampled: ArrayView3<f64>, to: ArrayView3<f64>) -> Vec<f64> {
        let physics = self.problem.physics;
        let to = physics.sampled(to);
        let (rows, columns) = physics.grid().nodes();
        let (top, left) = physics.grid().corner();
        let (layers, nz, nx) = to.dim();
        let mut planes = Array3::zeros((layers, rows, columns));
        Zip::from(planes.slice_mut(s![.., top..top + nz, left..left + nx]))
            .and(sampled)
            .and(&to)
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
        newly.count() as f64 / (model.dim().0 * self.problem.fixed.iter().filter(|&&fixed| !fixed).count()) as f64
    }
}

fn free_mean(problem: &Problem, velocities: ArrayView2<f64>, of: impl Fn(f64) -> f64) -> f64 {
    let free = velocities.iter().zip(&problem.fixed).filter(|(_, fixed)| !**fixed);
    let (count, sum) = free.fold((0.0, 0.0), |(count, sum), (&velocity, _)| (count + 1.0, sum + of(velocity)));
    sum / count
}

/// What is added to the diagonal at each node of one layer, as a fraction of its mean.
fn damping(problem: &Problem, settings: &Settings, velocities: ArrayView2<f64>, sampled: ArrayView2<f64>) -> Vec<f64> {
    let physics = problem.physics;
    let grid = problem.physics.grid();
    let mean = free_mean(problem, velocities, |velocity| physics.parameter(velocity));
    let at = |node| match settings.damped {
        Damped::Change => settings.step_damping,
        Damped::RelativeChange => {
            settings.step_damping * (mean / physics.parameter(sampled[grid.nearest_sample(node)])).powi(2)
        }
    };
    ndarray::indices(grid.nodes()).into_iter().map(at).collect()
}

/// Each node of the absorbing layer, with that of the sample whose properties it has.
fn followers(grid: &Grid) -> impl Iterator<Item = (usize, usize)> {
    let columns = grid.nodes().1;
    let (top, left) = grid.corner();
    let layer = ndarray::indices(grid.nodes()).into_iter().filter(|&node| grid.sample(node).is_none());
    layer.map(move |node| {
        let (row, column) = grid.nearest_sample(node);
        (node.0 * columns + node.1, (row + top) * columns + column + left)
    })
}
