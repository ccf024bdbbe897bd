//! Plain simulations. Their results have a value for each trace, for a wavelet of 1.

use std::ops::Range;
use std::sync::Arc;

use fwi_al::Reduction;
use fwi_al::least_squares::{Unknowns, own_share, side_by_side};
use fwi_operators::{Physics, Station, Survey};
use fwi_records::Layout;
use fwi_survey::Acquisition;
use ndarray::{Array2, Array3, ArrayView3};
use num_complex::Complex64;

use super::Window;
use super::window::around;
use crate::config::{Config, Precision};
use crate::earth::{Earth, Estimate, Mesh, QEstimate, Spacing, State};
use crate::error::{Result, bail};
use crate::measures::Values;
use crate::parts::{AnySolver, System};

/// The forward operator of a [`Plan`](crate::Plan): from a model to the spectra of its traces, with the gradient.
///
/// It has the plan's physics, survey, solver and damping, and chooses a grid that is accurate at each frequency. So a misfit or
/// a migration of your own needs only [`Self::predict`], [`Self::gradient`] and [`Plan::records`](crate::Plan::records).
#[derive(Clone)]
pub struct Forward {
    pub(crate) config: Arc<Config>,
    pub(crate) earth: Arc<Earth>,
    pub(crate) acquisition: Arc<Acquisition>,
    /// The depths of an acoustic sea floor, wherever a model comes without its own.
    pub(crate) floor: Vec<f64>,
    /// The estimate of Q, likewise.
    pub(crate) q: QEstimate,
    pub(crate) windows: Vec<Window>,
    /// The damping of the records, in 1/s.
    pub(crate) damping: f64,
    /// The frequency at which the velocities hold, if there is a Q.
    pub(crate) q_frequency: f64,
    /// The physics of the start, on the model's own grid.
    pub(crate) physics: Arc<dyn Physics + Send>,
    /// How many plain simulations may run side by side, within the memory of the run.
    pub(crate) abreast: usize,
}

impl Forward {
    /// The source and the receiver of each trace, in the order of all lists of values.
    pub fn layout(&self) -> &Layout {
        self.acquisition.layout()
    }

    /// The value of each trace at a frequency in Hz, for a wavelet of 1. The model has the shape of the plan's start.
    pub fn predict(&self, model: ArrayView3<f64>, frequency: f64) -> Result<Vec<Complex64>> {
        let model = self.checked(model)?;
        Ok(self.accurately(self.state_of(&model), &[frequency], &())?.remove(0))
    }

    pub(super) fn checked(&self, model: ArrayView3<f64>) -> Result<Array3<f64>> {
        if model.dim() != self.earth.start.dim() {
            bail!("the model has the shape {:?}, and the plan's has {:?}", model.dim(), self.earth.start.dim());
        }
        Ok(model.to_owned())
    }

    /// A model under the operator's own sea floor, with its own estimate of Q.
    pub(crate) fn state_of<'a>(&'a self, model: &'a Array3<f64>) -> State<'a> {
        let Self { damping, q_frequency, q, ref floor, .. } = *self;
        State { model, followed: model, floor, q, q_frequency, damping }
    }

    /// What least squares may change.
    pub(crate) fn unknowns(&self) -> Unknowns<'_> {
        let earth = &self.earth;
        Unknowns {
            parameters: &earth.parameters,
            start: earth.start.view(),
            floor: earth.first_floor(),
            bounds: &earth.bounds,
            fixed: earth.fixed.view(),
            spacing: earth.frame.grid.spacing(),
            origin: earth.frame.origin,
            physics: &*self.physics,
            layers_of_physics: earth.layers_of_physics,
            slowest: earth.leading,
        }
    }

    pub(crate) fn start(&self) -> State<'_> {
        self.state_of(&self.earth.start)
    }

    pub(crate) fn state<'a>(&'a self, estimate: &'a Estimate, q: QEstimate) -> State<'a> {
        self.state_of(&estimate.model).with_floor(&estimate.floor).with_q(q)
    }

    pub(crate) fn solver(&self, physics: &dyn Physics) -> Result<Box<dyn AnySolver>> {
        (self.config.inversion.solver.part)(System { physics, may_be_rough: !self.config.inversion.is_plain })
    }

    /// The columns in which to simulate these stations.
    pub(crate) fn columns_around(&self, stations: impl Iterator<Item = Station>) -> Range<usize> {
        match &self.windows[..] {
            [whole] => whole.columns.clone(),
            _ => around(&self.earth.frame.grid, stations.map(|station| station.x)),
        }
    }

    /// Checks that a whole model is physical, that its grid carries a frequency, and that the survey fits in it.
    pub(crate) fn check(&self, hertz: f64, model: &Array3<f64>) -> Result<Result<(), fwi_operators::Error>> {
        let mesh = Mesh::whole(&self.earth, Spacing::accurate(&self.earth, hertz, Some(model.view())))?;
        Ok(self.state_of(model).physics(&self.earth, &mesh)?.check(
            hertz,
            self.earth.for_physics(model.view()),
            &self.acquisition.survey,
        ))
    }

    /// The data of a survey inside a mesh, in the units of the equation and of shape (sources, receivers).
    pub(crate) fn solve(&self, state: State, mesh: &Mesh, survey: &Survey, hertz: f64) -> Result<Array2<Complex64>> {
        let physics = &*state.physics(&self.earth, mesh)?;
        let solver = self.solver(physics)?;
        let model = self.earth.for_physics(mesh.of(state.model.view()));
        Ok(match self.config.inversion.precision {
            Precision::Single => fwi_al::predict::<f32>(physics, &*solver, survey, hertz, model),
            Precision::Double => fwi_al::predict::<f64>(physics, &*solver, survey, hertz, model),
        }?)
    }

    /// What turns the equation's value for one (source, receiver) of a survey into the units of records.
    pub(crate) fn unit(&self, survey: &Survey, (source, receiver): (usize, usize), frequency: f64) -> f64 {
        self.earth.unit([survey.sources[source].kind, survey.receivers[receiver].kind], frequency)
    }

    /// The value of each trace of a window, with its number.
    fn traces(&self, state: State, hertz: f64, window: &Window, mesh: &Mesh) -> Result<Vec<(usize, Complex64)>> {
        let subset = self.acquisition.subset(&window.sources, mesh.left());
        let data = self.solve(state, mesh, &subset.survey, hertz)?;
        let value = |&(cell, trace): &(_, usize)| (trace, data[cell] * self.unit(&subset.survey, cell, hertz));
        Ok(subset.cells.iter().map(value).collect())
    }

    /// All traces at each of some frequencies, from a grid that is fine enough to judge a model by.
    pub(crate) fn accurately(&self, state: State, at: &[f64], processes: &dyn Reduction) -> Result<Vec<Values>> {
        self.simulate(state, at, |hertz| Spacing::accurate(&self.earth, hertz, Some(state.model.view())), processes)
    }

    /// All traces at each of some frequencies, on cells of this `spacing`. Processes and threads share the frequencies and windows.
    pub(crate) fn simulate(
        &self,
        state: State,
        frequencies: &[f64],
        spacing: impl Fn(f64) -> Spacing,
        processes: &dyn Reduction,
    ) -> Result<Vec<Values>> {
        let mut jobs = Vec::new();
        for (index, spacing) in frequencies.iter().map(|&hertz| spacing(hertz)).enumerate() {
            for window in &self.windows {
                jobs.push(Simulation { index, window, mesh: Mesh::new(&self.earth, window.columns.clone(), spacing)? });
            }
        }
        let cost = |job: &Simulation| job.mesh.size();
        let jobs = own_share(jobs, cost, processes.place());
        let run = |job: &Simulation| self.traces(state, frequencies[job.index], job.window, &job.mesh);
        let mut all = vec![vec![Complex64::ZERO; self.acquisition.traces()]; frequencies.len()];
        for (job, traces) in jobs.iter().zip(side_by_side(&jobs, cost, self.abreast, run)) {
            traces?.into_iter().for_each(|(trace, value)| all[job.index][trace] = value);
        }
        all.iter_mut().try_for_each(|traces| processes.sum(bytemuck::cast_slice_mut(traces)))?;
        Ok(all)
    }
}

/// One window at the frequency with this index.
struct Simulation<'a> {
    index: usize,
    window: &'a Window,
    mesh: Mesh,
}
