//! The error bars of a result, from trial inversions of random earths and of random errors in the records.

mod deviation;
mod earths;
mod resolution;
#[cfg(test)]
mod tests;
mod trial;

use ndarray::{Array1, Array2, ArrayView2, Axis, Zip};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use self::deviation::{Cells, Trials};
use self::earths::Lengths;
pub use self::resolution::Resolution;
use self::trial::Trial;
use crate::earth::Estimate;
use crate::error::Result;
use crate::forward::Forward;
use crate::misfit::{Comparison, Conditioning, JointObjective, Linear, Linearised, Unknowns};
use crate::strategy::{Decisions, Effort, Problem, Resources, SoFar, Visit, workload};

/// A random earth changes the velocities by this part, and the errors of the records are shrunk by the factor. The waves
/// are then linear in the change, and single precision still shows it.
const SMALL_EARTH: f64 = 0.005;
const SMALL_NOISE: f64 = 0.2;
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

/// The trials as vectors of all unknowns.
struct Vectors {
    earths: Vec<Array1<f64>>,
    found: Vec<Array1<f64>>,
    noise: Array1<f64>,
}

impl Vectors {
    /// Inverts the records of each earth, and then one draw of the errors alone.
    fn of(
        linear: &impl Linear,
        earths: Vec<Array1<f64>>,
        iterations: usize,
        step: &mut dyn FnMut() -> Result<()>,
    ) -> Result<Self> {
        let (zeros, noise) = (Array1::zeros(earths[0].len()), linear.noise(0)? * SMALL_NOISE);
        let find = |earth: &Array1<f64>| {
            let trial = Trial { problem: linear, earth: &(earth * SMALL_EARTH), noise: &zeros };
            Ok(trial.invert(iterations, step)? / SMALL_EARTH)
        };
        let found = earths.iter().map(find).collect::<Result<_>>()?;
        let noise = Trial { problem: linear, earth: &zeros, noise: &noise }.invert(iterations, step)?;
        Ok(Self { earths, found, noise: noise / SMALL_NOISE })
    }
}

impl Ended<'_> {
    /// Runs the trials in the objective of a joint stage that fits all traces, linearised about the result.
    fn run(&self, earths: Vec<Array1<f64>>, effort: &Effort, step: &mut dyn FnMut() -> Result<()>) -> Result<Vectors> {
        let (Self { problem, conditioning, visits, within, .. }, frequencies) = (*self, &effort.stage.frequencies);
        let (experiment, unknowns) = (conditioning.experiment, Unknowns(&problem.forward));
        let estimate = unknowns.nearest(self.estimate);
        let state = problem.forward.state(&estimate, conditioning.q);
        let spectra = conditioning.spectra(&mut experiment.observed(), frequencies, frequencies.len())?;
        let predicted = problem.forward.accurately(state, frequencies, experiment.processes)?;
        let comparison =
            Comparison::new(experiment, spectra, &predicted).weighted_by_fit(&predicted).with_held_out_fitted(true);
        let workload = workload(problem, &effort.stage, Some(SoFar { model: estimate.model.view(), visits }), within)?;
        let (objective, _) =
            JointObjective::new(experiment, state, &predicted, &comparison, workload, self.decisions.strength())?;
        Vectors::of(
            &Linearised::new(objective, &comparison, &predicted, unknowns.vector(&estimate)),
            earths,
            effort.iterations,
            step,
        )
    }
}

/// Random earths as vectors of the unknowns. Each velocity varies by itself, and a line and its mirror image get the same.
fn random_earths(Problem { forward, data, .. }: &Problem, lengths: Lengths, count: usize) -> Vec<Array1<f64>> {
    let (earth, mut rng) = (&forward.earth, ChaCha8Rng::seed_from_u64(0));
    let mut all = vec![Unknowns(forward).zeros(); count];
    for vector in &mut all {
        let mut layers = Unknowns(forward).split_mut(vector).0;
        for (mut layer, _) in layers.outer_iter_mut().zip(&earth.parameters).filter(|(_, own)| own.is_velocity()) {
            let mut field = lengths.draw(earth.grid.shape(), &mut rng);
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
        let (Ended { problem, estimate, visits, decisions, .. }, mut done) = (*ended, 0);
        let (forward, earth) = (&problem.forward, &problem.forward.earth);
        let effort = Effort::after(problem, visits, decisions.highest(&problem.schedule))?;
        let (wavelength, (dz, dx), free) = (earth.mean_speed / effort.highest, earth.grid.spacing(), earth.free());
        let cells = Cells { free: free.view(), per_wavelength: (wavelength / dz, wavelength / dx) };
        let lengths = Lengths::of(change(forward, estimate, earth.slow).view())
            .unwrap_or(Lengths { down: cells.per_wavelength.0, across: cells.per_wavelength.1 });
        let mut count = || {
            done += 1;
            step(&effort, done)
        };
        let Vectors { earths, found, noise } =
            ended.run(random_earths(problem, lengths, effort.earths), &effort, &mut count)?;

        let velocity = |(layer, name): (usize, &'static str)| {
            let own = |vector: &Array1<f64>| Unknowns(forward).split(vector).0.index_axis(Axis(0), layer).to_owned();
            let [earths, found] = [&earths, &found].map(|all| all.iter().map(own).collect());
            let (trials, result) =
                (Trials { lengths, earths, found, noise: own(&noise) }, estimate.model.index_axis(Axis(0), layer));
            let logs =
                Zip::indexed(result).map_collect(|at, speed| if earth.is_air(at) { f64::NAN } else { speed.ln() });
            let amplitude = trials.amplitude(change(forward, estimate, layer).view(), cells);
            let relative = trials.deviation(logs.view(), NOISE_SHARE, cells);
            let errors: Vec<_> = trials.missed().into_iter().map(|missed| missed * amplitude + &trials.noise).collect();
            let scale = &relative / cells.power(&errors).mapv(|power| power.sqrt().max(1e-9));
            Velocity {
                name,
                resolution: resolution::of(forward, &trials, amplitude, cells),
                errors: errors.into_iter().map(|own| own * &scale).collect(),
                deviation: relative * result,
            }
        };
        let velocities = earth.parameters.iter().enumerate().filter(|(_, own)| own.is_velocity());
        Ok(Self { velocities: velocities.map(|(layer, own)| (layer, own.name)).map(velocity).collect() })
    }

    fn velocity(&self, name: &str) -> Option<&Velocity> {
        self.velocities.iter().find(|own| own.name == name)
    }

    /// The standard deviation of the error of the velocity with this name, in m/s and of shape (nz, nx). It is zero in fixed cells.
    ///
    /// The truth lies within [`Self::NINETY_PER_CENT`] deviations of the result in about nine cells of ten.
    pub fn deviation(&self, name: &str) -> Option<ArrayView2<'_, f64>> {
        self.velocity(name).map(|own| own.deviation.view())
    }

    /// The standard deviations on either side of a value that make its 90 % interval.
    pub const NINETY_PER_CENT: f64 = 1.645;

    /// What the records resolve of the velocity with this name, from the top down.
    pub fn resolution(&self, name: &str) -> Option<&[Resolution]> {
        self.velocity(name).map(|own| &own.resolution[..])
    }

    /// Samples of the error in the logarithm of a velocity, for the error of anything that many cells make together.
    pub(crate) fn errors(&self, name: &str) -> &[Array2<f64>] {
        self.velocity(name).map_or(&[], |own| &own.errors)
    }
}
