mod gradients;
mod shale;

use std::f64::consts::{PI, TAU};

use ndarray::{Array2, ArrayView3, Axis};
use num_complex::Complex64;
use sprs::CsMat;

use self::shale::Shale;
use crate::element::Moduli;
use crate::elements::Elements;
use crate::kit::{Cell, assemble, empty_stencil, point_receivers, point_sources};
use crate::{
    Anisotropy, Derivative, Domain, Error, Gradients, Grid, Kind, Marine, Operator, Physics, Relief, SeaFloor, Slopes,
    Station, Survey, Term, Top, sampling,
};

/// The density of a fluid whose own is not given, in kg/m³.
const USUAL_DENSITY: f64 = 1000.0;

/// Pressure waves: `rho div(grad p / rho) + omega^2 m p = -delta`, with `m` the squared slowness in (s/km)^2.
///
/// The matrix is `K + omega^2 diag(m) M`, so that a change of `m` acts on one equation alone. Its solution is
/// `M^-1 p`, and the receivers apply `M`. At constant density that makes sources and receivers interchangeable.
///
/// A station of the kind [`Kind::Vertical`] is a geophone. So that its data are of the size of a hydrophone's, they are the
/// displacement times [`Marine::pascals`]. [`Physics::gradients`] takes the density at a geophone as fixed.
#[derive(Clone, Debug)]
pub struct Acoustic {
    domain: Domain,
    density: Option<Array2<f64>>,
    quality: Option<Array2<f64>>,
    /// The frequency at which the velocities hold, if attenuation disperses them.
    reference: Option<f64>,
    floor: Option<SeaFloor>,
    anisotropy: Option<Anisotropy>,
}

struct Affine {
    offset: f64,
    slope: f64,
}

impl Acoustic {
    /// A medium of constant density without attenuation.
    pub fn new(domain: Domain) -> Self {
        Self { domain, density: None, quality: None, reference: None, floor: None, anisotropy: None }
    }

    /// Gives the density, of shape (nz, nx). Only its ratios matter, except to the size of a geophone's data.
    pub fn with_density(self, density: Array2<f64>) -> Result<Self, Error> {
        self.grid().check_property("the density", density.view())?;
        Ok(Self { density: Some(density), ..self })
    }

    /// Gives the quality factor Q, of shape (nz, nx): a wave loses `exp(-pi / Q)` a wavelength, without dispersion.
    pub fn with_quality(self, quality: Array2<f64>) -> Result<Self, Error> {
        self.grid().check_property("Q", quality.view())?;
        Ok(Self { quality: Some(quality), ..self })
    }

    /// Makes the attenuation causal. Models then hold the velocities at `reference` Hz, and at `f` those are about
    /// `1 + ln(f / reference) / (pi Q)` times as high.
    pub fn with_dispersion(self, reference: f64) -> Result<Self, Error> {
        Error::check_positive("the reference frequency of Q", reference)?;
        Ok(Self { reference: Some(reference), ..self })
    }

    /// Puts water on top. Models and the density are then those of the sediment, and the water never changes.
    pub fn with_sea_floor(self, floor: SeaFloor) -> Result<Self, Error> {
        self.grid().check_shape("the speed of the water", floor.speed.shape(), None)?;
        Ok(Self { floor: Some(floor), ..self })
    }

    /// Makes the model's Vp the vertical velocity of an anisotropic rock. Sources and receivers are then not interchangeable.
    pub fn with_anisotropy(self, anisotropy: Anisotropy) -> Result<Self, Error> {
        self.grid().check_shape("epsilon", anisotropy.epsilon.shape(), None)?;
        Ok(Self { anisotropy: Some(anisotropy), ..self })
    }

    fn shale(&self, frequency: f64, survey: &Survey) -> Option<Shale<'_>> {
        let own = self.anisotropy.as_ref()?;
        Some(Shale { epsilon: &own.epsilon, anellipticity: own.anellipticity(&self.domain, frequency, survey) })
    }

    /// The share of sediment in a cell beside a node.
    fn sediment_in(&self, floor: &SeaFloor, cell: &Cell, node: (usize, usize)) -> f64 {
        floor.sediment_before(self.grid(), (node.0 + cell.side.0, node.1 + cell.side.1))
    }

    /// The squared slowness in a node's equation, as `offset + slope * m` for the parameter `m` of its sample.
    fn slowness(&self, node: (usize, usize)) -> Affine {
        let Some(floor) = &self.floor else { return Affine { offset: 0.0, slope: 1.0 } };
        let (sample, sediment) = (self.grid().nearest_sample(node), floor.sediment_at(self.grid(), node));
        let lighter = self.density.as_ref().map_or(1.0, |rho| floor.density / rho[sample]);
        Affine { offset: (1.0 - sediment) * self.parameter(floor.speed[sample]), slope: sediment * lighter }
    }

    /// The buoyancy of a cell along x and along z, in the equation of a node.
    fn buoyancy(&self, cell: &Cell, node: (usize, usize)) -> [f64; 2] {
        self.own_buoyancy(cell, node).map(|own| own * self.heaviness(node))
    }

    /// The factor of a cell's buoyancy along x and along z that is the same in the equations of its four nodes.
    fn own_buoyancy(&self, cell: &Cell, node: (usize, usize)) -> [f64; 2] {
        let (grid, Some(rho)) = (self.grid(), &self.density) else { return [1.0; 2] };
        let mean = cell.mean(grid, node, |at| rho[at]);
        let Some(floor) = &self.floor else { return [mean.recip(); 2] };
        // Thin layers act side by side along the floor, and one after the other across it.
        let (sediment, heavier) = (self.sediment_in(floor, cell, node), mean / floor.density);
        [1.0 + sediment * (heavier.recip() - 1.0), (1.0 + sediment * (heavier - 1.0)).recip()]
    }

    /// The density by which a node's equation is multiplied. Under a sea floor the buoyancies hold that of the water instead.
    fn heaviness(&self, node: (usize, usize)) -> f64 {
        let rho = self.density.as_ref().filter(|_| self.floor.is_none());
        rho.map_or(1.0, |rho| rho[self.grid().nearest_sample(node)])
    }

    fn check_values(&self, frequency: f64, model: ArrayView3<f64>, survey: &Survey) -> Result<(), Error> {
        Error::check_positive("the frequency", frequency)?;
        self.grid().check_shape("the model", model.shape(), Some(1))?;
        self.grid().check_property("Vp", model.index_axis(Axis(0), 0))?;
        self.domain.check(survey, &[Kind::Pressure, Kind::Vertical])
    }

    /// Turns the rows of any vertical stations from a change of pressure into motion: `u = grad p / (rho omega^2)`.
    fn moving(&self, mut rows: CsMat<f64>, stations: &[Station], frequency: f64) -> CsMat<f64> {
        let grid = self.grid();
        let geophones = rows.outer_iterator_mut().zip(stations).filter(|(_, station)| station.kind == Kind::Vertical);
        for (mut row, station) in geophones {
            let (down, along) = sampling::place(grid, &self.domain.placed(station));
            let sample = grid.nearest_sample((down.round() as usize, along.round() as usize));
            let density = self.density.as_ref().map_or(USUAL_DENSITY, |density| density[sample]);
            let factor = Marine::pascals(frequency) / (density * (TAU * frequency).powi(2) * grid.spacing().0);
            row.map_inplace(|weight| weight * factor);
        }
        rows
    }

    /// The relative change of the wavenumber, times Q.
    fn loss(&self, frequency: f64) -> Complex64 {
        let causal = |reference: f64| -(Complex64::I * self.domain.omega(frequency) / (TAU * reference)).ln() / PI;
        self.reference.map_or(Complex64::new(0.0, -0.5), causal)
    }

    /// What multiplies the squared slowness of a sample, given that `loss`.
    fn attenuation(&self, sample: (usize, usize), loss: Complex64) -> Complex64 {
        self.quality.as_ref().map_or(Complex64::ONE, |quality| (1.0 + loss / quality[sample]).powi(2))
    }

    fn on_free_surface(&self, row: usize) -> bool {
        row == 0 && self.grid().top() == Top::FreeSurface
    }
}

impl Physics for Acoustic {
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
        1e6 / (velocity * velocity)
    }

    fn velocity(&self, parameter: f64) -> f64 {
        1e3 / parameter.sqrt()
    }

    fn check(&self, frequency: f64, model: ArrayView3<f64>, survey: &Survey) -> Result<(), Error> {
        self.check_values(frequency, model, survey)?;
        self.floor.iter().try_for_each(|floor| self.grid().check_sampling("P", floor.speed.view(), frequency))?;
        self.grid().check_sampling("P", model.index_axis(Axis(0), 0), frequency)
    }

    fn operator(&self, frequency: f64, model: ArrayView3<f64>, survey: &Survey) -> Result<Operator, Error> {
        self.check_values(frequency, model, survey)?;
        let (grid, vp) = (self.grid(), model.index_axis(Axis(0), 0));
        let (weights, stretch) = (self.domain.weights(frequency), self.domain.stretch(frequency));
        let (inertia, loss, shale) =
            (self.domain.inertia(frequency), self.loss(frequency), self.shale(frequency, survey));
        let mass = |column: usize| self.domain.mass(&weights, column);

        let of_cell = |cell: &Cell, node, element| (element, self.own_buoyancy(cell, node));
        let elements = Elements::new(&self.domain, &stretch, &weights, of_cell);
        let matrix = assemble::<1>(grid, |node| {
            let mut stencil = empty_stencil();
            if self.on_free_surface(node.0) {
                stencil[1][1] = [[Complex64::ONE]];
                return stencil;
            }
            let sample = grid.nearest_sample(node);
            let Affine { offset, slope } = self.slowness(node);
            let factor = inertia * self.attenuation(sample, loss) * (offset + slope * self.parameter(vp[sample]));
            let heaviness = self.heaviness(node);
            elements.around(
                node,
                #[inline(always)]
                |side, corner, (element, buoyancy)| {
                    let [xx, zz] = buoyancy.map(|own| own * heaviness);
                    let moduli = Moduli { xx, zz, hourglass: 0.5 * (xx + zz), ..Moduli::default() };
                    stencil[side.0 + corner.0][side.1 + corner.1][0][0] +=
                        factor * element.area * element.mass(side, corner, &elements.mass)
                            - element.stiffness(side, corner, moduli);
                },
            );
            if let Some(shale) = &shale {
                let vti = shale.at(grid, node, inertia * self.attenuation(sample, loss) * self.parameter(vp[sample]));
                for cell in self.domain.cells(&stretch, node) {
                    let [along, across] = self.buoyancy(&cell, node);
                    for c in cell.couplings(&weights) {
                        let [faster, twisted] = vti.terms(&cell, &c, &weights);
                        stencil[c.at.0][c.at.1][0][0] += twisted * across - faster * along;
                    }
                }
            }
            if self.on_free_surface(node.0.wrapping_sub(1)) {
                stencil[0] = [[[Complex64::ZERO]]; 3];
            }
            stencil
        });

        let scale = Array2::from_shape_fn(grid.nodes(), |node| {
            let area = stretch[0].around(node.0) * stretch[1].around(node.1);
            let slope = self.slowness(node).slope * f64::from(!self.on_free_surface(node.0));
            inertia * self.attenuation(grid.nearest_sample(node), loss) * area * slope
        });
        let terms =
            |column| vec![Term::from_stencil(0, (0, 0), &mass(column).map(|row| row.map(|weight| [[weight.into()]])))];
        Ok(Operator {
            matrix,
            derivative: Derivative::of_columns(&self.domain, terms, scale, vec![(0, 0)]).approximate(shale.is_some()),
            sources: self.moving(point_sources(&self.domain, &survey.sources), &survey.sources, frequency),
            receivers: self.moving(
                point_receivers(&self.domain, &weights, &survey.receivers),
                &survey.receivers,
                frequency,
            ),
        })
    }

    fn gradients(
        &self,
        frequency: f64,
        model: ArrayView3<f64>,
        survey: &Survey,
        slopes: &dyn Slopes,
    ) -> Option<Gradients> {
        Some(gradients::of(self, frequency, model, survey, slopes))
    }
}
