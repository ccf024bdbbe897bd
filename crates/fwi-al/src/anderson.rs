//! Anderson acceleration of the multipliers.
//!
//! Dual AL is the fixed-point iteration `eps <- g(eps)`. Of the last few `g`, this takes the combination, with real
//! shares that sum to 1, whose residuals `g - eps` cancel best.

use fwi_solve::{Fields, Real};
use ndarray::Array2;

use crate::normal::solve_small;
use crate::passes::{Multipliers, Sketch};
use crate::{Error, Reduction};

/// Keeps the shares finite when residuals are nearly parallel.
const RIDGE: f64 = 1e-6;

pub(crate) struct Anderson<T> {
    sketch: Sketch,
    /// Iterate `k` is in slot `k % depth`.
    iterates: Vec<Fields<T>>,
    residuals: Vec<Fields<T>>,
    newest: Fields<T>,
    /// Inner products of the residuals, by slot. The last row and column are the newest's.
    gram: Array2<f64>,
    count: usize,
}

impl<T: Real> Anderson<T> {
    pub fn new(depth: usize, (rows, columns): (usize, usize), components: usize, sources: usize) -> Self {
        let sketch = Sketch::new(columns);
        let fields = |columns: usize| Fields::zeros(rows * columns * components, sources);
        Self {
            iterates: (0..depth).map(|_| fields(columns)).collect(),
            residuals: (0..depth).map(|_| fields(sketch.columns())).collect(),
            newest: fields(if depth > 0 { sketch.columns() } else { 0 }),
            gram: Array2::zeros((depth + 1, depth + 1)),
            count: 0,
            sketch,
        }
    }

    pub fn restart(&mut self) {
        self.count = 0;
    }

    /// Moves `eps` on, scaled by `damping`, and leaves `-eps` in `adjoint`. On the first call `eps` counts as zero.
    pub fn advance(
        &mut self,
        next: &Multipliers<T>,
        (adjoint, eps): (&mut Fields<T>, &mut Fields<T>),
        damping: f64,
        reduction: &dyn Reduction,
    ) -> Result<(), Error> {
        let depth = self.iterates.len();
        if depth == 0 {
            next.advance((adjoint, eps), (damping, &[]), (&mut [], None));
            return Ok(());
        }
        let kept = self.count.min(depth);
        let earlier: Vec<_> = self.residuals[..kept].iter().collect();
        let mut products =
            next.residual(&self.sketch, (adjoint, (self.count > 0).then_some(eps)), &earlier, &mut self.newest);
        reduction.sum(&mut products)?;
        for (slot, product) in (0..kept).chain([depth]).zip(products) {
            (self.gram[(slot, depth)], self.gram[(depth, slot)]) = (product, product);
        }

        let mut shares = self.shares(kept);
        shares.resize(depth, 0.0);
        let own = damping * (1.0 - shares.iter().sum::<f64>());
        shares.iter_mut().for_each(|share| *share *= damping);
        let slot = self.count % depth;
        next.advance((adjoint, eps), (own, &shares), (&mut self.iterates, Some(slot)));

        std::mem::swap(&mut self.residuals[slot], &mut self.newest);
        for other in 0..depth {
            let product = self.gram[(depth, if other == slot { depth } else { other })];
            (self.gram[(slot, other)], self.gram[(other, slot)]) = (product, product);
        }
        self.count += 1;
        Ok(())
    }

    /// Minimises `|f + sum_k share_k (f_k - f)|` for the newest residual `f`.
    fn shares(&self, kept: usize) -> Vec<f64> {
        let (gram, newest) = (&self.gram, self.iterates.len());
        let lead = |k: usize| gram[(newest, newest)] - gram[(k, newest)];
        let entry = |(j, k): (usize, usize)| {
            gram[(j, k)] - gram[(j, newest)] + lead(k) + if j == k { RIDGE * gram[(k, k)] } else { 0.0 }
        };
        let mut matrix: Vec<f64> = ndarray::indices((kept, kept)).into_iter().map(entry).collect();
        let mut shares: Vec<f64> = (0..kept).map(lead).collect();
        solve_small(&mut matrix, &mut shares);
        shares
    }
}
