//! Anderson acceleration of the multipliers.
//!
//! Dual AL is the fixed-point iteration `eps <- g(eps)`. Of the last few `g`, this takes the combination, with real
//! shares that sum to 1, whose residuals `g - eps` cancel best.

use fwi_solve::{Fields, Real};
use ndarray::{Array2, Array3, Zip};

use crate::normal::solve_small;
use crate::passes::{Multipliers, ShortFields, Sketch};
use crate::{Error, Reduction};

/// Keeps the shares finite when residuals are nearly parallel.
const RIDGE: f64 = 1e-6;

pub(crate) struct Anderson<T> {
    sketch: Sketch,
    /// Iterate `k` is in slot `k % depth`.
    iterates: Vec<ShortFields<T>>,
    models: Vec<Array3<f64>>,
    residuals: Vec<Fields<T>>,
    /// `-eps` on the sketch, and then the newest residual.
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
            iterates: (0..depth).map(|_| ShortFields::zeros(rows * columns, components, sources)).collect(),
            models: Vec::new(),
            residuals: (0..depth).map(|_| fields(sketch.columns())).collect(),
            newest: fields(if depth > 0 { sketch.columns() } else { 0 }),
            gram: Array2::zeros((depth + 1, depth + 1)),
            count: 0,
            sketch,
        }
    }

    pub fn restart(&mut self) {
        self.count = 0;
        self.models.clear();
    }

    pub fn iterates(&mut self) -> impl Iterator<Item = &mut Fields<T>> {
        self.iterates.iter_mut().map(|short| &mut short.storage)
    }

    /// The shares of the earlier iterates, by slot, beside which `next` has the rest. At first `eps` counts as zero.
    pub fn weigh(
        &mut self,
        next: &Multipliers<T>,
        adjoint: &Fields<T>,
        reduction: &dyn Reduction,
    ) -> Result<Vec<f64>, Error> {
        let depth = self.iterates.len();
        if depth == 0 {
            return Ok(Vec::new());
        }
        let kept = self.count.min(depth);
        let earlier: Vec<_> = self.residuals[..kept].iter().collect();
        let mut products = next.residual(&self.sketch, adjoint, &earlier, (&mut self.newest, self.count > 0));
        reduction.sum(&mut products)?;
        for (slot, product) in (0..kept).chain([depth]).zip(products) {
            (self.gram[(slot, depth)], self.gram[(depth, slot)]) = (product, product);
        }
        let mut shares = self.shares(kept);
        shares.resize(depth, 0.0);
        Ok(shares)
    }

    /// The models of the iterates, combined with the shares that [`Self::weigh`] gave. This is about what the next
    /// iteration would find.
    pub fn extrapolate(&self, model: &Array3<f64>, shares: &[f64]) -> Array3<f64> {
        let mut logarithms = Array3::zeros(model.dim());
        for (earlier, &share) in self.models.iter().zip(shares) {
            Zip::from(&mut logarithms).and(earlier).and(model).par_for_each(|sum: &mut f64, earlier, newest| {
                *sum += share * (earlier / newest).ln();
            });
        }
        Zip::from(&logarithms).and(model).par_map_collect(|logarithm, newest| newest * logarithm.exp())
    }

    /// Moves `eps` on by those shares, scaled by `damping`, and leaves `-eps` in `adjoint`. `model` belongs to `next`, and is
    /// needed only to extrapolate.
    pub fn advance(
        &mut self,
        (next, model): (&Multipliers<T>, Option<&Array3<f64>>),
        adjoint: &mut Fields<T>,
        (mut shares, damping): (Vec<f64>, f64),
    ) {
        let depth = self.iterates.len();
        let newest_share = damping * (1.0 - shares.iter().sum::<f64>());
        shares.iter_mut().for_each(|share| *share *= damping);
        let slot = self.count.checked_rem(depth);
        next.advance(adjoint, (newest_share, &shares), (&mut self.iterates, slot));
        let Some(slot) = slot else { return };
        match (self.models.get_mut(slot), model) {
            (Some(oldest), Some(model)) => oldest.assign(model),
            (_, model) => self.models.extend(model.cloned()),
        }

        std::mem::swap(&mut self.residuals[slot], &mut self.newest);
        for other in 0..depth {
            let product = self.gram[(depth, if other == slot { depth } else { other })];
            (self.gram[(slot, other)], self.gram[(other, slot)]) = (product, product);
        }
        self.sketch.gather(&mut self.newest, adjoint, next.scatterer.nodes / next.scatterer.columns);
        self.count += 1;
    }

    /// Minimises `|f + sum_k share_k (f_k - f)|` for the newest residual `f`.
    fn shares(&self, kept: usize) -> Vec<f64> {
        let gram = &self.gram;
        let newest = self.iterates.len();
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
