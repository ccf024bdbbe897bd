//! How the earth of a job is put on a mesh for any equation, and how gradients come back from there.

use std::cell::LazyCell;

use fwi_operators::{Anisotropy, Domain, Filter, Gradients, Physics, Regridded, Resampling, SeaFloor};
use ndarray::{Array2, Array3, ArrayView2, Axis, s};

use super::built_in::UNIFORM;
use super::{Earth, Floor, Mesh, QEstimate};
use crate::error::{Error, Result};
use crate::parts::{Medium, Water};

/// A model, and all else that a simulation in it depends on.
#[derive(Clone, Copy)]
pub struct State<'a> {
    pub model: &'a Array3<f64>,
    /// The model whose Vp a density by Gardner's rule follows.
    pub followed: &'a Array3<f64>,
    /// The depths of an acoustic model's sea floor, if it has one.
    pub floor: &'a [f64],
    /// It counts only if Q is estimated.
    pub q: QEstimate,
    /// The frequency at which the velocities hold, if there is a Q.
    pub q_frequency: f64,
    /// The damping of the records, in 1/s.
    pub damping: f64,
}

/// The values of one side of the floor in a mesh's columns, each continued across it.
fn continued(values: ArrayView2<f64>, floor: &Floor, mesh: &Mesh, side: fn(usize, usize) -> usize) -> Array2<f64> {
    let first_rows = &floor.first_rows[mesh.columns.clone()];
    Array2::from_shape_fn(values.dim(), |(row, column)| values[(side(row, first_rows[column]), column)])
}

/// The map from the model's samples to those of a mesh's waves, unless they are the same.
fn resampling(mesh: &Mesh, filter: Filter) -> Option<Resampling> {
    mesh.is_regridded().then(|| Resampling::from_model(&mesh.model_grid, &mesh.grid, mesh.relief.as_ref(), filter))
}

impl<'a> State<'a> {
    /// Another model, in which a density by Gardner's rule stays as it is.
    pub fn with_model(self, model: &'a Array3<f64>) -> Self {
        Self { model, ..self }
    }

    pub fn with_q(self, q: QEstimate) -> Self {
        Self { q, ..self }
    }

    pub fn with_floor(self, floor: &'a [f64]) -> Self {
        Self { floor, ..self }
    }

    /// The wave equation on a mesh. It takes models on the user's grid, cut to the mesh's columns.
    ///
    /// Its stencils are tuned to the start. Its density follows this state's model, unless the density was given.
    pub fn physics(self, earth: &Earth, mesh: &Mesh) -> Result<Box<dyn Physics + Send>> {
        let domain = Domain::new(mesh.grid, earth.speeds.0..=earth.speeds.1)?.with_damping(self.damping)?;
        let domain = mesh.relief.iter().cloned().try_fold(domain, Domain::with_relief)?;
        let [sinc, tent] = [Filter::Sinc, Filter::Tent].map(|filter| LazyCell::new(move || resampling(mesh, filter)));
        let resampled = |values: &Array2<f64>, filter: &Option<Resampling>, [there, back]: [fn(f64) -> f64; 2]| {
            filter.as_ref().map_or_else(|| values.clone(), |filter| filter.apply(values.mapv(there).view()).mapv(back))
        };
        // A step in density must reflect as before, and losses add up.
        let given = earth.materials.density(self.model, self.followed.index_axis(Axis(0), earth.fast), &mesh.columns);
        let sediment =
            given.as_ref().zip(earth.floor.as_ref()).map(|(all, floor)| continued(all.view(), floor, mesh, usize::max));
        let density =
            sediment.as_ref().or(given.as_ref()).map(|density| resampled(density, &sinc, [f64::ln, f64::exp]));
        let q = earth.materials.q(self.model, self.q, &mesh.columns).map(|q| resampled(&q, &tent, [f64::recip; 2]));
        let anisotropy = earth.materials.thomsen.as_ref().map(|both| {
            // The weights sum to 1 only within rounding.
            let within = |value: f64| value.clamp(*Anisotropy::RANGE.start(), *Anisotropy::RANGE.end());
            let [epsilon, delta] = both
                .each_ref()
                .map(|all| resampled(&all.slice(s![.., mesh.columns.clone()]).to_owned(), &tent, [within; 2]));
            Anisotropy::new(&mesh.grid, epsilon, delta)
        });
        let vp = mesh.of(earth.start.view()).index_axis_move(Axis(0), earth.fast);
        let water = if let Some(floor) = &earth.floor {
            let speed = continued(vp, floor, mesh, |row, first| row.min(first - 1));
            let depths = &self.floor[mesh.columns.clone()];
            let depth = |column| mesh.columns_at(column).iter().map(|&(at, share)| share * depths[at]).sum();
            let depths: Vec<f64> = (0..mesh.grid.shape().1).map(depth).collect();
            let speed = resampled(&speed, &tent, [f64::recip; 2]);
            let water = given.map_or(1.0, |all| all[(0, 0)]);
            Some(Water::OverFluid(SeaFloor::new(&mesh.grid, &depths, speed, water)?))
        } else {
            earth.frame.is_marine().then(|| Water::OverSolid {
                top: earth.frame.grid.top(),
                speed: mesh.of(self.model.view()).index_axis(Axis(0), earth.fast).to_owned(),
                density: given.unwrap_or_else(|| Array2::from_elem(mesh.model_grid.shape(), UNIFORM)),
            })
        };
        let q_frequency = self.q_frequency;
        let disperses = earth.materials.disperses;
        let anisotropy = anisotropy.transpose()?;
        let physics =
            earth.equation.discretize(Medium { domain, density, q, q_frequency, disperses, anisotropy, water })?;
        Ok(match &earth.floor {
            Some(floor) => Box::new(
                Regridded::new(physics, mesh.model_grid).below(floor.first_rows[mesh.columns.clone()].to_vec()),
            ),
            None if mesh.is_regridded() => Box::new(Regridded::new(physics, mesh.model_grid)),
            None => physics,
        })
    }

    /// The gradient by each layer of the model in a mesh's columns, from those of [`Self::physics`]. It is by the logarithm
    /// of a velocity, and by the value of any other parameter.
    pub fn gradient(self, earth: &Earth, mesh: &Mesh, gradients: Gradients) -> Result<Array3<f64>> {
        let Gradients { model: mut all, density, attenuation, .. } = gradients;
        let model = mesh.of(self.model.view());
        let back = |values: Array2<f64>, filter| {
            resampling(mesh, filter).map_or(values.clone(), |resampling| {
                resampling.apply_transposed(values.view(), mesh.model_grid.shape())
            })
        };
        let [of_density, of_q] =
            earth.materials.layers().map(|layer| layer.map(|layer| model.index_axis(Axis(0), layer)));
        if let Some(values) = of_density {
            let mut slopes = back(density, Filter::Sinc);
            // The sediment's first row stands for those above it.
            let first_rows = earth.floor.iter().flat_map(|floor| &floor.first_rows[mesh.columns.clone()]);
            for (mut column, &first) in slopes.columns_mut().into_iter().zip(first_rows) {
                column[first] += column.slice(s![..first]).sum();
                column.slice_mut(s![..first]).fill(0.0);
            }
            all.push(Axis(0), (slopes / values).view()).map_err(Error::input)?;
        }
        if let Some(values) = of_q {
            all.push(Axis(0), (-back(attenuation, Filter::Tent) / values.pow2()).view()).map_err(Error::input)?;
        }
        Ok(all)
    }
}
