use ndarray::{Array3, ArrayView3, Axis, CowArray, Ix3, Zip};

use crate::{Error, Filter, Grid, Operator, Physics, Resampling, Survey};

/// Beside a strong contrast, the filter's ringing may take the squared slowness down to this part of its least value.
const UNDERSHOOT: f64 = 0.5;

/// A wave equation that is solved on a coarser grid than its models are given on.
///
/// What is filtered is the squared slowness. A wave feels the mean of that over layers too thin for it, and scatters
/// off just the wavenumbers that the filter keeps.
pub struct Coarsened {
    inner: Box<dyn Physics + Send>,
    model_grid: Grid,
    resampling: Resampling,
}

impl Coarsened {
    /// `inner` is the equation on [`Grid::coarsened`] of `model_grid`.
    pub fn new(inner: Box<dyn Physics + Send>, model_grid: Grid) -> Self {
        Self { resampling: Resampling::new(&model_grid, inner.grid(), Filter::Sinc), inner, model_grid }
    }

    fn checked<'a>(&self, model: ArrayView3<'a, f64>) -> Result<CowArray<'a, f64, Ix3>, Error> {
        self.model_grid.check_shape("the model", model.shape(), Some(model.dim().0))?;
        model.outer_iter().try_for_each(|layer| self.model_grid.check_property("a velocity", layer))?;
        Ok(self.sampled(model))
    }
}

impl Physics for Coarsened {
    fn grid(&self) -> &Grid {
        self.inner.grid()
    }

    fn model_grid(&self) -> &Grid {
        &self.model_grid
    }

    fn sampled<'a>(&self, model: ArrayView3<'a, f64>) -> CowArray<'a, f64, Ix3> {
        let (layers, (nz, nx)) = (model.dim().0, self.grid().shape());
        let mut coarse = Array3::zeros((layers, nz, nx));
        for (mut coarse, fine) in coarse.outer_iter_mut().zip(model.outer_iter()) {
            let squares = Zip::from(fine).par_map_collect(|velocity| (velocity * velocity).recip());
            let least = UNDERSHOOT * squares.iter().copied().fold(f64::INFINITY, f64::min);
            Zip::from(&mut coarse)
                .and(&self.resampling.apply(squares.view()))
                .par_for_each(|velocity, square| *velocity = square.max(least).sqrt().recip());
        }
        let (unbounded, mut velocities) = (vec![(0.0, f64::INFINITY); layers], vec![0.0; layers]);
        for mut sample in coarse.lanes_mut(Axis(0)).into_iter().filter(|_| layers > 1) {
            velocities.iter_mut().zip(&sample).for_each(|(to, from)| *to = *from);
            self.inner.constrain(&mut velocities, &unbounded);
            sample.iter_mut().zip(&velocities).for_each(|(to, from)| *to = *from);
        }
        coarse.into()
    }

    fn components(&self) -> usize {
        self.inner.components()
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

    fn constrain(&self, velocities: &mut [f64], bounds: &[(f64, f64)]) {
        self.inner.constrain(velocities, bounds);
    }
}
