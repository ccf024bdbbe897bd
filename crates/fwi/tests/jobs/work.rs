//! Nothing is simulated twice. A solver that keeps count sees every matrix of a run.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use fwi::ndarray::Array2;
use fwi::num_complex::Complex64;
use fwi::solve::{Error, Factorization, GridSolver, Real, Solver};
use fwi::{Field, Job, Plan};
use sprs::CsMat;

use crate::two_processes;

/// A hash of each matrix that has been factorised in whole, and of each that has only served a plain simulation.
#[derive(Default)]
struct Ledger {
    whole: Vec<u64>,
    plain: Vec<u64>,
}

struct Counting {
    solver: GridSolver,
    ledger: Arc<Mutex<Ledger>>,
}

fn hash(matrix: &CsMat<Complex64>) -> u64 {
    matrix.data().iter().fold(0, |hash: u64, entry| hash.rotate_left(7).wrapping_add(entry.re.to_bits()))
}

impl<T: Real> Solver<T> for Counting {
    fn factorize(&self, matrix: &CsMat<Complex64>) -> Result<Box<dyn Factorization<T>>, Error> {
        self.ledger.lock().unwrap().whole.push(hash(matrix));
        self.solver.factorize(matrix)
    }

    fn respond(
        &self,
        matrix: &CsMat<Complex64>,
        from: &CsMat<f64>,
        to: &CsMat<f64>,
    ) -> Result<Array2<Complex64>, Error> {
        self.ledger.lock().unwrap().plain.push(hash(matrix));
        Solver::<T>::respond(&self.solver, matrix, from, to)
    }
}

/// A lens under sixteen shots, and the ledger of its solver.
fn plan(settings: &[&str]) -> (Plan, Arc<Mutex<Ledger>>) {
    let start = Array2::from_shape_fn((24, 50), |(row, _)| 2000.0 + 25.0 * row as f64);
    let lens = |(i, j): (usize, usize)| (-((i as f64 - 11.0) / 3.0).powi(2) - ((j as f64 - 24.0) / 6.0).powi(2)).exp();
    let truth = Array2::from_shape_fn(start.dim(), |at| start[at] + 150.0 * lens(at));
    let line = |count: u32| (0..count).map(move |k| [980.0 * (f64::from(k) + 0.5) / f64::from(count), 30.0]);
    let ledger = Arc::<Mutex<Ledger>>::default();
    let own = ledger.clone();
    let job = Job::new(start, 20.0).with_array(Field::ReferenceVp, truth).with_stations(line(16), line(30));
    let job = job.with_solver("counting", move |physics| {
        let (rows, columns) = physics.grid().nodes();
        Counting { solver: GridSolver::new(rows, columns, 1).unwrap(), ledger: own.clone() }
    });
    (settings.iter().copied().try_fold(job, Job::set).unwrap().plan().unwrap(), ledger)
}

/// How many matrices there were of each kind. None may have come twice.
fn counts(ledger: &Mutex<Ledger>) -> [usize; 2] {
    let Ledger { whole, plain } = &*ledger.lock().unwrap();
    [whole, plain].map(|all| {
        assert_eq!(HashSet::<&u64>::from_iter(all).len(), all.len(), "a matrix has come twice");
        all.len()
    })
}

#[test]
fn dual_al_factorises_once_a_stage_and_simulates_each_frequency_once() {
    let (plan, ledger) = plan(&["inversion.cycles=[[6, 8], [6, 8, 11, 14]]", "inversion.iterations=3"]);
    let outcome = plan.run(&mut ()).unwrap();
    // Each of four frequencies has its records and the start's prediction. The verdict has three, with the result's too.
    assert_eq!(counts(&ledger), [6, 4 * 2 + 3 * 3]);
    assert_eq!(outcome.factorizations, 6);
}

const JOINT: [&str; 3] = ["inversion.method=l-bfgs", "inversion.cycles=[6, 8, 11, 14]", "inversion.iterations=3"];

#[test]
fn a_joint_stage_factorises_once_for_each_frequency_and_model() {
    let (plan, ledger) = plan(&JOINT);
    let outcome = plan.run(&mut ()).unwrap();
    // The stage has its records, its first prediction, and one simulation for the picture of its fit.
    assert_eq!(counts(&ledger), [4 * (1 + 3), 4 * 2 + 1 + 3 * 3]);
    assert_eq!(outcome.factorizations, 4 * (1 + 3));
}

#[test]
fn two_processes_share_the_frequencies_and_repeat_none() {
    let [first, second] = two_processes::both(|processes| {
        let (plan, ledger) = plan(&JOINT);
        plan.resume(plan.beginning(), processes, &mut ()).unwrap();
        counts(&ledger)
    });
    assert_eq!([first[0], second[0]], [2 * (1 + 3); 2]);
    assert_eq!(first[1] + second[1], 4 * 2 + 1 + 3 * 3);
}
