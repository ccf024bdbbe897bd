//! A physics from outside: crosshole radar, inverted for its velocity and the conductivity.
//!
//! The electric field along the strike solves `div grad E + (omega^2 / v^2 - i omega mu sigma) E = -delta`. All else is the
//! job's: the grids, the stages, the held-out shots, the checkpoint, the verdict and the report.

use std::f64::consts::PI;
use std::path::Path;

use fwi::ndarray::{Array2, ArrayView3, Axis};
use fwi::num_complex::Complex64;
use fwi::operators::kit::{assemble, empty_stencil, point_receivers, point_sources};
use fwi::operators::{Derivative, Domain, Error, Grid, Kind, Operator, Physics, Survey, Term};
use fwi::{Existing, Job, Medium, Outcome, Parameter, Plan, Results, Transform, WaveEquation};

/// The magnetic permeability of rock, in H/m.
const PERMEABILITY: f64 = 4e-7 * PI;

/// A conductivity differs from place to place far more than a velocity does, and its prior says so.
pub const CONDUCTIVITY: Parameter =
    Parameter::property("conductivity", "Conductivity", "S/m", (1e-4, 0.1)).with_prior(Transform::Logarithm, 8.0);
/// The speed of radar waves, which sets the wavelengths.
pub const VELOCITY: Parameter = Parameter::velocity("velocity", "Radar velocity");

/// What the job needs to know: the parameters, and how to put the equation on a grid.
struct Radar;

impl WaveEquation for Radar {
    fn name(&self) -> &str {
        "radar"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![CONDUCTIVITY, VELOCITY]
    }

    fn discretize(&self, medium: Medium) -> Result<Box<dyn Physics + Send>, Error> {
        Ok(Box::new(TransverseMagnetic(medium.domain)))
    }
}

/// The equation on one grid, with an absorbing layer all around.
struct TransverseMagnetic(Domain);

impl Physics for TransverseMagnetic {
    fn grid(&self) -> &Grid {
        self.0.grid()
    }

    fn components(&self) -> usize {
        1
    }

    fn is_velocity(&self, layer: usize) -> bool {
        layer == 1
    }

    // The matrix is linear in the squared slowness, which the kit counts in (s/km)^2.
    fn parameter(&self, velocity: f64) -> f64 {
        1e6 / (velocity * velocity)
    }

    fn velocity(&self, parameter: f64) -> f64 {
        1e3 / parameter.sqrt()
    }

    fn check(&self, frequency: f64, model: ArrayView3<f64>, survey: &Survey) -> Result<(), Error> {
        self.grid().check_shape("the model", model.shape(), Some(2))?;
        self.0.check(survey, &[Kind::Pressure])?;
        self.grid().check_sampling("radar", model.index_axis(Axis(0), 1), frequency)
    }

    fn operator(&self, frequency: f64, model: ArrayView3<f64>, survey: &Survey) -> Result<Operator, Error> {
        let (domain, grid) = (&self.0, self.grid());
        let (weights, stretch, inertia) =
            (domain.weights(frequency), domain.stretch(frequency), domain.inertia(frequency));
        // A conductivity adds this much to the squared slowness, for each S/m.
        let loss = -Complex64::I * 1e6 * PERMEABILITY / domain.omega(frequency);

        let matrix = assemble::<1>(grid, |node| {
            let (row, column) = grid.nearest_sample(node);
            let slowness = loss * model[(0, row, column)] + self.parameter(model[(1, row, column)]);
            let mut stencil = empty_stencil();
            for c in domain.cells(&stretch, node).flat_map(|cell| cell.couplings(&weights)) {
                stencil[c.at.0][c.at.1][0][0] += inertia * slowness * c.mass - (c.xx + c.zz + c.hourglass);
            }
            stencil
        });

        // Either parameter of a sample multiplies the mass stencil of its own node.
        let terms = |column| {
            let mass = domain.mass(&weights, column).map(|row| row.map(|weight| [[weight.into()]]));
            vec![Term::from_stencil(0, (0, 0), &mass).times(loss), Term::from_stencil(1, (0, 0), &mass)]
        };
        let scale = Array2::from_shape_fn(grid.nodes(), |(i, j)| inertia * stretch[0].around(i) * stretch[1].around(j));
        let derivative = Derivative::of_columns(domain, terms, scale, vec![(0, 0)]);
        let receivers = point_receivers(domain, &weights, &survey.receivers);
        Ok(Operator::new(matrix, derivative, point_sources(domain, &survey.sources), receivers))
    }
}

/// Two holes 5 m apart and 8 m deep. Between them lie a slow, wet lens, and a layer of conductive clay under it.
pub fn job() -> Result<Job, fwi::Error> {
    let body = |depth: f64, width: f64| {
        Array2::from_shape_fn((65, 49), |(row, column)| {
            let (x, z) = (0.125 * column as f64, 0.125 * row as f64);
            (-((x - 3.0) / width).powi(4) - ((z - depth) / 0.6).powi(4)).exp()
        })
    };
    let hole = |x: f64, count: u32| (0..count).map(move |k| [x, 0.5 + 7.0 * f64::from(k) / f64::from(count - 1)]);
    let job = Job::empty()
        .with_physics(Radar)
        .with_reference(VELOCITY, 1e8 - 1.2e7 * body(2.8, 1.2))
        .with_reference(CONDUCTIVITY, 0.002 + 0.008 * body(5.4, 1.6))
        .with_stations(hole(0.5, 16), hole(5.5, 29));
    let keys = [
        "model.velocity = 1e8",
        "model.conductivity = 0.002",
        "model.shape = [65, 49]",
        "model.spacing = 0.125",
        "survey.wavelet.ricker = 6e7",
        "data.synthetic.noise = 0.01",
        "inversion.band = [3e7, 1.3e8]",
    ];
    keys.into_iter().try_fold(job, Job::set)
}

/// Inverts into a folder, or goes on from the checkpoint that it holds.
pub fn invert(plan: &Plan, folder: &Path) -> Result<Outcome, Box<dyn std::error::Error>> {
    let mut results = Results::open(folder, plan, Existing::Resume)?;
    let outcome = plan.resume(results.checkpoint().clone(), &(), &mut results)?;
    results.finish(&outcome, &fwi_report::files(plan, &outcome)?)?;
    Ok(outcome)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let outcome = invert(&job()?.plan()?, Path::new("out/radar"))?;
    outcome.assessment.iter().for_each(|found| println!("verdict: {}. See out/radar/report.html", found.verdict));
    Ok(())
}
