use crate::Error;

/// Fractions of the largest eigenvalue. Below this range single-precision solves would show in the multipliers. Above it a
/// selector no longer sees the signal in any one source, though the sum over them still does.
pub(crate) const GUARDS: (f64, f64) = (1e-7, 0.1);

/// The optimiser. All four are one loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The paper's Algorithm 2: one factorisation a frequency.
    DualAl,
    /// The paper's Algorithm 1: one factorisation an iteration.
    Al,
    /// AL without multipliers.
    Penalty,
    /// The penalty method with wavefields that obey the wave equation exactly.
    Reduced,
}

impl Method {
    pub(crate) fn refactorizes(self) -> bool {
        self != Self::DualAl
    }

    pub(crate) fn has_multipliers(self) -> bool {
        matches!(self, Self::DualAl | Self::Al)
    }

    pub(crate) fn extends_sources(self) -> bool {
        self != Self::Reduced
    }
}

/// How many penalty parameters an iteration has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pooling {
    /// One for all sources.
    Shared,
    /// One for each source, as in the paper.
    PerSource,
}

/// What the covariance `C` of the noise is taken to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoiseModel {
    /// Half white, and half the correlation along the receivers that each stage's first misfit shows.
    Estimated,
    /// The identity, as in the paper.
    White,
}

/// What [`Settings::step_damping`] keeps small.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Damped {
    /// `dm`.
    Change,
    /// `dm / m`. The same `dm` is a far larger error where `m` is small, as a squared slowness is in deep, fast rock.
    RelativeChange,
}

/// How to iterate. Start from the default and change what you need.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The optimiser.
    pub method: Method,
    /// How many earlier iterations dual AL's Anderson acceleration uses; 0 turns it off. Each costs a set of wavefields, or half a set in single precision.
    pub anderson_depth: usize,
    /// What multiplies each change of the model, where that acceleration is on. A plain step explains a small part of the
    /// extended sources, so its effect drowns in what is not linear. Above 1, the last model is extrapolated too, and the
    /// `mu` that has the same effect is as many times larger. At 2 a third fewer iterations are needed.
    pub relaxation: f64,
    /// `W` in cells that the inversion may not change, where it is 1 in the others. A small value stops the extended
    /// source from explaining the data there.
    pub fixed_weight: f64,
    /// The least `W` in the absorbing layer. What real records hold of the world beyond the model, as
    /// the sea's surface, can then stay there.
    pub outside_weight: f64,
    /// `W` also falls off as `(1 + distance / wavelength)^-weight_decay` from the nearest station, as the waves that
    /// drive the scattering do. The paper has 0 here, and 1 for `fixed_weight`.
    pub weight_decay: f64,
    /// What is added to the diagonal of `sum L^H L`, as a fraction of its mean. It holds back poorly lit cells.
    pub step_damping: f64,
    /// What multiplies the step's damping for Vp, the first layer. Surface waves say little of it, and would let it wander.
    pub vp_damping: f64,
    /// What holds back a change of the ratio of two layers, as a fraction of the second one's illumination in each cell.
    /// The detail that short S waves find then shows in Vp too, unless the records say otherwise.
    pub ratio_damping: f64,
    /// What the step's damping acts on.
    pub damped: Damped,
    /// Whether a step counts on the absorbing layer changing with the edge of the model, as it will at the next
    /// factorisation. That takes a physics whose derivative covers the layer.
    pub layer_follows: bool,
    /// Whether a wavelet that is not known is fitted again at each iteration, to what an extended source explains least
    /// easily. Otherwise a model that is wrong at the stations makes up for the wavelet by becoming softer or stiffer there.
    pub wavelet_follows: bool,
    /// Whether a step is taken as `m exp(dm / m)` and not `m + dm`, which overshoots where it drives `m` towards zero.
    pub logarithmic_step: bool,
    /// The standard deviation of the Gaussian that smooths each update along x, in wavelengths.
    pub smoothing: f64,
    /// The same along z. Without it, that is a third of [`Self::smoothing`].
    pub smoothing_down: Option<f64>,
    /// Whether sources share their penalty parameter.
    pub pooling: Pooling,
    /// The covariance of the noise.
    pub noise: NoiseModel,
    /// The lowest and highest `mu`, as fractions of the largest eigenvalue of `H`. The selector chooses between them at every
    /// iteration, as in the paper. Equal values fix it.
    ///
    /// With `None` the selector chooses once a stage, in a range that follows from the noise: see [`Stage::baseline`].
    ///
    /// [`Stage::baseline`]: crate::Stage::baseline
    pub mu_range: Option<(f64, f64)>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: Method::DualAl,
            anderson_depth: 5,
            relaxation: 1.0,
            fixed_weight: 0.03,
            outside_weight: 0.0,
            weight_decay: 0.5,
            step_damping: 0.02,
            vp_damping: 1.0,
            ratio_damping: 0.0,
            damped: Damped::Change,
            layer_follows: false,
            wavelet_follows: false,
            logarithmic_step: true,
            smoothing: 0.1,
            smoothing_down: None,
            pooling: Pooling::Shared,
            noise: NoiseModel::Estimated,
            mu_range: None,
        }
    }
}

impl Settings {
    /// Algorithm 2 of the paper, as it is printed: no acceleration, no weight `W`, the plain least-squares step, white noise, and a
    /// `mu` for each source at every iteration.
    ///
    /// The paper gives no range for `mu`. This one begins where single-precision solves would show.
    pub fn paper() -> Self {
        Self {
            anderson_depth: 0,
            fixed_weight: 1.0,
            weight_decay: 0.0,
            step_damping: 0.0,
            logarithmic_step: false,
            smoothing: 0.0,
            pooling: Pooling::PerSource,
            noise: NoiseModel::White,
            mu_range: Some((GUARDS.0, 1.0)),
            ..Self::default()
        }
    }

    pub(crate) fn is_bold(&self) -> bool {
        self.relaxation > 1.0 && self.method == Method::DualAl && self.anderson_depth > 0
    }

    pub(crate) fn relaxation(&self) -> f64 {
        if self.is_bold() { self.relaxation } else { 1.0 }
    }

    /// Checks that every value is in range.
    pub fn check(&self) -> Result<(), Error> {
        Error::check("the Anderson depth", self.anderson_depth as f64, self.anderson_depth <= 20, "from 0 to 20")?;
        Error::check("the weight of fixed cells", self.fixed_weight, self.fixed_weight > 0.0, "positive")?;
        Error::check("the weight outside", self.outside_weight, self.outside_weight >= 0.0, "zero or positive")?;
        for length in self.smoothing_down.into_iter().chain([self.smoothing]) {
            Error::check("the smoothing", length, (0.0..=10.0).contains(&length), "from 0 to 10 wavelengths")?;
        }
        Error::check("the weight's decay", self.weight_decay, (0.0..=4.0).contains(&self.weight_decay), "from 0 to 4")?;
        Error::check("the damping of Vp", self.vp_damping, self.vp_damping > 0.0, "positive")?;
        Error::check("the damping of the ratio", self.ratio_damping, self.ratio_damping >= 0.0, "zero or positive")?;
        Error::check("the relaxation", self.relaxation, (1.0..=16.0).contains(&self.relaxation), "from 1 to 16")?;
        Error::check("the step's damping", self.step_damping, self.step_damping >= 0.0, "zero or positive")?;
        let Some((lowest, highest)) = self.mu_range else { return Ok(()) };
        Error::check("the lowest mu", lowest, lowest >= 1e-20, "at least 1e-20")?;
        Error::check("the highest mu", highest, (lowest..=1e6).contains(&highest), "between the lowest and 1e6")
    }
}
