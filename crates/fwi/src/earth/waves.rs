//! What the start says of the waves: which frequencies are of use, and how a point source spreads.

use fwi_records::PointSource;
use fwi_start::RAYLEIGH;
use ndarray::{Axis, s};

use super::{Earth, Nature};

/// The Vs that a Rayleigh wave feels lies about this part of its wavelength down.
const FELT: f64 = 0.35;
/// Most of a Rayleigh wave runs within this part of a wavelength of the surface.
const SKIN: f64 = 0.7;
/// So many wavelengths of a body wave must span the model.
const SPANNED: f64 = 3.0;
/// A wave that is shorter than so many station spacings is lost among its aliases.
const SHORTEST: f64 = 1.5;

impl Earth {
    /// The lowest frequency of a default band. Below it, noise turns into errors as large as the model.
    pub fn lowest_frequency(&self) -> f64 {
        let (depth, width) = self.frame.grid.extent();
        let vp = self.start.index_axis(Axis(0), self.fast);
        let speed = match self.nature {
            Nature::Fluid | Nature::Solid => SPANNED * vp.len() as f64 / vp.recip().sum(),
            Nature::SeaFloor => SPANNED * self.mean_speed,
            Nature::Land(_) => SKIN * self.mean_speed,
        };
        speed / depth.min(width)
    }

    /// The highest frequency that receivers so many metres apart can follow. Only surface waves are slow enough to set a limit.
    pub fn followed_frequency(&self, step: f64) -> f64 {
        let length = SHORTEST * step;
        if self.nature.is_land() { RAYLEIGH * self.usual(self.slow, FELT * length) / length } else { f64::INFINITY }
    }

    /// What turns a point source into a line source, for a wavelet that lags the shot by so many seconds.
    pub fn point_source(&self, lag: f64) -> PointSource {
        if self.nature.is_land() {
            return PointSource::of_surface_waves(self.mean_speed);
        }
        // The sources mostly lie in the first row.
        PointSource::new(self.start.slice(s![self.fast, 0, ..]).mean().unwrap_or(1.0), lag)
    }
}
