//! The exact gradients of the acoustic matrix.

use ndarray::ArrayView3;
use num_complex::Complex64;

use super::{Acoustic, Affine};
use crate::gradients::{Shares, offset, sample_at};
use crate::{Gradients, Physics, Slopes, Survey};

pub(super) fn of(
    fluid: &Acoustic,
    frequency: f64,
    model: ArrayView3<f64>,
    survey: &Survey,
    slopes: &dyn Slopes,
) -> Gradients {
    let (domain, grid, shale) = (&fluid.domain, fluid.grid(), fluid.shale(frequency, survey));
    let (weights, stretch, inertia) = (domain.weights(frequency), domain.stretch(frequency), domain.inertia(frequency));
    let loss = fluid.loss(frequency);
    let shares = |node: (usize, usize)| {
        let mut shares: Shares<3> = Default::default();
        if fluid.on_free_surface(node.0) {
            return shares;
        }
        let (sample, Affine { offset: water, slope: sediment }) = (grid.nearest_sample(node), fluid.slowness(node));
        let (inertia, square) =
            (inertia * fluid.attenuation(sample, loss), fluid.parameter(model[(0, sample.0, sample.1)]));
        let vti = shale.as_ref().map(|shale| shale.at(grid, node, inertia * square));
        // The node's equation times the slopes: its mass, and its anelliptic term. The first goes as the squared slowness, and the second against it.
        let (mut mass, mut anelliptic) = (Complex64::ZERO, Complex64::ZERO);
        for cell in domain.cells(&stretch, node) {
            let ([along, across], mut stiffness) = (fluid.buoyancy(&cell, node), [0.0; 2]);
            for c in cell.couplings(&weights) {
                let slope = slopes.at(node, 0, offset(c.at), 0);
                let [faster, twisted] = vti.map_or([Complex64::ZERO; 2], |own| own.terms(&cell, &c, &weights));
                mass += inertia * c.mass * slope;
                anelliptic += across * twisted * slope;
                stiffness[0] -= ((c.xx + 0.5 * c.hourglass + faster) * slope).re;
                stiffness[1] -= ((c.zz + 0.5 * c.hourglass - twisted) * slope).re;
            }
            let Some(rho) = &fluid.density else { continue };
            let mean = cell.mean(grid, node, |at| rho[at]);
            let by_mean = if let Some(floor) = &fluid.floor {
                let (share, heavier) = (fluid.sediment_in(floor, &cell, node), mean / floor.density);
                -share * (stiffness[0] / heavier + stiffness[1] * heavier * across * across)
            } else {
                shares[1][1][1] += along * stiffness[0] + across * stiffness[1];
                -(along * stiffness[0] + across * stiffness[1])
            };
            cell.corners()
                .for_each(|at| shares[at.0][at.1][1] += by_mean * 0.25 * rho[sample_at(grid, node, at)] / mean);
        }
        let own = &mut shares[1][1];
        own[0] = -2.0 * (mass * (sediment * square) - anelliptic).re;
        if fluid.floor.is_some() && fluid.density.is_some() {
            own[1] -= mass.re * sediment * square;
        }
        let by_loss = 2.0 * loss / fluid.attenuation(sample, loss).sqrt();
        own[2] = (by_loss * (mass * (water + sediment * square) - anelliptic)).re;
        shares
    };
    Gradients::gather(grid, shares)
}
