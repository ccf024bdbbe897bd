//! How simulations that do not depend on each other are shared among processes and threads.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

/// The indices of some jobs with these costs, the dearest first.
fn dearest_first(costs: &[usize]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..costs.len()).collect();
    order.sort_by_key(|&job| std::cmp::Reverse(costs[job]));
    order
}

/// The jobs that one of several processes takes, in their order. The dearest go first, each to whoever has least so far.
pub fn own_share<J>(jobs: Vec<J>, cost: impl Fn(&J) -> usize, (rank, ranks): (usize, usize)) -> Vec<J> {
    let costs = Vec::from_iter(jobs.iter().map(cost));
    let mut loads = vec![0; ranks];
    let mut is_own = vec![false; jobs.len()];
    for job in dearest_first(&costs) {
        let idlest = (0..ranks).min_by_key(|&process| loads[process]).unwrap_or(0);
        loads[idlest] += costs[job];
        is_own[job] = idlest == rank;
    }
    jobs.into_iter().zip(is_own).filter_map(|(job, is_own)| is_own.then_some(job)).collect()
}

/// What `work` makes of each job, in their order. At most so many run `abreast`, which bounds their memory.
///
/// The dearest begin first, and a thread that finds no job left helps with one that is under way.
pub fn side_by_side<J: Sync, R: Send>(
    jobs: &[J],
    cost: impl Fn(&J) -> usize,
    abreast: usize,
    work: impl Fn(&J) -> R + Sync,
) -> Vec<R> {
    let order = dearest_first(&Vec::from_iter(jobs.iter().map(cost)));
    let next = AtomicUsize::new(0);
    let worker = |_| {
        let taken = std::iter::from_fn(|| order.get(next.fetch_add(1, Ordering::Relaxed)));
        taken.map(|&job| (job, work(&jobs[job])))
    };
    let workers = (0..abreast.clamp(1, rayon::current_num_threads())).into_par_iter().with_max_len(1);
    let mut results: Vec<(usize, R)> = workers.flat_map_iter(worker).collect();
    results.sort_by_key(|result| result.0);
    results.into_iter().map(|result| result.1).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_processes_get_about_equal_shares_of_unequal_jobs() {
        let shares = [0, 1].map(|rank| own_share(vec![9, 16, 25, 36, 49, 64], |&cost| cost, (rank, 2)));
        assert_eq!(shares, [vec![9, 25, 64], vec![16, 36, 49]]);
    }

    #[test]
    fn no_more_jobs_run_at_once_than_may_and_their_results_keep_their_order() {
        let jobs = Vec::from_iter(0..40);
        let running = AtomicUsize::new(0);
        let most = AtomicUsize::new(0);
        let work = |&job: &usize| {
            most.fetch_max(running.fetch_add(1, Ordering::SeqCst) + 1, Ordering::SeqCst);
            let sum: usize = (0..=1000 * job).into_par_iter().map(std::hint::black_box).sum();
            running.fetch_sub(1, Ordering::SeqCst);
            sum
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(6).build().unwrap();
        let sums = pool.install(|| side_by_side(&jobs, |job| job % 7, 2, work));
        assert_eq!(sums, Vec::from_iter(jobs.iter().map(|job| 500 * job * (1000 * job + 1))));
        assert!(most.into_inner() <= 2);
    }
}
