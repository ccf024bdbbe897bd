//! Level layers over a half-space.

use crate::Error;

/// The density of a layer that is given none, in kg/m³. Only its changes with depth matter.
const SOIL: f64 = 1800.0;

/// The kind of surface wave, which the direction of the source and the geophones decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Wave {
    /// Vertical blows and vertical geophones.
    Rayleigh,
    /// Blows and geophones across the line. Vp plays no part.
    Love,
}

/// One uniform layer.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Layer {
    /// In metres. The last layer of a [`Ground`] goes on for ever.
    pub thickness: f64,
    /// In m/s.
    pub vp: f64,
    /// In m/s.
    pub vs: f64,
    /// In kg/m³.
    pub density: f64,
}

/// Level layers from the surface down. The last one is the half-space.
#[derive(Clone, Debug, PartialEq)]
pub struct Ground {
    pub(crate) layers: Vec<Layer>,
}

impl Layer {
    /// A layer with the density of soil, 1800 kg/m³.
    pub fn new(thickness: f64, vp: f64, vs: f64) -> Self {
        Self { thickness, vp, vs, density: SOIL }
    }

    /// The last layer of a ground.
    pub fn half_space(vp: f64, vs: f64) -> Self {
        Self::new(f64::INFINITY, vp, vs)
    }

    /// The same layer with another density.
    pub fn with_density(self, density: f64) -> Self {
        Self { density, ..self }
    }
}

impl Ground {
    /// The ground of these layers, from the top down. The thickness of the last one is ignored.
    pub fn new(mut layers: Vec<Layer>) -> Result<Self, Error> {
        Error::check_count("layers", layers.len(), 1)?;
        let last = layers.len() - 1;
        layers[last].thickness = f64::INFINITY;
        layers[..last].iter().try_for_each(|layer| Error::check_positive("a layer's thickness", layer.thickness))?;
        for layer in &layers {
            Error::check_positive("a layer's Vs", layer.vs)?;
            Error::check_positive("a layer's density", layer.density)?;
            let is_solid = layer.vp.is_finite() && 3.0 * layer.vp.powi(2) > 4.0 * layer.vs.powi(2) && layer.vp > 0.0;
            Error::check("a layer's Vp", layer.vp, is_solid, "over 1.155 times its Vs")?;
        }
        Ok(Self { layers })
    }

    /// The layers, from the top down.
    pub fn layers(&self) -> &[Layer] {
        &self.layers
    }

    /// Each layer with the depth of its top.
    pub(crate) fn tops(&self) -> impl Iterator<Item = (f64, &Layer)> {
        self.layers.iter().scan(0.0, |depth, layer| Some((std::mem::replace(depth, *depth + layer.thickness), layer)))
    }

    /// The seconds that a wave of some `speed` takes from the surface straight down to a depth.
    pub(crate) fn time_down(&self, depth: f64, speed: fn(&Layer) -> f64) -> f64 {
        self.tops().map(|(top, layer)| (depth - top).clamp(0.0, layer.thickness) / speed(layer)).sum()
    }

    /// A depth over the time that an S wave takes to reach it. For 30 m, it is the Vs30 of building codes.
    pub fn average_vs(&self, depth: f64) -> f64 {
        if depth > 0.0 { depth / self.time_down(depth, |layer| layer.vs) } else { self.layers[0].vs }
    }

    /// A property at a depth, without the steps between the layers: its logarithm runs straight from one middle to the next.
    pub fn smoothly(&self, depth: f64, property: fn(&Layer) -> f64) -> f64 {
        let (mut above, mut thickness) = ((f64::NEG_INFINITY, property(&self.layers[0])), 0.0);
        for (top, layer) in self.tops() {
            thickness = if layer.thickness.is_finite() { layer.thickness } else { thickness };
            let below = (top + 0.5 * thickness, property(layer));
            if depth < below.0 {
                return below.1 * (above.1 / below.1).powf((below.0 - depth) / (below.0 - above.0));
            }
            above = below;
        }
        above.1
    }

    pub(crate) fn slowest(&self) -> f64 {
        self.layers.iter().map(|layer| layer.vs).fold(f64::INFINITY, f64::min)
    }
}
