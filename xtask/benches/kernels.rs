//! `cargo bench -p xtask`: the kernels of one frequency, at the size of the BP benchmark.

#![allow(missing_docs)]

#[path = "../src/bench/system.rs"]
mod system;

use criterion::{Criterion, criterion_group, criterion_main};
use fwi_select::{Discrepancy, Gcv, Residuals, Search, Selector, Spectrum, Whiteness};
use fwi_solve::{Direction, Eigensolver, FaerEigen, Fields, Pruning, Real, Solver};
use ndarray::Array2;
use num_complex::Complex64;
use system::{System, fill};

fn solver<T: Real>(criterion: &mut Criterion, system: &System) {
    let mut group = criterion.benchmark_group(std::any::type_name::<T>());
    let factorize = || Solver::<T>::factorize(&system.solver, &system.operator.matrix).unwrap();
    group.bench_function("factorise", |bencher| bencher.iter(factorize));
    let (factors, receivers, weights) = (factorize(), &system.operator.receivers, vec![1.0; system.unknowns()]);
    group.bench_function("hessian", |bencher| bencher.iter(|| factors.gram(receivers, &weights)));
    let mut fields = Fields::<T>::zeros(system.unknowns(), 64);
    for (name, direction, pruning) in [
        ("64 solves", Direction::Forward, Pruning::NONE),
        ("64 solves to the receivers", Direction::Forward, Pruning::NONE.output(receivers.indices())),
        ("64 adjoint solves from the receivers", Direction::Adjoint, Pruning::NONE.input(receivers.indices())),
    ] {
        let mut once = |_| {
            fill(&mut fields);
            let start = std::time::Instant::now();
            factors.solve(&mut fields, direction, pruning).unwrap();
            start.elapsed()
        };
        group.bench_function(name, |bencher| bencher.iter_custom(|count| (0..count).map(&mut once).sum()));
    }
}

fn selection(criterion: &mut Criterion, system: &System) {
    let factors = Solver::<f32>::factorize(&system.solver, &system.operator.matrix).unwrap();
    let hessian = factors.gram(&system.operator.receivers, &vec![1.0; system.unknowns()]).unwrap();
    let mut group = criterion.benchmark_group("selection");
    group.bench_function("eigenvalues", |bencher| bencher.iter(|| FaerEigen::new().decompose(hessian.view())));
    let eigen = FaerEigen::new().decompose(hessian.view()).unwrap();
    let largest = eigen.values[449];
    let spectrum = Spectrum::new(eigen.values, eigen.vectors).unwrap();
    let misfit = Array2::from_shape_fn((450, 67), |(i, j)| hessian[(i, 6 * j)] + Complex64::cis((i * i * j) as f64));
    let residuals = Residuals::new(&spectrum, misfit.view()).unwrap();
    let search = Search::new(1e-7 * largest, largest).unwrap().with_effort(2, 1).unwrap();
    let selectors: [(&str, &dyn Selector); 3] =
        [("dp", &Discrepancy::new(1.0).unwrap()), ("rgcv", &Gcv::robust(0.3).unwrap()), ("rwp", &Whiteness::new())];
    for (name, selector) in selectors {
        group.bench_function(name, |bencher| bencher.iter(|| search.each(selector, &residuals)));
    }
}

fn kernels(criterion: &mut Criterion) {
    let truth = Array2::from_shape_fn((160, 900), |(i, j)| 1600.0 + 18.0 * i as f64 + 100.0 * (j as f64 / 17.0).sin());
    let system = System::new(&truth, 1.0).unwrap();
    solver::<f32>(criterion, &system);
    solver::<f64>(criterion, &system);
    selection(criterion, &system);
}

criterion_group! { name = benches; config = Criterion::default().sample_size(10); targets = kernels }
criterion_main!(benches);
