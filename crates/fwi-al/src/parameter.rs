//! The named quantities that a model is made of.

/// The scale on which a parameter is inverted, and on which its prior measures a change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Transform {
    /// Its logarithm. The parameter is positive, and its relative change is what counts.
    Logarithm,
    /// The value itself, which may be zero or negative.
    Linear,
    /// One over the value, which is positive. Waves feel 1 / Q in proportion, and not Q.
    Reciprocal,
}

/// One layer of a model: a quantity that is inverted in every free cell.
///
/// Its name is all that ties it to the rest of a job. The start is `model.NAME`, the bounds are `model.NAME_bounds`, the
/// true values are `reference.NAME`, and the result is written as `NAME.npy`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameter {
    /// In lower-case letters, digits and underscores.
    pub name: &'static str,
    /// What pictures and messages call it.
    pub label: &'static str,
    /// The unit of its values.
    pub unit: &'static str,
    /// The scale on which it is inverted.
    pub transform: Transform,
    /// The prior: how many times more the transformed value varies than the logarithm of a velocity does.
    pub variation: f64,
    /// The lowest and highest value, unless the config gives them. A velocity has none, and takes its own from the start.
    pub bounds: Option<(f64, f64)>,
    /// The power of the principal velocity that it is expected to follow. Its unknown is its departure from that.
    pub follows: f64,
    /// The wavelengths of depth over which its steps are smoothed, so that it cannot stand in for the detail of a velocity.
    pub(crate) smoothness: f64,
}

impl Parameter {
    /// The P velocity.
    pub const VP: Self = Self::velocity("vp", "Vp");
    /// The S velocity. A physics that has both this and [`Self::VP`] is taken for that of a solid.
    pub const VS: Self = Self::velocity("vs", "Vs");
    /// The density, where `model.density = "invert"`.
    pub const DENSITY: Self =
        Self::property("density", "Density", "kg/m³", (900.0, 3500.0)).with_prior(Transform::Logarithm, 0.5);
    /// The quality factor, where `model.q = "invert"`.
    pub const Q: Self =
        Self { smoothness: 0.3, ..Self::property("q", "Q", "", (4.0, 1000.0)).with_prior(Transform::Reciprocal, 4.0) };

    /// The speed of a wave in m/s. The velocities of a model set the wavelengths, and with those the grids and the prior.
    pub const fn velocity(name: &'static str, label: &'static str) -> Self {
        Self {
            name,
            label,
            unit: "m/s",
            transform: Transform::Logarithm,
            variation: 1.0,
            bounds: None,
            follows: 0.0,
            smoothness: 0.0,
        }
    }

    /// Any other quantity, such as a conductivity. It is inverted by its logarithm, unless [`Self::with_prior`] says otherwise.
    pub const fn property(name: &'static str, label: &'static str, unit: &'static str, bounds: (f64, f64)) -> Self {
        Self { unit, bounds: Some(bounds), ..Self::velocity(name, label) }
    }

    /// Sets the scale on which it is inverted, and how much it varies on that scale.
    pub const fn with_prior(self, transform: Transform, variation: f64) -> Self {
        Self { transform, variation, ..self }
    }

    /// Expects it to change as this power of the principal velocity, as a density does by Gardner's rule.
    pub const fn following(self, power: f64) -> Self {
        Self { follows: power, ..self }
    }

    /// Whether it is the speed of a wave.
    pub fn is_velocity(&self) -> bool {
        self.bounds.is_none()
    }

    /// Whether it is a velocity that follows no other. Any other parameter is inverted with less detail.
    pub fn is_leading(&self) -> bool {
        self.is_velocity() && self.follows == 0.0
    }

    /// The layer that stands for Vp in results: that of Vp itself, or else the first velocity.
    pub fn principal(all: &[Self]) -> usize {
        all.iter()
            .position(|parameter| parameter.name == Self::VP.name)
            .or(all.iter().position(Self::is_velocity))
            .unwrap_or(0)
    }

    /// The value on the scale of its unknown. That rises with it.
    pub(crate) fn transformed(&self, value: f64) -> f64 {
        let unscaled = match self.transform {
            Transform::Logarithm => value.ln(),
            Transform::Linear => value,
            Transform::Reciprocal => -value.recip(),
        };
        unscaled / self.variation
    }

    /// What it is expected to be where it began as `start`, and the principal velocity has since grown by a factor.
    pub fn expected(&self, start: f64, faster: f64) -> f64 {
        if self.follows == 0.0 { start } else { start * faster.powf(self.follows) }
    }

    /// The optimiser's unknown for a value: its transformed change from the `start`, in units of its variation.
    pub(crate) fn unknown(&self, value: f64, start: f64) -> f64 {
        match self.transform {
            _ if value == start => 0.0,
            Transform::Logarithm => (value / start).ln() / self.variation,
            Transform::Linear => (value - start) / self.variation,
            Transform::Reciprocal => (start.recip() - value.recip()) / self.variation,
        }
    }

    /// The inverse of [`Self::unknown`].
    pub(crate) fn value(&self, unknown: f64, start: f64) -> f64 {
        match self.transform {
            Transform::Logarithm => start * (unknown * self.variation).exp(),
            Transform::Linear => start + unknown * self.variation,
            Transform::Reciprocal => (start.recip() - unknown * self.variation).max(0.0).recip(),
        }
    }

    /// What turns a physics' gradient into one by the unknown. A physics gives it by the logarithm of a velocity.
    pub(crate) fn chain(&self, value: f64) -> f64 {
        match (self.transform, self.is_velocity()) {
            (Transform::Logarithm, true) | (Transform::Linear, false) => self.variation,
            (Transform::Logarithm, false) => self.variation * value,
            (Transform::Linear, true) => self.variation / value,
            (Transform::Reciprocal, true) => self.variation * value,
            (Transform::Reciprocal, false) => self.variation * value * value,
        }
    }
}
