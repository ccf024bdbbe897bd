//! The earlier iterates of Anderson acceleration, in half the memory.

use bytemuck::cast_slice_mut;
use fwi_solve::{Fields, Real};

/// Fields that are only kept to be combined, which takes few digits. In single precision they have half the size.
pub(crate) struct ShortFields<T> {
    /// The real and the imaginary parts over the norm of their node, in the order of [`Fields::padded`].
    pub storage: Fields<T>,
    norms: Vec<T>,
}

/// One line of the grid in [`ShortFields`].
pub(super) struct ShortLine<'a, T: Real> {
    parts: &'a mut [T::Short],
    norms: &'a mut [T],
}

impl<T: Real> ShortFields<T> {
    pub fn zeros(nodes: usize, components: usize, columns: usize) -> Self {
        let rows = (nodes * components).div_ceil(size_of::<T>() / size_of::<T::Short>());
        Self { storage: Fields::zeros(rows, columns), norms: vec![T::zero(); nodes] }
    }

    /// Its lines, each of so many `nodes` with so many complex `values` in all.
    pub(super) fn lines(&mut self, nodes: usize, values: usize) -> impl Iterator<Item = ShortLine<'_, T>> {
        let parts = cast_slice_mut(self.storage.padded_mut()).chunks_mut(2 * values);
        parts.zip(self.norms.chunks_mut(nodes)).map(|(parts, norms)| ShortLine { parts, norms })
    }
}

impl<T: Real> ShortLine<'_, T> {
    /// Subtracts a `share` of one node from `sums`.
    #[inline(always)]
    pub(super) fn subtract_from(&self, sums: &mut [T], node: usize, share: f64) {
        let parts = &self.parts[node * sums.len()..][..sums.len()];
        let factor = T::narrow(share) * self.norms[node];
        for (sums, parts) in sums.as_chunks_mut::<8>().0.iter_mut().zip(parts.as_chunks::<8>().0) {
            *sums = std::array::from_fn(|k| sums[k] - factor * T::lengthen(parts[k]));
        }
    }

    #[inline(always)]
    pub(super) fn keep(&mut self, node: usize, values: &[T], norm: T) {
        let parts = &mut self.parts[node * values.len()..];
        let inverse = norm.max(T::min_positive_value()).recip();
        for (parts, values) in parts.as_chunks_mut::<8>().0.iter_mut().zip(values.as_chunks::<8>().0) {
            *parts = std::array::from_fn(|k| (values[k] * inverse).shorten());
        }
        self.norms[node] = norm;
    }
}
