//! The motion of the surface around a blow, with all modes and body waves: an integral over wavenumber.

use std::f64::consts::TAU;

use ndarray::{Array2, ArrayView2};
use num_complex::Complex64;

use crate::stiffness::{Element, Harmonic, Stiffness, Vector, Waves};
use crate::{Ground, Layer, Wave};

/// One over the Q of all layers. It keeps the modes' poles off the path, and hardly moves a phase.
pub const LOSS: f64 = 0.05;
/// Even steps in wavenumber repeat the source at some distance. Its waves fade over so many wavelengths before they arrive.
const FADING: f64 = 30.0;
/// The integral ends at this many times the wavenumber of the slowest S wave. Beyond it the ground yields as to a load at rest.
const LAST: f64 = 1.7;
const MOST_WAVENUMBERS: usize = 1000;
/// A layer plays no part once a wave has decayed by this exponent above it.
const UNFELT: f64 = 6.0;
/// The relative change in a speed for a finite difference.
const NUDGE: f64 = 1e-6;

/// The change of some value with the logarithms of one layer's speeds.
#[derive(Clone, Copy, Default)]
pub struct Sensitivity {
    pub vs: Complex64,
    pub vp: Complex64,
}

/// The layers that a wave reaches, each with the stiffness at its top. The buffers are kept from one wave to the next.
#[derive(Default)]
pub struct Column {
    layers: Vec<Layer>,
    waves: Vec<Waves>,
    elements: Vec<Element>,
    tops: Vec<Stiffness>,
}

impl Column {
    /// How the surface moves under a unit force.
    pub fn load(&mut self, ground: &Ground, harmonic: Harmonic) -> Vector {
        let mut decay = 0.0;
        self.layers.clear();
        for layer in &ground.layers {
            decay +=
                layer.thickness * (harmonic.wavenumber.powi(2) - (harmonic.omega / layer.vs).powi(2)).max(0.0).sqrt();
            self.layers.push(if decay > UNFELT { Layer { thickness: f64::INFINITY, ..*layer } } else { *layer });
            if decay > UNFELT {
                break;
            }
        }
        self.waves.clear();
        self.waves.extend(self.layers.iter().map(|layer| harmonic.waves(layer)));
        self.elements.clear();
        self.elements.extend(self.layers.iter().zip(&self.waves).map(|(layer, &own)| harmonic.element_of(layer, own)));
        self.tops.clear();
        self.tops.extend(self.elements.iter().map(|element| element.held()));
        for layer in (1..self.tops.len()).rev() {
            self.tops[layer - 1] = self.elements[layer - 1].on(self.tops[layer]);
        }
        self.tops[0].inverse().times([Complex64::ZERO, Complex64::ONE])
    }

    /// The sensitivity of that motion to each layer that it reaches. By reciprocity it is the change in the layer's work.
    fn sensitivities(&self, harmonic: Harmonic, mut top: Vector) -> impl Iterator<Item = Sensitivity> {
        self.layers.iter().zip(&self.elements).enumerate().map(move |(index, (layer, element))| {
            let bottom = self.tops.get(index + 1).map_or([Complex64::ZERO; 2], |&below| element.bottom(below, top));
            let (top, nudged) = (std::mem::replace(&mut top, bottom), 1.0 + NUDGE);
            let work = element.work(top, bottom);
            let change = |layer, waves| (work - harmonic.element_of(layer, waves).work(top, bottom)) / NUDGE;
            let (faster_s, faster_p) =
                (Layer { vs: nudged * layer.vs, ..*layer }, Layer { vp: nudged * layer.vp, ..*layer });
            Sensitivity {
                vs: change(&faster_s, Waves { s: harmonic.s_wave(&faster_s), ..self.waves[index] }),
                vp: change(&faster_p, Waves { p: harmonic.p_wave(&faster_p), ..self.waves[index] }),
            }
        })
    }
}

/// The integral at one frequency, for some offsets.
pub struct Wavefield {
    harmonics: Vec<Harmonic>,
    /// What the surface's motion at each wavenumber adds at each offset, of shape (offsets, wavenumbers).
    weights: Array2<f64>,
}

impl Wavefield {
    /// For waves of about this `length`, in ground that is no slower than about `slowest`.
    pub fn new(wave: Wave, hertz: f64, offsets: &[f64], length: f64, slowest: f64) -> Self {
        let omega = TAU * hertz;
        let step = TAU / (2.0 * offsets.iter().copied().fold(0.0, f64::max) + FADING * length);
        let count = ((LAST * omega / slowest / step).ceil() as usize).clamp(2, MOST_WAVENUMBERS);
        let wavenumber = |index: usize| (index as f64 + 0.5) * step;
        let mut weights = Array2::from_shape_fn((offsets.len(), count), |(row, index)| {
            step * libm::j0(wavenumber(index) * offsets[row])
        });
        for (mut row, offset) in weights.rows_mut().into_iter().zip(offsets) {
            // The last value stands for all beyond it, and the whole integral of J0 is one over the offset.
            row[count - 1] += offset.recip() - row.sum();
            row.iter_mut().enumerate().for_each(|(index, weight)| *weight *= wavenumber(index));
        }
        let harmonic = |index: usize| Harmonic { wave, omega, wavenumber: wavenumber(index), loss: LOSS };
        Self { harmonics: (0..count).map(harmonic).collect(), weights }
    }

    /// The motion at each offset.
    pub fn motion(&self, ground: &Ground) -> Vec<Complex64> {
        let mut column = Column::default();
        self.integrate(&Vec::from_iter(self.harmonics.iter().map(|&harmonic| column.load(ground, harmonic)[1])))
    }

    /// The motion at each offset, given that at each wavenumber.
    fn integrate(&self, moved: &[Complex64]) -> Vec<Complex64> {
        self.weights
            .rows()
            .into_iter()
            .map(|row| row.iter().zip(moved).map(|(weight, value)| weight * value).sum())
            .collect()
    }

    /// The motion with its derivatives, of shape (offsets, unknowns). `vs` and `vp` are those of the logarithms of the layers' speeds, of shape
    /// (layers, unknowns).
    pub fn with_derivatives(
        &self,
        ground: &Ground,
        vs: ArrayView2<f64>,
        vp: ArrayView2<f64>,
    ) -> (Vec<Complex64>, Array2<Complex64>) {
        let (mut column, mut moved) = (Column::default(), Vec::new());
        let mut parts = [(); 2].map(|()| Array2::<f64>::zeros((self.harmonics.len(), vs.ncols())));
        for (row, &harmonic) in self.harmonics.iter().enumerate() {
            let top = column.load(ground, harmonic);
            moved.push(top[1]);
            for (layer, own) in column.sensitivities(harmonic, top).enumerate() {
                for unknown in 0..vs.ncols() {
                    let change = own.vs * vs[(layer, unknown)] + own.vp * vp[(layer, unknown)];
                    parts[0][(row, unknown)] += change.re;
                    parts[1][(row, unknown)] += change.im;
                }
            }
        }
        let [re, im] = parts.map(|part| self.weights.dot(&part));
        (self.integrate(&moved), ndarray::Zip::from(&re).and(&im).map_collect(|&re, &im| Complex64::new(re, im)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_half_space_yields_to_a_slow_load_as_boussinesq_found() {
        let layer = Layer::half_space(400.0, 200.0);
        let ground = Ground::new(vec![Layer { thickness: 3.0, ..layer }, layer]).unwrap();
        let harmonic = Harmonic { wave: Wave::Rayleigh, omega: 0.1, wavenumber: 0.5, loss: 0.0 };
        // Poisson's ratio is a third.
        let exact = (1.0 - 1.0 / 3.0) / (layer.density * layer.vs.powi(2) * harmonic.wavenumber);
        assert!((Column::default().load(&ground, harmonic)[1] / exact - 1.0).norm() < 1e-5);
    }

    #[test]
    fn far_from_the_blow_the_phase_runs_at_the_speed_of_the_mode() {
        let ground = Ground::new(vec![Layer::new(4.0, 300.0, 150.0), Layer::half_space(440.0, 220.0)]).unwrap();
        for wave in [Wave::Rayleigh, Wave::Love] {
            let (hertz, offsets) = (18.0, Vec::from_iter((0..60).map(|k| 30.0 + f64::from(k))));
            let speed = ground.phase_velocity(wave, 0, hertz).unwrap();
            let motion = Wavefield::new(wave, hertz, &offsets, speed / hertz, 150.0).motion(&ground);
            let turned: f64 = motion.windows(2).map(|two| (two[0] / two[1]).arg()).sum();
            assert!((TAU * hertz * 59.0 / turned / speed - 1.0).abs() < 0.01, "{wave:?}");
        }
    }

    #[test]
    fn derivatives_are_those_of_finite_differences() {
        let layers = [Layer::new(2.0, 300.0, 150.0), Layer::new(3.0, 1500.0, 130.0), Layer::half_space(1600.0, 320.0)];
        let field = Wavefield::new(Wave::Rayleigh, 15.0, &[6.0, 25.0], 12.0, 130.0);
        let (vs, vp) = (ndarray::array![[1.0], [-2.0], [0.5]], ndarray::array![[3.0], [1.0], [-1.0]]);
        let moved = |by: f64| {
            let layer = |(k, own): (usize, &Layer)| {
                Layer::new(own.thickness, own.vp * (by * vp[(k, 0)]).exp(), own.vs * (by * vs[(k, 0)]).exp())
            };
            Ground::new(layers.iter().enumerate().map(layer).collect()).unwrap()
        };
        let (_, derivatives) = field.with_derivatives(&moved(0.0), vs.view(), vp.view());
        let [before, after] = [-1e-5, 1e-5].map(|by| field.motion(&moved(by)));
        for offset in 0..2 {
            let difference = (after[offset] - before[offset]) / 2e-5;
            assert!((derivatives[(offset, 0)] - difference).norm() < 1e-3 * difference.norm());
        }
    }
}
