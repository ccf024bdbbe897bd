//! Two threads that stand for two processes of one run.

use std::sync::{Barrier, Mutex};

use fwi::al::Reduction;

struct Pair<'a> {
    rank: usize,
    posted: &'a [Mutex<Vec<f64>>; 2],
    barrier: &'a Barrier,
}

impl Reduction for Pair<'_> {
    fn place(&self) -> (usize, usize) {
        (self.rank, 2)
    }

    fn sum(&self, values: &mut [f64]) -> Result<(), fwi::al::Error> {
        *self.posted[self.rank].lock().unwrap() = values.to_vec();
        self.barrier.wait();
        values.iter_mut().zip(&*self.posted[1 - self.rank].lock().unwrap()).for_each(|(own, other)| *own += other);
        self.barrier.wait();
        Ok(())
    }
}

/// What `run` returns in each process.
pub fn both<R: Send>(run: impl Fn(&dyn Reduction) -> R + Sync) -> [R; 2] {
    let (posted, barrier) = (Default::default(), Barrier::new(2));
    let process = |rank: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        pool.install(|| run(&Pair { rank, posted: &posted, barrier: &barrier }))
    };
    std::thread::scope(|scope| {
        let second = scope.spawn(|| process(1));
        [process(0), second.join().unwrap()]
    })
}
