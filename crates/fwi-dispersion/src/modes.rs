//! The phase velocities of the modes, by counting those that are slower than a trial one (Wittrick & Williams 1971).
//!
//! The count is that of the negative pivots of the ground's stiffness. So no mode is stepped over, however close two are.

use std::f64::consts::{PI, TAU};

use crate::stiffness::Harmonic;
use crate::{Ground, Layer, Wave};

/// No surface wave is slower than this part of the slowest Vs.
const SLOWEST: f64 = 0.5;
const BISECTIONS: usize = 32;
/// A layer is cut into at most so many slices, which serves as many modes.
const MOST_SLICES: f64 = 1e4;

impl Ground {
    /// The phase velocity of a mode at a frequency, without attenuation. Mode 0 is the fundamental one.
    ///
    /// There is none below the mode's cut-off, where it would outrun the half-space's Vs and leak into it.
    pub fn phase_velocity(&self, wave: Wave, mode: usize, hertz: f64) -> Option<f64> {
        let (mut slow, mut fast) = (SLOWEST * self.slowest(), (1.0 - 1e-9) * self.layers.last()?.vs);
        if !(hertz > 0.0 && hertz.is_finite()) || self.modes_below(wave, hertz, fast) <= mode {
            return None;
        }
        for _ in 0..BISECTIONS {
            let middle = (slow * fast).sqrt();
            *if self.modes_below(wave, hertz, middle) > mode { &mut fast } else { &mut slow } = middle;
        }
        Some((slow * fast).sqrt())
    }

    fn modes_below(&self, wave: Wave, hertz: f64, speed: f64) -> usize {
        let harmonic = Harmonic { wave, omega: TAU * hertz, wavenumber: TAU * hertz / speed, loss: 0.0 };
        let Some((base, layers)) = self.layers.split_last() else { return 0 };
        let (mut below, mut count) = (harmonic.element(base).held(), 0);
        for layer in layers.iter().rev() {
            // A slice that holds under half a wavelength cannot ring between held faces, so it hides no mode from the count.
            let vertical = harmonic.omega * (layer.vs.powi(-2) - speed.powi(-2)).max(0.0).sqrt();
            let slices = (1.1 * vertical * layer.thickness / PI).ceil().clamp(1.0, MOST_SLICES);
            let slice = harmonic.element(&Layer { thickness: layer.thickness / slices, ..*layer });
            for _ in 0..slices as usize {
                count += slice.pivot(below).negatives();
                below = slice.on(below);
            }
        }
        count + below.negatives()
    }
}
