//! The processes that share a run: one, or the ranks of `mpirun`.

use std::process::ExitCode;

use fwi::al::Reduction;
#[cfg(feature = "mpi")]
use mpi::traits::{Communicator, Root};

pub struct World {
    #[cfg(feature = "mpi")]
    universe: Option<mpi::environment::Universe>,
}

/// The number of ranks, if a launcher started this process.
fn launched_ranks() -> Option<usize> {
    let number = |name: &str| std::env::var(name).ok()?.parse::<usize>().ok();
    // A shell inside a Slurm allocation has the variables of a launch, and hands them on to whatever is typed into it.
    let is_task = number("SLURM_TASK_PID") == Some(std::process::id() as usize);
    let in_shell = std::env::var_os("SLURM_PTY_PORT").is_some() && !is_task;
    let by_pmi = number("PMI_SIZE").filter(|_| !in_shell);
    let by_slurm = number("SLURM_STEP_NUM_TASKS").filter(|_| is_task || (number("PMIX_RANK").is_some() && !in_shell));
    number("OMPI_COMM_WORLD_SIZE").or(by_pmi).or(by_slurm).filter(|&ranks| ranks > 1)
}

impl World {
    pub fn join() -> Self {
        Self {
            #[cfg(feature = "mpi")]
            universe: launched_ranks()
                .and_then(|_| mpi::initialize_with_threading(mpi::Threading::Funneled))
                .map(|(universe, _)| universe),
        }
    }

    /// This process alone, whatever started it.
    pub fn alone() -> Self {
        Self {
            #[cfg(feature = "mpi")]
            universe: None,
        }
    }

    /// Refuses copies that know nothing of each other, and would all write to one folder.
    pub fn check(&self) -> anyhow::Result<()> {
        match launched_ranks() {
            Some(ranks) if !cfg!(feature = "mpi") => {
                anyhow::bail!("started as {ranks} ranks, but built without MPI: build with --features mpi")
            }
            Some(ranks) if self.place().1 != ranks => anyhow::bail!(
                "started as {ranks} ranks, but MPI joins {}: launch with the mpirun of the MPI that fwi was built with",
                self.place().1
            ),
            _ => Ok(()),
        }
    }

    /// Whether this is the process that writes files and shows progress.
    pub fn leads(&self) -> bool {
        self.place().0 == 0
    }

    /// Whether something holds for any process.
    pub fn any(&self, holds: bool) -> Result<bool, fwi::Error> {
        let mut count = [f64::from(holds)];
        self.sum(&mut count)?;
        Ok(count[0] > 0.0)
    }

    /// Reports an error and ends all processes, so that none waits for this one.
    pub fn fail(&self, message: &str, status: u8) -> ExitCode {
        match self.place() {
            (0, _) => say!("error: {message}"),
            (rank, _) => {
                // Most errors strike every rank. The leader's report then ends the run before this one is made.
                std::thread::sleep(std::time::Duration::from_secs(3));
                say!("error on rank {rank}: {message}");
            }
        }
        #[cfg(feature = "mpi")]
        if let Some(universe) = &self.universe {
            universe.world().abort(status.into());
        }
        status.into()
    }
}

#[cfg(feature = "mpi")]
impl Drop for World {
    /// A rank that panics would otherwise wait in MPI's shutdown while the others wait for it.
    fn drop(&mut self) {
        if let Some(universe) = self.universe.as_ref().filter(|_| std::thread::panicking()) {
            universe.world().abort(1);
        }
    }
}

impl Reduction for World {
    fn place(&self) -> (usize, usize) {
        #[cfg(feature = "mpi")]
        if let Some(world) = self.universe.as_ref().map(mpi::environment::Universe::world) {
            return (world.rank() as usize, world.size() as usize);
        }
        (0, 1)
    }

    #[cfg_attr(not(feature = "mpi"), allow(unused_variables))]
    fn sum(&self, values: &mut [f64]) -> Result<(), fwi::al::Error> {
        // An all-reduce may round differently on each rank; a reduction and a broadcast cannot.
        #[cfg(feature = "mpi")]
        if let Some(world) = self.universe.as_ref().map(mpi::environment::Universe::world) {
            let (root, sum) = (world.process_at_rank(0), mpi::collective::SystemOperation::sum);
            for values in values.chunks_mut(1 << 24) {
                if self.leads() {
                    root.reduce_into_root(&values.to_vec()[..], values, sum());
                } else {
                    root.reduce_into(&*values, sum());
                }
                root.broadcast_into(values);
            }
        }
        Ok(())
    }
}
