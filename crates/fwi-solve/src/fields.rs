use std::marker::PhantomData;

use bytemuck::{Pod, Zeroable};
use memmap2::MmapMut;
use ndarray::{Array2, ArrayView2};
use num_complex::{Complex, Complex64};

use crate::Real;
use crate::simd::{narrow, widen};

/// Many complex vectors side by side: a row for each unknown, a column for each right-hand side.
///
/// Rows are padded with zeros to whole cache lines, so that a SIMD register holds one unknown of several vectors.
pub struct Fields<T> {
    rows: usize,
    columns: usize,
    storage: Storage,
    precision: PhantomData<T>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct CacheLine([u8; 64]);

enum Storage {
    Heap(Vec<CacheLine>),
    /// A solve hops between rows that lie far apart, and huge pages keep that from thrashing the TLB.
    Mapped(MmapMut),
}

impl Storage {
    const MAP_FROM_BYTES: usize = 8 << 20;

    fn zeroed(bytes: usize) -> Self {
        if bytes >= Self::MAP_FROM_BYTES
            && let Ok(map) = MmapMut::map_anon(bytes)
        {
            // Only advice: ordinary pages work too.
            #[cfg(target_os = "linux")]
            let _ = map.advise(memmap2::Advice::HugePage);
            return Self::Mapped(map);
        }
        Self::Heap(vec![CacheLine::zeroed(); bytes / size_of::<CacheLine>()])
    }
}

impl<T: Real> Fields<T> {
    /// `columns` zero vectors of length `rows`.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let bytes = rows.saturating_mul(Self::stride_for(columns) * size_of::<Complex<T>>());
        Self { rows, columns, storage: Storage::zeroed(bytes), precision: PhantomData }
    }

    /// Copies the columns of an array.
    pub fn from_array(array: ArrayView2<Complex64>) -> Self {
        let mut fields = Self::zeros(array.nrows(), array.ncols());
        for ((row, column), &value) in array.indexed_iter() {
            fields.row_mut(row)[column] = narrow(value);
        }
        fields
    }

    /// Copies into an array of shape (rows, columns).
    pub fn to_array(&self) -> Array2<Complex64> {
        Array2::from_shape_fn((self.rows, self.columns), |(row, column)| widen(self.row(row)[column]))
    }

    /// The number of unknowns.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of vectors.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// One unknown of every vector. Panics if `row` is out of range, as indexing does.
    #[inline]
    pub fn row(&self, row: usize) -> &[Complex<T>] {
        &self.padded()[row * self.stride()..][..self.columns]
    }

    /// One unknown of every vector, to write to.
    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [Complex<T>] {
        let (start, columns) = (row * self.stride(), self.columns);
        &mut self.padded_mut()[start..][..columns]
    }

    /// Complex numbers from the start of one row to the next.
    #[doc(hidden)]
    #[inline]
    pub fn stride(&self) -> usize {
        Self::stride_for(self.columns)
    }

    /// All rows with their padding.
    #[doc(hidden)]
    #[inline]
    pub fn padded(&self) -> &[Complex<T>] {
        match &self.storage {
            Storage::Heap(lines) => bytemuck::cast_slice(lines),
            Storage::Mapped(map) => bytemuck::cast_slice(map),
        }
    }

    /// All rows with their padding, to write to.
    #[doc(hidden)]
    #[inline]
    pub fn padded_mut(&mut self) -> &mut [Complex<T>] {
        match &mut self.storage {
            Storage::Heap(lines) => bytemuck::cast_slice_mut(lines),
            Storage::Mapped(map) => bytemuck::cast_slice_mut(map),
        }
    }

    #[inline]
    fn stride_for(columns: usize) -> usize {
        columns.max(1).next_multiple_of(size_of::<CacheLine>() / size_of::<Complex<T>>())
    }
}

impl<T> std::fmt::Debug for Fields<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Fields").field("rows", &self.rows).field("columns", &self.columns).finish_non_exhaustive()
    }
}
