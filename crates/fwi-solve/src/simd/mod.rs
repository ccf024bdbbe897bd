//! Vector arithmetic that is generic over `f32` and `f64`. Shared with fwi-al's kernels; not a stable interface.

#[allow(unsafe_code)]
pub(crate) mod dense;
#[allow(unsafe_code)]
mod prefetch;
#[allow(unsafe_code)]
mod product;
#[allow(unsafe_code)]
pub(crate) mod sweep;

use bytemuck::{Pod, cast};
use num_complex::{Complex, Complex64};
use pulp::Simd;

/// What a SIMD kernel needs of a float. Complex numbers lie in a vector as (real, imaginary) pairs.
#[allow(missing_docs)]
pub trait Lanes: Shorten + Pod + Send + Sync {
    type Vector<S: Simd>: Pod;
    /// The largest relative error that the check of a sound factorisation finds in this precision.
    const TOLERANCE: f64;

    fn narrow(value: f64) -> Self;
    fn widen(self) -> f64;
    fn splat<S: Simd>(simd: S, value: Self) -> Self::Vector<S>;
    /// `(-value, value)` in every pair: times a swapped vector, it multiplies that vector by `i value`.
    fn splat_imaginary<S: Simd>(simd: S, value: Self) -> Self::Vector<S>;
    fn swap_pairs<S: Simd>(simd: S, a: Self::Vector<S>) -> Self::Vector<S>;
    fn times<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    /// `a b + c`.
    fn fma<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>, c: Self::Vector<S>) -> Self::Vector<S>;
    fn total<S: Simd>(simd: S, a: Self::Vector<S>) -> Self;
    /// `conj(a) b + c`, for each complex number.
    fn conj_fma<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>, c: Self::Vector<S>) -> Self::Vector<S>;
    fn complex_total<S: Simd>(simd: S, a: Self::Vector<S>) -> Complex<Self>;
}

/// How a value between -1 and 1 is kept if four decimals of it are enough.
#[allow(missing_docs)]
pub trait Shorten {
    type Short: Pod + Send + Sync;

    fn shorten(self) -> Self::Short;
    fn lengthen(short: Self::Short) -> Self;
}

/// The steps from 0 to 1. They leave room for a value that rounding has taken a little beyond.
const STEPS: f32 = 32_000.0;

impl Shorten for f32 {
    type Short = i16;

    #[inline(always)]
    fn shorten(self) -> i16 {
        // Beside 3 * 2^22 the last bit is worth 1, so the sum ends in the nearest integer. A cast would not vectorise.
        (self * STEPS + 12_582_912.0).to_bits() as i16
    }

    #[inline(always)]
    fn lengthen(short: i16) -> f32 {
        f32::from(short) * STEPS.recip()
    }
}

/// Whoever asks for double precision gets it throughout.
impl Shorten for f64 {
    type Short = f64;

    #[inline(always)]
    fn shorten(self) -> f64 {
        self
    }

    #[inline(always)]
    fn lengthen(short: f64) -> f64 {
        short
    }
}

macro_rules! lanes {
    ($t:ty, $tolerance:expr, $vector:ident, $splat:ident, $pairs:ident, $swap:ident, $mul:ident, $fma:ident, $sum:ident,
     $conj_fma:ident, $complex_sum:ident) => {
        impl Lanes for $t {
            type Vector<S: Simd> = S::$vector;
            const TOLERANCE: f64 = $tolerance;

            #[inline(always)]
            fn narrow(value: f64) -> Self {
                value as $t
            }
            #[inline(always)]
            fn widen(self) -> f64 {
                self.into()
            }
            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$vector {
                simd.$splat(value)
            }
            #[inline(always)]
            fn splat_imaginary<S: Simd>(simd: S, value: Self) -> S::$vector {
                cast(simd.$pairs(Complex::new(-value, value)))
            }
            #[inline(always)]
            fn swap_pairs<S: Simd>(simd: S, a: S::$vector) -> S::$vector {
                cast(simd.$swap(cast(a)))
            }
            #[inline(always)]
            fn times<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                simd.$mul(a, b)
            }
            #[inline(always)]
            fn fma<S: Simd>(simd: S, a: S::$vector, b: S::$vector, c: S::$vector) -> S::$vector {
                simd.$fma(a, b, c)
            }
            #[inline(always)]
            fn total<S: Simd>(simd: S, a: S::$vector) -> Self {
                simd.$sum(a)
            }
            #[inline(always)]
            fn conj_fma<S: Simd>(simd: S, a: S::$vector, b: S::$vector, c: S::$vector) -> S::$vector {
                cast(simd.$conj_fma(cast(a), cast(b), cast(c)))
            }
            #[inline(always)]
            fn complex_total<S: Simd>(simd: S, a: S::$vector) -> Complex<Self> {
                simd.$complex_sum(cast(a))
            }
        }
    };
}

lanes!(
    f32,
    1e-3,
    f32s,
    splat_f32s,
    splat_c32s,
    swap_re_im_c32s,
    mul_f32s,
    mul_add_e_f32s,
    reduce_sum_f32s,
    conj_mul_add_e_c32s,
    reduce_sum_c32s
);
lanes!(
    f64,
    1e-9,
    f64s,
    splat_f64s,
    splat_c64s,
    swap_re_im_c64s,
    mul_f64s,
    mul_add_e_f64s,
    reduce_sum_f64s,
    conj_mul_add_e_c64s,
    reduce_sum_c64s
);

/// Runs `kernel` with the widest instruction set of this processor.
///
/// Without one it uses 128-bit vectors written in plain Rust, since a vector must hold a whole complex number.
#[inline]
pub fn dispatch<K: pulp::WithSimd>(kernel: K) -> K::Output {
    match pulp::Arch::new() {
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        pulp::Arch::V4(simd) => Simd::vectorize(simd, kernel),
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        pulp::Arch::V3(simd) => Simd::vectorize(simd, kernel),
        #[cfg(target_arch = "aarch64")]
        pulp::Arch::Neon(simd) => Simd::vectorize(simd, kernel),
        _ => Simd::vectorize(pulp::Scalar128b, kernel),
    }
}

/// So many complex numbers, rounded up to whole cache lines. No vector is longer than a line.
#[inline(always)]
pub(crate) fn padded<T>(count: usize) -> usize {
    count.next_multiple_of(64 / size_of::<Complex<T>>())
}

/// The complex numbers in a vector.
#[inline(always)]
pub(crate) fn lanes<T: Lanes, S: Simd>() -> usize {
    size_of::<T::Vector<S>>() / size_of::<Complex<T>>()
}

/// The vector that begins at any place among some values.
#[inline(always)]
pub(crate) fn load<T: Lanes, S: Simd>(values: &[Complex<T>], at: usize) -> T::Vector<S> {
    let lanes = lanes::<T, S>();
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[at..at + lanes]))
}

#[inline(always)]
pub(crate) fn store<T: Lanes, S: Simd>(values: &mut [Complex<T>], at: usize, vector: T::Vector<S>) {
    let lanes = lanes::<T, S>();
    values[at..at + lanes].copy_from_slice(bytemuck::cast_slice(&[vector]));
}

/// Rounds to the working precision.
#[inline(always)]
pub fn narrow<T: Lanes>(value: Complex64) -> Complex<T> {
    Complex::new(T::narrow(value.re), T::narrow(value.im))
}

/// Extends to double precision.
#[inline(always)]
pub fn widen<T: Lanes>(value: Complex<T>) -> Complex64 {
    Complex::new(value.re.widen(), value.im.widen())
}
