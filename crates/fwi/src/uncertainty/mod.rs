//! The error bars of a result, from trial inversions of random earths and of random errors in the records.

mod resolution;

use fwi_al::least_squares::LeastSquares;
use fwi_al::linearised::{Cells, Lengths, Linearised, Recovered, Trials};
use ndarray::{Array1, Array2, ArrayView2, Axis, Zip};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

pub use self::resolution::Resolution;
use crate::earth::Estimate;
use crate::error::Result;
use crate::forward::{Forward, Groups};
use crate::misfit::Conditioning;
use crate::strategy::{Decisions, Effort, Problem, Resources, SoFar, Visit, workload};

/// The share of the noise trial's variance that counts. That trial takes all of the residuals for noise, though much is
/// detail that the random earths count, and its quadratic prior lets through ripples that the total variation stops.
const NOISE_SHARE: f64 = 0.05;

/// How far a result may be from the truth. It is found from the records alone, never from a reference model.
///
/// It takes the result to lie in the right valley of the misfit, so it means little unless the verdict is good.
#[derive(Clone, Debug)]
pub struct Uncertainty {
    velocities: Vec<Velocity>,
}

/// The uncertainty of one velocity.
#[derive(Clone, Debug)]
struct Velocity {
    name: &'static str,
    /// In m/s.
    deviation: Array2<f64>,
    resolution: Vec<Resolution>,
    /// Errors of its logarithm that have that deviation, and are correlated as those of the trials are.
    errors: Vec<Array2<f64>>,
}

/// A run whose last stage has ended.
#[derive(Clone, Copy)]
pub struct Ended<'a> {
    pub problem: &'a Problem,
    pub conditioning: &'a Conditioning<'a>,
    pub estimate: &'a Estimate,
    pub visits: &'a [Visit],
    pub decisions: Decisions,
    pub within: Resources,
}

impl Ended<'_> {
    /// Runs the trials in the objective of a joint stage that fits all traces, linearised about the result.
    fn run(&self, earths: &[Array1<f64>], effort: &Effort, step: &mut dyn FnMut() -> Result<()>) -> Result<Recovered> {
        let Self { problem, conditioning, visits, within, .. } = *self;
        let forward = &problem.forward;
        let frequencies = &effort.stage.frequencies;
        let experiment = conditioning.experiment;
        let unknowns = forward.unknowns();
        let estimate = unknowns.nearest(self.estimate);
        let state = forward.state(&estimate, conditioning.q);
        let spectra = conditioning.spectra(&mut experiment.observed(), frequencies, frequencies.len())?;
        let predicted = forward.accurately(state, frequencies, experiment.processes)?;
        let comparison = experiment.compare(spectra, &predicted)?.weighted_by_fit(&predicted).holding_out(&[]);
        let workload = workload(problem, &effort.stage, Some(SoFar { model: estimate.model.view(), visits }), within)?;
        let groups = Groups { forward, first: state, workload, direction: problem.data.direction() };
        let (prior, stiffness) = problem.prior(&self.decisions);
        let prior = (&prior, stiffness);
        let objective =
            LeastSquares::new(&groups, unknowns, &estimate, &comparison, &predicted, prior, experiment.processes)?;
        Recovered::of(&Linearised::new(objective, &predicted), earths, effort.iterations, step)
    }
}

/// Random earths as vectors of the unknowns. Each velocity varies by itself, and a line and its mirror image get the same.
fn random_earths(Problem { forward, data, .. }: &Problem, lengths: Lengths, count: usize) -> Vec<Array1<f64>> {
    let earth = &forward.earth;
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let mut all = vec![forward.unknowns().zeros(); count];
    for vector in &mut all {
        let mut layers = forward.unknowns().split_mut(vector).0;
        for (mut layer, _) in
            layers.outer_iter_mut().zip(&earth.parameters).filter(|(_, parameter)| parameter.is_velocity())
        {
            let mut field = lengths.draw(earth.frame.grid.shape(), &mut rng);
            if data.direction() < 0.0 {
                field.invert_axis(Axis(1));
            }
            layer.assign(&(field * earth.free()));
        }
    }
    all
}

/// How the logarithm of a velocity has changed from the start. It is zero in the fixed cells.
fn change(Forward { earth, .. }: &Forward, estimate: &Estimate, layer: usize) -> Array2<f64> {
    let [now, first] = [&estimate.model, &earth.start].map(|model| model.index_axis(Axis(0), layer));
    Zip::from(now).and(first).map_collect(|now, first| if now == first { 0.0 } else { (now / first).ln() })
}

impl Uncertainty {
    /// `step` is called after each iteration of a trial, with how many there have been and are planned.
    pub(crate) fn of(ended: &Ended, step: &mut dyn FnMut(&Effort, usize) -> Result<()>) -> Result<Self> {
        let Ended { problem, estimate, visits, decisions, .. } = *ended;
        let mut done = 0;
        let forward = &problem.forward;
        let earth = &problem.forward.earth;
        let effort = Effort::after(problem, visits, decisions.highest(&problem.schedule))?;
        let wavelength = earth.mean_speed / effort.highest;
        let (dz, dx) = earth.frame.grid.spacing();
        let free = earth.free();
        let cells = Cells { free: free.view(), per_wavelength: (wavelength / dz, wavelength / dx) };
        let lengths = Lengths::of(change(forward, estimate, earth.leading).view())
            .unwrap_or(Lengths { down: cells.per_wavelength.0, across: cells.per_wavelength.1 });
        let mut count = || {
            done += 1;
            step(&effort, done)
        };
        let earths = random_earths(problem, lengths, effort.earths);
        let Recovered { found, noise, .. } = ended.run(&earths, &effort, &mut count)?;

        let velocity = |(layer, name): (usize, &'static str)| {
            let of_layer =
                |vector: &Array1<f64>| forward.unknowns().split(vector).0.index_axis(Axis(0), layer).to_owned();
            let [earths, found] = [&earths, &found].map(|all| all.iter().map(of_layer).collect());
            let trials = Trials { lengths, earths, found, noise: of_layer(&noise) };
            let result = estimate.model.index_axis(Axis(0), layer);
            let logs = Zip::indexed(result)
                .map_collect(|at, speed| if earth.frame.is_air(at) { f64::NAN } else { speed.ln() });
            let amplitude = trials.amplitude(change(forward, estimate, layer).view(), cells);
            let relative = trials.deviation(logs.view(), NOISE_SHARE, cells);
            let errors: Vec<_> = trials.missed().into_iter().map(|missed| missed * amplitude + &trials.noise).collect();
            let scale = &relative / cells.power(&errors).mapv(|power| power.sqrt().max(1e-9));
            Velocity {
                name,
                resolution: resolution::of(forward, &trials, amplitude, cells),
                errors: errors.into_iter().map(|error| error * &scale).collect(),
                deviation: relative * result,
            }
        };
        let velocities = earth.parameters.iter().enumerate().filter(|(_, parameter)| parameter.is_velocity());
        Ok(Self { velocities: velocities.map(|(layer, parameter)| (layer, parameter.name)).map(velocity).collect() })
    }

    fn velocity(&self, name: &str) -> Option<&Velocity> {
        self.velocities.iter().find(|found| found.name == name)
    }

    /// The standard deviation of the error of the velocity with this name, in m/s and of shape (nz, nx). It is zero in fixed cells.
    ///
    /// The truth lies within [`Self::NINETY_PER_CENT`] deviations of the result in about nine cells of ten.
    pub fn deviation(&self, name: &str) -> Option<ArrayView2<'_, f64>> {
        self.velocity(name).map(|found| found.deviation.view())
    }

    /// The standard deviations on either side of a value that make its 90 % interval.
    pub const NINETY_PER_CENT: f64 = 1.645;

    /// What the records resolve of the velocity with this name, from the top down.
    pub fn resolution(&self, name: &str) -> Option<&[Resolution]> {
        self.velocity(name).map(|found| &found.resolution[..])
    }

    /// Samples of the error in the logarithm of a velocity, for the error of anything that many cells make together.
    pub(crate) fn errors(&self, name: &str) -> &[Array2<f64>] {
        self.velocity(name).map_or(&[], |found| &found.errors)
    }
}
