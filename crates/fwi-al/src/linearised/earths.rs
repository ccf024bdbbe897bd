//! Random earths that are as rough as the change which an inversion has found.

use ndarray::{Array2, ArrayView2, Axis, Slice, Zip};
use rand::Rng;
use rand_distr::{Distribution, StandardNormal};

/// The lengths over which a random earth is correlated, in cells.
#[derive(Clone, Copy, Debug)]
pub struct Lengths {
    /// With depth.
    pub down: f64,
    /// Along the line.
    pub across: f64,
}

/// The lag along an axis at which the autocorrelation of some values has fallen to 1 / e. Values that are all zero have none.
fn correlation_length(values: ArrayView2<f64>, axis: Axis) -> Option<f64> {
    let count = values.len_of(axis);
    let product = |lag: usize| {
        let [near, far] = [..count - lag, ..count].map(|range| values.slice_axis(axis, Slice::from(range)));
        Zip::from(near).and(far.slice_axis(axis, Slice::from(lag..))).fold(0.0, |sum, near, far| sum + near * far)
    };
    let mut before = product(0);
    let level = product(0) / std::f64::consts::E;
    (1..=count).filter(|_| level > 0.0).find_map(|lag| {
        let above = std::mem::replace(&mut before, product(lag));
        let below = before;
        (below < level).then(|| lag as f64 - (level - below) / (above - below))
    })
}

impl Lengths {
    /// Those of a `change` of a model, unless it is zero throughout.
    pub fn of(change: ArrayView2<f64>) -> Option<Self> {
        Some(Self { down: correlation_length(change, Axis(0))?, across: correlation_length(change, Axis(1))? })
    }

    /// A Gaussian field of variance 1 whose correlation falls exponentially down and across, as that of beds does.
    pub fn draw(self, shape: (usize, usize), rng: &mut impl Rng) -> Array2<f64> {
        let mut field = Array2::from_shape_simple_fn(shape, || StandardNormal.sample(rng));
        for (axis, length) in [(0, self.down), (1, self.across)] {
            let kept = (-length.recip()).exp();
            let new = (1.0 - kept * kept).sqrt();
            field.accumulate_axis_inplace(Axis(axis), |last, value| *value = kept * last + new * *value);
        }
        field
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_chacha::ChaCha8Rng;

    use super::*;

    #[test]
    fn a_field_shows_the_lengths_that_it_was_drawn_with() {
        let field = Lengths { down: 3.0, across: 10.0 }.draw((300, 600), &mut ChaCha8Rng::seed_from_u64(1));
        let found = Lengths::of(field.view()).unwrap();
        let variance = field.pow2().mean().unwrap();
        assert!((found.down - 3.0).abs() < 0.3 && (found.across - 10.0).abs() < 1.0, "{found:?}");
        assert!((variance - 1.0).abs() < 0.1, "{variance}");
        assert!(Lengths::of(Array2::zeros((4, 5)).view()).is_none());
    }
}
