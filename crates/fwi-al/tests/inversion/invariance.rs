use std::sync::{Barrier, Mutex};

use num_complex::Complex64;

use super::*;

#[test]
fn the_units_of_the_data_do_not_matter() {
    for medium in [Medium::Acoustic, Medium::Paper] {
        let well = Crosswell::new(medium, 20, 5);
        for known in [true, false] {
            let invert = |scale: f64| {
                let stages =
                    well.stages(&[15.0], scale, if known { Wavelet::Known(scale.into()) } else { Wavelet::Shared }, 5);
                [
                    well.invert::<f32>(Settings::default(), &stages, &()),
                    well.invert::<f64>(Settings::default(), &stages, &()),
                ]
                .map(|run| run.unwrap().0)
            };
            let plain = invert(1.0);
            for scaled in [1e12, 1e-12].map(invert) {
                let gaps = [0, 1].map(|k| well.gap(&scaled[k], &plain[k]));
                assert!(gaps[0] < 1e-3 && gaps[1] < 1e-8, "{medium:?}: {gaps:?}");
            }
        }
    }
}

#[test]
fn each_source_may_have_its_own_wavelet_and_dead_traces_are_never_read() {
    let well = Crosswell::new(Medium::Acoustic, 20, 5);
    let mut problem = well.problem();
    problem
        .live
        .indexed_iter_mut()
        .for_each(|((source, receiver), live)| *live = source != 1 && (source + receiver) % 4 != 0);
    let invert = |spoil: &dyn Fn((usize, usize), Complex64) -> Complex64| {
        let (mut stages, mut model) = (well.stages(&[15.0], 1.0, Wavelet::PerSource, 5), well.start.clone());
        Arc::make_mut(&mut stages[0].records).indexed_iter_mut().for_each(|(at, value)| *value = spoil(at, *value));
        Inversion::<f64>::new(problem.clone(), &well.solver, Settings::default())
            .unwrap()
            .run(&mut model, &stages, &mut ())
            .unwrap();
        model
    };
    let spoiled =
        invert(&|at, value| if problem.live[at] { value * Complex64::cis(at.0 as f64) } else { f64::NAN.into() });
    assert!(well.gap(&spoiled, &invert(&|_, value| value)) < 1e-8 && well.gap(&spoiled, &well.start) > 0.1);
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let well = Crosswell::new(Medium::Conservative, 30, 5);
    let stages = well.stages(&[15.0], 1.0, Wavelet::Shared, 4);
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| well.invert::<f32>(Settings::default(), &stages, &()).unwrap().0)
    });
    assert_eq!(one, three);
}

/// Threads that stand in for processes.
struct Rank<'a>(usize, &'a (Barrier, Vec<Mutex<Vec<f64>>>));

impl Reduction for Rank<'_> {
    fn place(&self) -> (usize, usize) {
        (self.0, self.1.1.len())
    }

    fn sum(&self, values: &mut [f64]) -> Result<(), Error> {
        let (barrier, posted) = self.1;
        *posted[self.0].lock().unwrap() = values.to_vec();
        barrier.wait();
        values.fill(0.0);
        for part in posted {
            values.iter_mut().zip(part.lock().unwrap().iter()).for_each(|(sum, value)| *sum += value);
        }
        barrier.wait();
        Ok(())
    }
}

#[test]
fn processes_that_share_the_sources_get_the_model_of_one() {
    for (medium, pooling) in [(Medium::Acoustic, Pooling::Shared), (Medium::Conservative, Pooling::PerSource)] {
        let well = Crosswell::new(medium, 30, 3);
        let stages = well.stages(&[15.0], 1.0, Wavelet::Shared, 4);
        let mut settings = Settings::default();
        settings.pooling = pooling;
        let invert = |reduction: &dyn Reduction| well.invert::<f64>(settings.clone(), &stages, reduction).unwrap().0;
        let alone = invert(&());
        for ranks in [2, 4] {
            let shared = (Barrier::new(ranks), (0..ranks).map(|_| Mutex::default()).collect());
            std::thread::scope(|scope| {
                let runs: Vec<_> =
                    (0..ranks).map(|rank| Rank(rank, &shared)).map(|rank| scope.spawn(move || invert(&rank))).collect();
                runs.into_iter().for_each(|run| assert!(well.gap(&run.join().unwrap(), &alone) < 1e-6));
            });
        }
    }
}

#[test]
fn a_trace_counts_by_its_weight_beside_the_others() {
    let well = Crosswell::new(Medium::Acoustic, 21, 5);
    let stages = well.stages(&[15.0], 1.0, Wavelet::Shared, 3);
    let invert = |change: &dyn Fn(&mut Problem)| {
        let (mut problem, mut settings, mut model) = (well.problem(), Settings::default(), well.start.clone());
        change(&mut problem);
        settings.mu_range = Some((1e-3, 1e-3));
        Inversion::<f64>::new(problem, &well.solver, settings).unwrap().run(&mut model, &stages, &mut ()).unwrap();
        model
    };
    let is_kept = |(source, receiver): (usize, usize)| (source + receiver) % 3 != 0;
    let without = invert(&|problem| problem.live = ndarray::Array2::from_shape_fn(problem.live.dim(), is_kept));
    let weighted = invert(&|problem| {
        problem.trace_weights =
            Some(ndarray::Array2::from_shape_fn(problem.live.dim(), |at| if is_kept(at) { 7.0 } else { 1e-7 }));
    });
    assert!(well.gap(&weighted, &without) < 1e-6 && well.gap(&invert(&|_| ()), &without) > 1e-2);
}
