use std::f64::consts::SQRT_2;

use ndarray::{Array2, ArrayView3, Axis};
use num_complex::Complex64;

use crate::assembly::{Cell, Coupling, Stencil, assemble, empty_stencil};
use crate::sampling::{self, Line, Weight, across, one_sided, outer, sinc};
use crate::weights::Weights;
use crate::{Derivative, Domain, Error, Grid, Kind, Operator, Physics, Station, Survey, Term, Top};

/// Densities are held in g/cm^3 and velocities in km/s, so moduli are in GPa.
const PER_PASCAL: f64 = 1e-9;
/// Vp / Vs at Poisson's ratios of 0 and 0.495, between which an inversion is kept.
const RATIO_RANGE: (f64, f64) = (SQRT_2, 10.05);

/// Isotropic P-SV waves. The components are the displacements along x and z, the parameters Vp^2 and Vs^2 in (km/s)^2.
///
/// Both forms are bilinear cells whose divergence is taken at the centre only. That keeps Vp out of the S wave's
/// dispersion relation, so accuracy does not fall with Poisson's ratio. In a uniform medium they are the same matrix.
#[derive(Clone, Debug)]
pub struct Elastic {
    domain: Domain,
    form: Form,
}

#[derive(Clone, Debug)]
enum Form {
    Paper,
    /// With the density in g/cm^3.
    Conservative(Array2<f64>),
}

impl Elastic {
    /// `div(stress) + rho omega^2 u = -f`, given the density in kg/m^3. It is reciprocal and right at interfaces.
    pub fn conservative(domain: Domain, density: Array2<f64>) -> Result<Self, Error> {
        domain.grid().check_property("the density", density.view())?;
        Ok(Self { domain, form: Form::Conservative(density * 1e-3) })
    }

    /// The form of Aghazade, Zand & Gholami (2025): the moduli stand outside the derivatives, and the density is
    /// 1 g/cm^3. It drops the gradients of the moduli, so its reflections are not those of the earth.
    pub fn paper(domain: Domain) -> Result<Self, Error> {
        match domain.grid().top() {
            Top::Absorbing => Ok(Self { domain, form: Form::Paper }),
            Top::FreeSurface => Err(Error::NoFreeSurface),
        }
    }

    fn check_values(&self, frequency: f64, model: ArrayView3<f64>, survey: &Survey) -> Result<(), Error> {
        let grid = self.grid();
        Error::check_positive("the frequency", frequency)?;
        grid.check_shape("the model", model.shape(), Some(2))?;
        let [vp, vs] = [0, 1].map(|layer| model.index_axis(Axis(0), layer));
        grid.check_property("Vp", vp)?;
        match grid.check_property("Vs", vs) {
            Err(Error::Value { value: 0.0, x, z, .. }) => return Err(Error::Fluid { x, z }),
            other => other?,
        }
        // The slack admits a ratio of exactly sqrt(2) that was stored in single precision.
        if let Some((sample, &vs)) = vs.indexed_iter().find(|&(at, vs)| vs * RATIO_RANGE.0 > vp[at] * (1.0 + 1e-6)) {
            let (z, x) = grid.position(sample);
            return Err(Error::Poisson { vp: vp[sample], vs, x, z });
        }
        survey.check(grid, &[Kind::Pressure, Kind::Horizontal, Kind::Vertical])
    }

    /// Sources and receivers each carry the square root of the mass stencil, which keeps them interchangeable.
    fn station(&self, station: &Station, weights: &Weights) -> Vec<Weight> {
        let ((row, column), (dz, dx)) = (sampling::place(self.grid(), station), self.grid().spacing());
        let in_depth = if self.grid().top() == Top::FreeSurface { one_sided } else { sinc };
        let spread = |line: Line, axis: usize| -> Line {
            let spread = |(node, weight): (isize, f64)| {
                let side = if node == 0 { 0.0 } else { weights.side[axis] / 2.0 };
                [(-1, side), (0, 1.0 - 2.0 * side), (1, side)].map(|(step, share)| (node + step, share * weight))
            };
            line.into_iter().flat_map(spread).collect()
        };
        let product = |along_z, along_x, component| outer(spread(along_z, 0), spread(along_x, 1), component);
        match station.kind {
            Kind::Horizontal => product(in_depth(row), sinc(column), 0),
            Kind::Vertical => product(in_depth(row), sinc(column), 1),
            // The cells' own divergence: any other would make an explosion radiate S waves.
            Kind::Pressure => {
                let (mean, slope) = ([0.5, 0.5], |spacing: f64| [-1.0 / spacing, 1.0 / spacing]);
                let mut divergence = product(across(in_depth, row, mean), across(sinc, column, slope(dx)), 0);
                divergence.extend(product(across(in_depth, row, slope(dz)), across(sinc, column, mean), 1));
                divergence
            }
        }
    }

    fn derivative(&self, weights: &Weights) -> Derivative {
        let grid = self.grid();
        let term = |parameter: usize, offset, cells: &[Cell]| {
            let mut stencil = empty_stencil();
            let moduli = if parameter == 0 { [1.0, 0.0] } else { [0.0, 1.0] };
            cells.iter().flat_map(|cell| cell.couplings(weights)).for_each(|c| add_stiffness(&mut stencil, &c, moduli));
            Term::from_stencil(parameter, offset, &stencil)
        };
        match &self.form {
            Form::Paper => {
                let scale = Array2::from_shape_fn(grid.nodes(), |node| f64::from(grid.sample(node).is_some()).into());
                Derivative::new([0, 1].map(|p| term(p, (0, 0), &Cell::unstretched())).into(), scale, vec![(0, 0)])
            }
            Form::Conservative(density) => {
                let [.., after] = Cell::unstretched();
                let scale = Array2::from_shape_fn(grid.nodes(), |node| {
                    let inside = grid.sample(node).and(grid.sample((node.0 + 1, node.1 + 1)));
                    inside.map_or(0.0, |_| after.mean(grid, node, |at| density[at])).into()
                });
                let terms = Cell::unstretched().into_iter().flat_map(|cell| {
                    [0, 1].map(|p| term(p, (cell.side.0 as isize - 1, cell.side.1 as isize - 1), &[cell]))
                });
                Derivative::new(terms.collect(), scale, vec![(0, 0), (0, 1), (1, 0), (1, 1)])
            }
        }
    }
}

/// Adds `-K` for the moduli `rho Vp^2` and `rho Vs^2`.
#[inline(always)]
fn add_stiffness(stencil: &mut Stencil<2>, c: &Coupling, [p, s]: [f64; 2]) {
    let block = &mut stencil[c.at.0][c.at.1];
    block[0][0] -= c.xx * p + (c.zz + c.hourglass) * s;
    block[1][1] -= c.zz * p + (c.xx + c.hourglass) * s;
    block[0][1] -= c.xz * (p - 2.0 * s) + c.zx * s;
    block[1][0] -= c.zx * (p - 2.0 * s) + c.xz * s;
}

impl Physics for Elastic {
    fn grid(&self) -> &Grid {
        self.domain.grid()
    }

    fn components(&self) -> usize {
        2
    }

    fn parameter(&self, velocity: f64) -> f64 {
        1e-6 * velocity * velocity
    }

    fn velocity(&self, parameter: f64) -> f64 {
        1e3 * parameter.sqrt()
    }

    fn check(&self, frequency: f64, model: ArrayView3<f64>, survey: &Survey) -> Result<(), Error> {
        self.check_values(frequency, model, survey)?;
        self.grid().check_sampling("S", model.index_axis(Axis(0), 1), frequency)
    }

    fn operator(&self, frequency: f64, model: ArrayView3<f64>, survey: &Survey) -> Result<Operator, Error> {
        self.check_values(frequency, model, survey)?;
        let grid = self.grid();
        let (weights, stretch) = (self.domain.weights(frequency), self.domain.stretch(frequency));
        let (inertia, mass) = (self.domain.inertia(frequency), weights.mass());
        let squared = |layer: usize, (i, j): (usize, usize)| self.parameter(model[(layer, i, j)]);
        let density = |node| match &self.form {
            Form::Paper => 1.0,
            Form::Conservative(density) => density[grid.nearest_sample(node)],
        };

        let matrix = assemble::<2>(grid, |node| {
            let mut stencil = empty_stencil();
            for cell in Cell::around(grid, &stretch, node) {
                let moduli = [0, 1].map(|layer| match &self.form {
                    Form::Paper => squared(layer, grid.nearest_sample(node)),
                    Form::Conservative(density) => {
                        cell.mean(grid, node, |at| density[at]) * cell.mean(grid, node, |at| squared(layer, at))
                    }
                });
                for c in cell.couplings(&weights) {
                    add_stiffness(&mut stencil, &c, moduli);
                    // The mean of two nodes is symmetric, and blurs an interface less than the mean of a cell.
                    let other = ((node.0 + c.at.0).saturating_sub(1), (node.1 + c.at.1).saturating_sub(1));
                    let weight: Complex64 =
                        inertia * c.area * (0.5 * (density(node) + density(other)) * mass[c.at.0][c.at.1]);
                    (0..2).for_each(|k| stencil[c.at.0][c.at.1][k][k] += weight);
                }
            }
            stencil
        });
        let sample = |stations| sampling::matrix(grid, 2, stations, |station| self.station(station, &weights));
        let sources = sample(&survey.sources).map(|weight| -PER_PASCAL * weight);
        Ok(Operator { matrix, derivative: self.derivative(&weights), sources, receivers: sample(&survey.receivers) })
    }

    fn constrain(&self, velocities: &mut [f64], bounds: &[(f64, f64)]) {
        let ([vp, vs], [vp_bounds, vs_bounds]) = (velocities, bounds) else { return };
        // Vs gives way first. Where its bounds stop it, Vp follows.
        *vs = vs.clamp(*vp / RATIO_RANGE.1, *vp / RATIO_RANGE.0).max(vs_bounds.0).min(vs_bounds.1);
        *vp = vp.clamp(*vs * RATIO_RANGE.0, *vs * RATIO_RANGE.1).max(vp_bounds.0).min(vp_bounds.1);
        *vs = vs.min(*vp / RATIO_RANGE.0);
    }
}
