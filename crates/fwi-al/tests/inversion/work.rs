//! The dense work at the receivers is pinned by counting it.

use std::sync::atomic::{AtomicUsize, Ordering};

use fwi_solve::{Eigen, Eigensolver, FaerEigen};
use ndarray::{Array2, ArrayView2};
use num_complex::Complex64;

use super::*;

#[derive(Default)]
struct Counting(AtomicUsize);

impl Eigensolver for Counting {
    fn decompose(&self, matrix: ArrayView2<Complex64>) -> Result<Eigen, fwi_solve::Error> {
        self.0.fetch_add(1, Ordering::Relaxed);
        FaerEigen::new().decompose(matrix)
    }
}

#[test]
fn one_mu_for_sources_with_spreads_of_their_own_takes_the_eigenvectors_of_eight() {
    let well = Crosswell::new(Medium::Acoustic, 40, 20);
    let stages = well.stages(&[12.0], 1.0, UNIT, 5);
    let [(few, sampled), (all, whole)] = [Pooling::Shared, Pooling::PerSource].map(|pooling| {
        let (mut problem, mut settings) = (well.problem(), Settings::default());
        problem.live = Array2::from_shape_fn(problem.live.dim(), |(source, receiver)| source != receiver);
        (settings.pooling, settings.mu_range) = (pooling, Some((1e-3, 1e-3)));
        let (counting, mut model) = (Counting::default(), well.start.clone());
        let inversion = Inversion::<f64>::new(problem, &well.solver, settings).unwrap();
        inversion.with_eigensolver(&counting).run(&mut model, &stages, &mut ()).unwrap();
        (counting.0.into_inner(), model)
    });
    assert_eq!((few, all), (8, 20));
    assert!(well.gap(&sampled, &whole) < 1e-3 && well.gap(&sampled, &well.truth) < 0.8);
}
