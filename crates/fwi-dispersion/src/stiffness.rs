//! The forces that hold a layer's faces in a wave of one frequency and wavenumber (Kausel & Roësset 1981).
//!
//! A layer's motion is split into a part that is even about its middle and one that is odd. Each then has the stiffness of a
//! half-space, with a tanh or a coth on the vertical wavenumbers. No exponential grows, however thick the layer is.

use std::ops::{Add, Sub};

use num_complex::Complex64;

use crate::{Layer, Wave};

/// Up to this size of `x²`, `tanh(x) / x` is the ratio of two polynomials in it to eleven digits. They are the tenth convergent of
/// Lambert's continued fraction, with the highest power first.
const THIN: f64 = 6.0;
const NUMERATOR: [f64; 5] = [55.0, 25_740.0, 2_837_835.0, 91_891_800.0, 654_729_075.0];
const DENOMINATOR: [f64; 6] = [1.0, 1_485.0, 315_315.0, 18_918_900.0, 310_134_825.0, 654_729_075.0];

/// Displacements or forces: along the line, and down. Love waves use the second alone.
pub type Vector = [Complex64; 2];

/// A symmetric matrix that turns displacements into forces.
#[derive(Clone, Copy)]
pub struct Stiffness {
    xx: Complex64,
    xz: Complex64,
    zz: Complex64,
}

/// A wave along the surface.
#[derive(Clone, Copy)]
pub struct Harmonic {
    pub wave: Wave,
    /// The angular frequency.
    pub omega: f64,
    pub wavenumber: f64,
    /// One over Q.
    pub loss: f64,
}

/// The stiffness of a layer's top when its bottom moves as the mirror image of it, and as the opposite.
/// For a half-space the two are the same.
#[derive(Clone, Copy)]
pub struct Element {
    even: Stiffness,
    odd: Stiffness,
}

impl Add for Stiffness {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { xx: self.xx + other.xx, xz: self.xz + other.xz, zz: self.zz + other.zz }
    }
}

impl Sub for Stiffness {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { xx: self.xx - other.xx, xz: self.xz - other.xz, zz: self.zz - other.zz }
    }
}

impl Stiffness {
    fn halved(self) -> Self {
        Self { xx: 0.5 * self.xx, xz: 0.5 * self.xz, zz: 0.5 * self.zz }
    }

    fn mirrored(self) -> Self {
        Self { xz: -self.xz, ..self }
    }

    fn determinant(self) -> Complex64 {
        self.xx * self.zz - self.xz * self.xz
    }

    #[inline]
    pub fn inverse(self) -> Self {
        let scale = inverse(self.determinant());
        Self { xx: self.zz * scale, xz: -self.xz * scale, zz: self.xx * scale }
    }

    #[inline]
    pub fn times(self, [x, z]: Vector) -> Vector {
        [self.xx * x + self.xz * z, self.xz * x + self.zz * z]
    }

    fn work(self, moved: Vector) -> Complex64 {
        let force = self.times(moved);
        force[0] * moved[0] + force[1] * moved[1]
    }

    /// The count of its negative eigenvalues, if it is real.
    pub fn negatives(self) -> usize {
        if self.determinant().re < 0.0 { 1 } else { 2 * usize::from(self.zz.re < 0.0) }
    }
}

/// The root whose real part is not negative. It avoids the angles that `Complex64::sqrt` takes.
fn root(value: Complex64) -> Complex64 {
    let large = (0.5 * (value.norm_sqr().sqrt() + value.re.abs())).sqrt();
    let small = if large > 0.0 { 0.5 * value.im.abs() / large } else { 0.0 };
    let (re, im) = if value.re < 0.0 { (small, large) } else { (large, small) };
    Complex64::new(re, im.copysign(value.im))
}

/// It takes one division, where `Complex64::inv` takes two.
fn inverse(value: Complex64) -> Complex64 {
    value.conj() * value.norm_sqr().recip()
}

/// A vertical wavenumber times the tanh and the coth of its phase over half a thickness, given its square.
fn halves(squared: Complex64, thickness: f64) -> [Complex64; 2] {
    let phase = squared * (0.25 * thickness * thickness);
    if phase.norm_sqr() < THIN * THIN {
        let value = |terms: &[f64]| terms[1..].iter().fold(Complex64::from(terms[0]), |sum, term| sum * phase + term);
        let (above, below) = (value(&NUMERATOR) * (0.5 * thickness), value(&DENOMINATOR));
        return [squared * above * inverse(below), below * inverse(above)];
    }
    let vertical = root(squared);
    if thickness.is_infinite() {
        return [vertical; 2];
    }
    let decay = (-vertical * thickness).exp();
    let (less, more) = (1.0 - decay, 1.0 + decay);
    [vertical * less * inverse(more), vertical * more * inverse(less)]
}

/// What [`halves`] gives for the S wave and for the P wave of a layer. It takes most of the time of an element.
#[derive(Clone, Copy)]
pub struct Waves {
    pub s: [Complex64; 2],
    pub p: [Complex64; 2],
}

impl Harmonic {
    /// The squared wavenumber of a body wave.
    fn squared(self, speed: f64) -> Complex64 {
        Complex64::new(1.0, -self.loss) * (self.omega.powi(2) / (speed * speed * (1.0 + self.loss.powi(2))))
    }

    pub fn s_wave(self, layer: &Layer) -> [Complex64; 2] {
        halves(self.wavenumber.powi(2) - self.squared(layer.vs), layer.thickness)
    }

    pub fn p_wave(self, layer: &Layer) -> [Complex64; 2] {
        match self.wave {
            Wave::Love => [Complex64::ZERO; 2],
            Wave::Rayleigh => halves(self.wavenumber.powi(2) - self.squared(layer.vp), layer.thickness),
        }
    }

    pub fn waves(self, layer: &Layer) -> Waves {
        Waves { s: self.s_wave(layer), p: self.p_wave(layer) }
    }

    pub fn element(self, layer: &Layer) -> Element {
        self.element_of(layer, self.waves(layer))
    }

    pub fn element_of(self, layer: &Layer, Waves { s: [s_tanh, s_coth], p: [p_tanh, p_coth] }: Waves) -> Element {
        let (k, modulus) = (self.wavenumber, layer.density * layer.vs * layer.vs * Complex64::new(1.0, self.loss));
        if self.wave == Wave::Love {
            // A spring that nothing moves keeps the matrix regular.
            let half = |s: Complex64| Stiffness { xx: modulus * k, xz: Complex64::ZERO, zz: modulus * s };
            return Element { even: half(s_coth), odd: half(s_tanh) };
        }
        let half = |p: Complex64, s: Complex64| {
            let scale = layer.density * self.omega.powi(2) * inverse(k * k - p * s);
            Stiffness { xx: scale * p, xz: k * (2.0 * modulus - scale), zz: scale * s }
        };
        Element { even: half(p_tanh, s_coth), odd: half(p_coth, s_tanh) }
    }
}

impl Element {
    /// The stiffness of its top while its bottom is held. For a half-space that is its whole stiffness.
    pub fn held(self) -> Stiffness {
        (self.even + self.odd).halved()
    }

    fn coupling(self) -> Stiffness {
        (self.even - self.odd).halved()
    }

    /// The stiffness of its bottom, mirrored, while its top is held and it lies on ground of some stiffness.
    pub fn pivot(self, below: Stiffness) -> Stiffness {
        self.held() + below.mirrored()
    }

    /// The stiffness of its top as it lies on that ground.
    pub fn on(self, below: Stiffness) -> Stiffness {
        let (coupling, yielding) = (self.coupling(), self.pivot(below).inverse());
        let [x, z] =
            [[coupling.xx, coupling.xz], [coupling.xz, coupling.zz]].map(|own| coupling.times(yielding.times(own)));
        self.held() - Stiffness { xx: x[0], xz: z[0], zz: z[1] }
    }

    /// How its bottom moves on that ground, given how its top does.
    pub fn bottom(self, below: Stiffness, top: Vector) -> Vector {
        let [x, z] = self.pivot(below).inverse().times(self.coupling().times(top));
        [-x, z]
    }

    /// The work of the forces on its faces as they move so.
    pub fn work(self, top: Vector, bottom: Vector) -> Complex64 {
        let even = [top[0] + bottom[0], top[1] - bottom[1]];
        let odd = [top[0] - bottom[0], top[1] + bottom[1]];
        0.5 * (self.even.work(even) + self.odd.work(odd))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thin_layers_and_thick_ones_have_the_tanh_and_the_coth() {
        for (size, turn) in ndarray::indices((40, 12)) {
            let squared = Complex64::from_polar(1e-3 * 1.35_f64.powi(size as i32), 0.1 + 0.5 * turn as f64);
            let (vertical, [odd, even]) = (squared.sqrt(), halves(squared, 2.0));
            assert!((odd / (vertical * vertical.tanh()) - 1.0).norm() < 1e-10, "{squared}");
            assert!((even * vertical.tanh() / vertical - 1.0).norm() < 1e-10, "{squared}");
        }
    }
}
