//! The large arrays, allocated once for all stages of a run.

use fwi_solve::{Fields, Real};
use rayon::prelude::*;

use super::Parts;
use crate::Method;
use crate::anderson::Anderson;
use crate::passes::Products;
use crate::reduction::share;

pub(crate) struct Workspace<T> {
    /// `-eps` between iterations, then `u`.
    pub(super) wavefields: Fields<T>,
    /// `lambda` before it is weighted.
    pub(super) adjoint: Fields<T>,
    /// If the method has multipliers.
    pub(super) anderson: Option<Anderson<T>>,
    pub(super) products: Products,
}

impl<T: Real> Workspace<T> {
    pub fn new(parts: &Parts<T>) -> Self {
        let physics = parts.problem.physics;
        let settings = &parts.settings;
        let nodes = physics.grid().nodes();
        let components = physics.components();
        let sources = share(parts.reduction, parts.problem.survey.sources.len()).len();
        let fields = || Fields::zeros(nodes.0 * nodes.1 * components, sources);
        let depth = if settings.method == Method::DualAl { settings.anderson_depth } else { 0 };
        let anderson = settings.method.has_multipliers().then(|| Anderson::new(depth, nodes, components, sources));
        Self { wavefields: fields(), adjoint: fields(), anderson, products: Products::default() }
    }

    /// Has the system hand over the memory now, which takes it a while, and not in the middle of a solve.
    pub(super) fn claim(&mut self) {
        const PAGE: usize = 4096;
        let history = self.anderson.iter_mut().flat_map(Anderson::iterates);
        for fields in history.chain([&mut self.adjoint, &mut self.wavefields]) {
            let pages = fields.padded_mut().par_chunks_mut(PAGE / size_of::<[T; 2]>());
            pages.with_min_len(1024).for_each(|page| page[0].re = T::zero());
        }
    }
}
