use std::sync::{Mutex, PoisonError};

use ndarray::{Array3, ArrayView3, Axis, CowArray, Ix3, Zip};

use crate::{Error, Filter, Gradients, Grid, Operator, Physics, Relief, Resampling, Slopes, Survey};

/// Beside a strong contrast, the filter's ringing may take the squared slowness down to this part of its least value.
const UNDERSHOOT: f64 = 0.5;

/// A wave equation that is solved on another grid than its models are given on: with other cells, or draped.
///
/// What is filtered is the squared slowness. A wave feels the mean of that over layers too thin for it, and scatters
/// off just the wavenumbers that the filter keeps. Samples above a [`Relief`] are never read.
pub struct Regridded {
    inner: Box<dyn Physics + Send>,
    model_grid: Grid,
    resampling: Resampling,
    /// For each column, the first row that is read. It stands for those above it.
    first_rows: Vec<usize>,
    /// The last model that was sampled, since a matrix and its gradient both need it.
    latest: Mutex<Option<Sampled>>,
}

struct Sampled {
    model: Array3<f64>,
    on_grid: Array3<f64>,
}

impl Regridded {
    /// `inner` is the equation on [`Grid::with_cells`] of `model_grid`, or of [`Relief::grid`] if it has a relief.
    pub fn new(inner: Box<dyn Physics + Send>, model_grid: Grid) -> Self {
        let resampling = Resampling::from_model(&model_grid, inner.grid(), inner.relief(), Filter::Sinc);
        Self { resampling, inner, model_grid, first_rows: Vec::new(), latest: Mutex::default() }
    }

    /// Reads each column of a model from this row down, and continues that row upwards. An equation with a
    /// [`SeaFloor`](crate::SeaFloor) then sees the sediment alone, though the models hold the water too.
    pub fn below(self, first_rows: Vec<usize>) -> Self {
        Self { first_rows, latest: Mutex::default(), ..self }
    }

    /// The sample that is read in place of one.
    fn source(&self, (row, column): (usize, usize)) -> (usize, usize) {
        (self.first_rows.get(column).map_or(row, |&first| row.max(first).min(self.model_grid.shape().0 - 1)), column)
    }

    /// The filter of a layer that is no velocity. It never leaves the range of the values.
    fn averaging(&self) -> Resampling {
        Resampling::from_model(&self.model_grid, self.inner.grid(), self.inner.relief(), Filter::Tent)
    }

    fn is_ground(&self, at: (usize, usize)) -> bool {
        self.relief().is_none_or(|relief| !relief.is_above(at))
    }

    fn sample(&self, model: ArrayView3<f64>) -> Array3<f64> {
        let (layers, (nz, nx)) = (model.dim().0, self.grid().shape());
        let mut sampled = Array3::zeros((layers, nz, nx));
        for (layer, (mut sampled, given)) in sampled.outer_iter_mut().zip(model.outer_iter()).enumerate() {
            if !self.is_velocity(layer) {
                sampled.assign(
                    &self.averaging().apply(Zip::indexed(given).map_collect(|at, _| given[self.source(at)]).view()),
                );
                continue;
            }
            let square = |at, _: &f64| {
                let speed = given[self.source(at)];
                if self.is_ground(at) { (speed * speed).recip() } else { f64::INFINITY }
            };
            let squares = Zip::indexed(given).par_map_collect(square);
            let least = UNDERSHOOT * squares.iter().copied().fold(f64::INFINITY, f64::min);
            Zip::from(&mut sampled)
                .and(&self.resampling.apply(squares.view()))
                .par_for_each(|velocity, square| *velocity = square.max(least).sqrt().recip());
        }
        let (unbounded, mut velocities) = (vec![(0.0, f64::INFINITY); layers], vec![0.0; layers]);
        for mut sample in sampled.lanes_mut(Axis(0)).into_iter().filter(|_| layers > 1) {
            velocities.iter_mut().zip(&sample).for_each(|(to, from)| *to = *from);
            self.inner.constrain(&mut velocities, &unbounded);
            sample.iter_mut().zip(&velocities).for_each(|(to, from)| *to = *from);
        }
        sampled
    }

    fn checked<'a>(&self, model: ArrayView3<'a, f64>) -> Result<CowArray<'a, f64, Ix3>, Error> {
        self.model_grid.check_shape("the model", model.shape(), Some(model.dim().0))?;
        if let Some(relief) = self.relief() {
            self.model_grid.check_shape("the relief's grid", &<[usize; 2]>::from(relief.model_grid().shape()), None)?;
        }
        for layer in (0..model.dim().0).filter(|&layer| self.is_velocity(layer)).map(|k| model.index_axis(Axis(0), k)) {
            let ground = Zip::indexed(layer).map_collect(|at, &speed| if self.is_ground(at) { speed } else { 1.0 });
            self.model_grid.check_property("a velocity", ground.view())?;
        }
        Ok(self.sampled(model))
    }
}

impl Physics for Regridded {
    fn grid(&self) -> &Grid {
        self.inner.grid()
    }

    fn model_grid(&self) -> &Grid {
        &self.model_grid
    }

    fn relief(&self) -> Option<&Relief> {
        self.inner.relief()
    }

    fn sampled<'a>(&self, model: ArrayView3<'a, f64>) -> CowArray<'a, f64, Ix3> {
        let latest = || self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        let known = latest().as_ref().filter(|own| own.model == model).map(|own| own.on_grid.clone());
        let sample = || {
            let on_grid = self.sample(model);
            *latest() = Some(Sampled { model: model.to_owned(), on_grid: on_grid.clone() });
            on_grid
        };
        known.unwrap_or_else(sample).into()
    }

    fn unsampled(&self, model: ArrayView3<f64>, gradient: Array3<f64>) -> Array3<f64> {
        let (sampled, mut result) = (self.sampled(model), Array3::zeros(model.dim()));
        for (layer, (mut result, given)) in result.outer_iter_mut().zip(model.outer_iter()).enumerate() {
            let (gradient, is_velocity) = (gradient.index_axis(Axis(0), layer), self.is_velocity(layer));
            let spread = if is_velocity {
                let by_square = &gradient * sampled.index_axis(Axis(0), layer).pow2();
                self.resampling.apply_transposed(by_square.view(), given.dim())
            } else {
                self.averaging().apply_transposed(gradient, given.dim())
            };
            for (at, value) in spread.indexed_iter().filter(|(at, _)| self.is_ground(*at)) {
                result[self.source(at)] += if is_velocity { value / given[self.source(at)].powi(2) } else { *value };
            }
        }
        result
    }

    fn components(&self) -> usize {
        self.inner.components()
    }

    fn is_velocity(&self, layer: usize) -> bool {
        self.inner.is_velocity(layer)
    }

    fn parameter(&self, velocity: f64) -> f64 {
        self.inner.parameter(velocity)
    }

    fn velocity(&self, parameter: f64) -> f64 {
        self.inner.velocity(parameter)
    }

    fn check(&self, frequency: f64, model: ArrayView3<f64>, survey: &Survey) -> Result<(), Error> {
        self.inner.check(frequency, self.checked(model)?.view(), survey)
    }

    fn operator(&self, frequency: f64, model: ArrayView3<f64>, survey: &Survey) -> Result<Operator, Error> {
        self.inner.operator(frequency, self.checked(model)?.view(), survey)
    }

    fn gradients(
        &self,
        frequency: f64,
        model: ArrayView3<f64>,
        survey: &Survey,
        slopes: &dyn Slopes,
    ) -> Option<Gradients> {
        self.inner.gradients(frequency, self.sampled(model).view(), survey, slopes)
    }

    fn constrain(&self, velocities: &mut [f64], bounds: &[(f64, f64)]) {
        self.inner.constrain(velocities, bounds);
    }
}
