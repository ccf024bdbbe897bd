//! Waves whose motion is across the line.

use ndarray::{Array2, ArrayView3, Axis};
use num_complex::Complex64;

use crate::assembly::{Cell, assemble, empty_stencil};
use crate::elastic::PER_PASCAL;
use crate::element::{Element, Moduli};
use crate::elements::Elements;
use crate::gradients::{offset, sample_at};
use crate::losses::Losses;
use crate::sampling::{self, Line, Weight, one_sided, outer, sinc};
use crate::weights::Weights;
use crate::{
    Derivative, Domain, Error, Gradients, Grid, Kind, Operator, Physics, Relief, Slopes, Station, Survey, Term, Top,
};

/// SH and Love waves: `div(mu grad v) + rho omega^2 v = -f`, for the displacement `v` across the line.
///
/// The model is Vs alone, and the parameter is Vs^2 in (km/s)^2. Stations are of the kind [`Kind::Transverse`]. The matrix is
/// symmetric, and a free surface has no traction.
#[derive(Clone, Debug)]
pub struct Shear {
    domain: Domain,
    /// In g/cm^3.
    density: Array2<f64>,
    losses: Option<Losses>,
}

impl Shear {
    /// Takes the density in kg/m^3, of shape (nz, nx).
    pub fn new(domain: Domain, density: Array2<f64>) -> Result<Self, Error> {
        domain.grid().check_property("the density", density.view())?;
        Ok(Self { domain, density: density * 1e-3, losses: None })
    }

    /// Gives the quality factor, as [`Elastic::with_quality`](crate::Elastic::with_quality) does.
    pub fn with_quality(self, quality: Array2<f64>, reference: f64) -> Result<Self, Error> {
        Ok(Self { losses: Some(Losses::new(&self.domain, quality, reference)?), ..self })
    }

    fn check_values(&self, frequency: f64, model: ArrayView3<f64>, survey: &Survey) -> Result<(), Error> {
        Error::check_positive("the frequency", frequency)?;
        self.grid().check_shape("the model", model.shape(), Some(1))?;
        self.grid().check_property("Vs", model.index_axis(Axis(0), 0))?;
        self.domain.check(survey, &[Kind::Transverse])
    }

    /// What multiplies the modulus of each sample.
    fn losses(&self, frequency: f64) -> Array2<Complex64> {
        let none = || Array2::from_elem(self.grid().shape(), Complex64::ONE);
        self.losses.as_ref().map_or_else(none, |losses| losses.factors(self.domain.omega(frequency)))
    }

    /// The three factors of a cell's modulus: its squared velocity, its density and its loss.
    fn modulus(
        &self,
        cell: &Cell,
        node: (usize, usize),
        model: ArrayView3<f64>,
        losses: &Array2<Complex64>,
    ) -> Modulus {
        Modulus {
            square: cell.mean(self.grid(), node, |(i, j)| self.parameter(model[(0, i, j)])),
            density: cell.mean(self.grid(), node, |at| self.density[at]),
            loss: cell.mean(self.grid(), node, |at| losses[at]),
        }
    }

    /// Sources and receivers each carry the square root of the mass stencil. A free surface mirrors it.
    fn station(&self, station: &Station, weights: &Weights) -> Vec<Weight> {
        let (row, column) = sampling::place(self.grid(), &self.domain.placed(station));
        let in_depth = if self.grid().top() == Top::FreeSurface { one_sided } else { sinc };
        let spread = |line: Line, side: f64| -> Line {
            let shares = [(-1, 0.5 * side), (0, 1.0 - side), (1, 0.5 * side)];
            let around =
                |(node, weight): (isize, f64)| shares.map(|(step, share)| ((node + step).abs(), share * weight));
            line.into_iter().flat_map(around).collect()
        };
        outer(spread(in_depth(row), weights.side[0]), spread(sinc(column), weights.side[1]), 0)
    }
}

struct Modulus {
    square: f64,
    density: f64,
    loss: Complex64,
}

impl Physics for Shear {
    fn grid(&self) -> &Grid {
        self.domain.grid()
    }

    fn relief(&self) -> Option<&Relief> {
        self.domain.relief()
    }

    fn components(&self) -> usize {
        1
    }

    fn parameter(&self, velocity: f64) -> f64 {
        1e-6 * velocity * velocity
    }

    fn velocity(&self, parameter: f64) -> f64 {
        1e3 * parameter.sqrt()
    }

    fn check(&self, frequency: f64, model: ArrayView3<f64>, survey: &Survey) -> Result<(), Error> {
        self.check_values(frequency, model, survey)?;
        self.grid().check_sampling("S", model.index_axis(Axis(0), 0), frequency)
    }

    fn operator(&self, frequency: f64, model: ArrayView3<f64>, survey: &Survey) -> Result<Operator, Error> {
        self.check_values(frequency, model, survey)?;
        let (domain, grid, losses) = (&self.domain, self.grid(), self.losses(frequency));
        let (weights, stretch, inertia) =
            (domain.weights(frequency), domain.stretch(frequency), domain.inertia(frequency));
        let elements = Elements::new(domain, &stretch, &weights, |cell, node, element| {
            let Modulus { square, density, loss } = self.modulus(cell, node, model, &losses);
            (Element { area: inertia * element.area, ..element.stiffer(loss) }, square * density)
        });
        let matrix = assemble::<1>(grid, |node| {
            let (mut stencil, own) = (empty_stencil(), self.density[grid.nearest_sample(node)]);
            elements.around(
                node,
                #[inline(always)]
                |side, corner, &(ref element, modulus)| {
                    let at = (side.0 + corner.0, side.1 + corner.1);
                    let mass = element.mass(side, corner, &elements.mass)
                        * 0.5
                        * (own + self.density[sample_at(grid, node, at)]);
                    let moduli = Moduli { xx: modulus, zz: modulus, hourglass: modulus, ..Moduli::default() };
                    stencil[at.0][at.1][0][0] += element.area * mass - element.stiffness(side, corner, moduli);
                },
            );
            stencil
        });

        let term = |cell: Cell| {
            let mut stencil = empty_stencil::<1>();
            cell.couplings(&weights).for_each(|c| stencil[c.at.0][c.at.1][0][0] -= c.xx + c.zz + c.hourglass);
            Term::from_stencil(0, offset(cell.side), &stencil)
        };
        // In the absorbing layer this is exact for waves that run straight into it.
        let ([.., after], [z, x]) = (domain.unstretched(0), &stretch);
        let scale = Array2::from_shape_fn(grid.nodes(), |node| {
            let Modulus { density, loss, .. } = self.modulus(&after, node, model, &losses);
            loss * density / (z.beside(node.0, 1) * x.beside(node.1, 1))
        });
        let terms = |column: usize| domain.unstretched(column).map(term).into();
        let derivative = Derivative::of_columns(domain, terms, scale, vec![(0, 0), (0, 1), (1, 0), (1, 1)]);
        let sample = |stations| sampling::matrix(grid, 1, stations, |at| self.station(at, &weights));
        let sources = sample(&survey.sources).map(|weight| -PER_PASCAL * weight);
        Ok(Operator { matrix, derivative, sources, receivers: sample(&survey.receivers) })
    }

    fn gradients(&self, frequency: f64, model: ArrayView3<f64>, _: &Survey, slopes: &dyn Slopes) -> Option<Gradients> {
        let (domain, grid, losses) = (&self.domain, self.grid(), self.losses(frequency));
        let (weights, stretch, inertia) =
            (domain.weights(frequency), domain.stretch(frequency), domain.inertia(frequency));
        let by_loss = self.losses.as_ref().map(|own| own.slopes(domain.omega(frequency), &losses));
        let shares = |node| {
            let (mut shares, sample) = ([[[0.0; 3]; 3]; 3], |at| sample_at(grid, node, at));
            for cell in domain.cells(&stretch, node) {
                let mut stiffness = Complex64::ZERO;
                for c in cell.couplings(&weights) {
                    let slope = slopes.at(node, 0, offset(c.at), 0);
                    stiffness -= 0.25 * (c.xx + c.zz + c.hourglass) * slope;
                    for at in [(1, 1), c.at] {
                        shares[at.0][at.1][1] += 0.5 * (inertia * c.mass * slope).re * self.density[sample(at)];
                    }
                }
                let Modulus { square, density, loss } = self.modulus(&cell, node, model, &losses);
                for at in cell.corners() {
                    let share = &mut shares[at.0][at.1];
                    share[0] += (stiffness * loss).re * density;
                    share[1] += (stiffness * loss).re * square * self.density[sample(at)];
                    share[2] += by_loss.as_ref().map_or(0.0, |own| (stiffness * own[sample(at)]).re * square * density);
                }
            }
            shares
        };
        Some(Gradients::gather::<3>(grid, shares).by_logarithms(model))
    }
}
