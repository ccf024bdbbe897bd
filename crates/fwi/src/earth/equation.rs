//! The built-in wave equations, and how the earth of a job is put on a mesh for any equation.

use fwi_operators::{Acoustic, Domain, Elastic, Error, Filter, Marine, Physics, Regridded, Resampling, SeaFloor};
use ndarray::{Array2, Array3, ArrayView2, Axis};

use super::{Earth, Floor, Mesh, QEstimate};
use crate::config::ElasticForm;
use crate::error::Result;
use crate::parts::{Medium, Parameter, Water, WaveEquation};

/// The density of a solid whose own is not given, in kg/m³. Only its ratios matter.
const UNIFORM: f64 = 1000.0;

/// P and SV waves in one of their forms, or without a form pressure waves.
pub(super) struct BuiltIn(pub Option<ElasticForm>);

/// A model, and all else that a simulation in it depends on.
#[derive(Clone, Copy)]
pub struct State<'a> {
    pub model: &'a Array3<f64>,
    /// The depths of an acoustic model's sea floor, if it has one.
    pub floor: &'a [f64],
    /// It counts only if Q is estimated.
    pub q: QEstimate,
    /// The frequency at which the velocities hold, if there is a Q.
    pub q_frequency: f64,
    /// The damping of the records, in 1/s.
    pub damping: f64,
}

impl WaveEquation for BuiltIn {
    fn name(&self) -> &str {
        self.0.map_or("acoustic", |_| "elastic")
    }

    fn parameters(&self) -> Vec<Parameter> {
        [Parameter::VP].into_iter().chain(self.0.map(|_| Parameter::VS)).collect()
    }

    fn discretize(&self, medium: Medium) -> Result<Box<dyn Physics + Send>, Error> {
        let Medium { domain, density, q, q_frequency, water } = medium;
        let uniform = Array2::from_elem(domain.grid().shape(), UNIFORM);
        let solid = match self.0 {
            Some(ElasticForm::Paper) => Elastic::paper(domain)?,
            Some(ElasticForm::Conservative) => Elastic::conservative(domain, density.unwrap_or(uniform))?,
            None => {
                let fluid = density.into_iter().try_fold(Acoustic::new(domain), Acoustic::with_density)?;
                let fluid = q.into_iter().try_fold(fluid, Acoustic::with_quality)?;
                let Some(Water::OverFluid(floor)) = water else { return Ok(Box::new(fluid)) };
                return Ok(Box::new(fluid.with_sea_floor(floor)?));
            }
        };
        let solid = q.into_iter().try_fold(solid, |solid, q| solid.with_quality(q, q_frequency))?;
        let Some(Water::OverSolid { top, speed, density }) = water else { return Ok(Box::new(solid)) };
        Ok(Box::new(Marine::new(solid, top, speed.view(), density.view())?))
    }

    fn is_reciprocal(&self, has_density: bool) -> bool {
        self.0.map_or(!has_density, |form| form == ElasticForm::Conservative)
    }

    fn models_water(&self) -> bool {
        true
    }
}

/// The values of one side of the floor in a mesh's columns, each continued across it.
fn continued(values: ArrayView2<f64>, floor: &Floor, mesh: &Mesh, side: fn(usize, usize) -> usize) -> Array2<f64> {
    let first_rows = &floor.first_rows[mesh.columns.clone()];
    Array2::from_shape_fn(values.dim(), |(row, column)| values[(side(row, first_rows[column]), column)])
}

impl<'a> State<'a> {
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
        let is_regridded = mesh.grid != mesh.model_grid || mesh.relief.is_some();
        let resampled = |values: &Array2<f64>, filter: Filter, [there, back]: [fn(f64) -> f64; 2]| {
            if !is_regridded {
                return values.clone();
            }
            let resampling = Resampling::from_model(&mesh.model_grid, &mesh.grid, mesh.relief.as_ref(), filter);
            resampling.apply(values.mapv(there).view()).mapv(back)
        };
        // A step in density must reflect as before, and losses add up.
        let given = earth.materials.density(self.model.index_axis(Axis(0), earth.fast), &mesh.columns);
        let sediment =
            given.as_ref().zip(earth.floor.as_ref()).map(|(all, floor)| continued(all.view(), floor, mesh, usize::max));
        let density =
            sediment.as_ref().or(given.as_ref()).map(|density| resampled(density, Filter::Sinc, [f64::ln, f64::exp]));
        let q = earth.materials.q(self.q, &mesh.columns).map(|q| resampled(&q, Filter::Tent, [f64::recip; 2]));
        let vp = mesh.of(earth.start.view()).index_axis_move(Axis(0), earth.fast);
        let water = if let Some(floor) = &earth.floor {
            let (speed, depths) =
                (continued(vp, floor, mesh, |row, first| row.min(first - 1)), &self.floor[mesh.columns.clone()]);
            let depth = |column| mesh.columns_at(column).iter().map(|&(at, share)| share * depths[at]).sum();
            let depths: Vec<f64> = (0..mesh.grid.shape().1).map(depth).collect();
            let (speed, water) =
                (resampled(&speed, Filter::Tent, [f64::recip; 2]), given.map_or(1.0, |all| all[(0, 0)]));
            Some(Water::OverFluid(SeaFloor::new(&mesh.grid, &depths, speed, water)?))
        } else {
            earth.is_marine().then(|| Water::OverSolid {
                top: earth.grid.top(),
                speed: mesh.of(self.model.view()).index_axis(Axis(0), earth.fast).to_owned(),
                density: given.unwrap_or_else(|| Array2::from_elem(mesh.model_grid.shape(), UNIFORM)),
            })
        };
        let physics = earth.equation.discretize(Medium { domain, density, q, q_frequency: self.q_frequency, water })?;
        Ok(match &earth.floor {
            Some(floor) => Box::new(
                Regridded::new(physics, mesh.model_grid).below(floor.first_rows[mesh.columns.clone()].to_vec()),
            ),
            None if is_regridded => Box::new(Regridded::new(physics, mesh.model_grid)),
            None => physics,
        })
    }
}
