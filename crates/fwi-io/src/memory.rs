//! How much memory a process may take: the least that the machine, its control groups, Slurm and its own limits allow.

use std::path::Path;

use crate::Error;
use crate::error::refuse;

/// Less than this many bytes are taken without asking.
const LITTLE: f64 = 1.6e7;

/// The memory that this process can still take.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Memory {
    /// How many bytes that is.
    pub bytes: f64,
    /// What sets the limit, in words that follow an amount.
    cause: &'static str,
}

impl Memory {
    /// The least that any limit allows now. There is none on a system that does not tell.
    pub fn available() -> Option<Self> {
        let mut system = sysinfo::System::new();
        system.refresh_memory();
        let variable = |name: &str| std::env::var(name).ok();
        let text = |path: &Path| std::fs::read_to_string(path).ok();
        let shared = [
            (Some(system.available_memory() as f64).filter(|&bytes| bytes > 0.0), "are free"),
            (of_control_groups(&text), "are allowed to its container or job"),
            (of_slurm(&variable), "were granted by Slurm"),
        ];
        let neighbours = ranks_here(&variable);
        let shares = shared.map(|(bytes, cause)| (bytes.map(|bytes| bytes / neighbours), cause));
        let limits = shares.into_iter().chain([(of_process(&text), "are left under the process's ulimit")]);
        limits
            .filter_map(|(bytes, cause)| Some(Self { bytes: bytes?, cause }))
            .min_by(|a, b| a.bytes.total_cmp(&b.bytes))
    }

    /// If so many bytes are not there, words that say so, such as "needs about 2.4 GB of memory, and 800 MB are free".
    pub fn shortage(bytes: f64) -> Option<String> {
        let Self { bytes: there, cause } = (bytes > LITTLE).then(Self::available)?.filter(|own| bytes > own.bytes)?;
        // Each is rounded away from the other, so that the two never read alike.
        let amount = |bytes: f64, round: fn(f64) -> f64| match bytes {
            ..1e9 => format!("{} MB", round(bytes / 1e6)),
            _ => format!("{} GB", round(bytes / 1e8) / 10.0),
        };
        Some(format!("needs about {} of memory, and {} {cause}", amount(bytes, f64::ceil), amount(there, f64::floor)))
    }

    /// Refuses a file if reading it takes more bytes than there are.
    pub(crate) fn check(path: &Path, bytes: f64) -> Result<(), Error> {
        match Self::shortage(bytes) {
            Some(shortage) => refuse!(path, "reading it {shortage}: use a smaller file, or allow more memory"),
            None => Ok(()),
        }
    }
}

/// The first number in a text.
fn number(text: &str) -> Option<f64> {
    text.trim_start().split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
}

/// The least limit of the process's group and of those above it. Their usage counts the file cache, which gives way, so it
/// is not held against the run.
fn of_control_groups(read: &dyn Fn(&Path) -> Option<String>) -> Option<f64> {
    let groups = read(Path::new("/proc/self/cgroup"))?;
    let limits = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        // Above `memory.high` a process lives on, but is slowed to a crawl.
        let (root, files): (_, &[&str]) = match controllers {
            "" => ("/sys/fs/cgroup", &["memory.max", "memory.high"]),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("/sys/fs/cgroup/memory", &["memory.limit_in_bytes"])
            }
            _ => return None,
        };
        let above = Path::new(group.trim_start_matches('/')).ancestors();
        let paths = above.flat_map(|group| files.iter().map(move |file| Path::new(root).join(group).join(file)));
        paths.filter_map(|path| number(&read(&path)?)).reduce(f64::min)
    });
    limits.reduce(f64::min)
}

fn of_slurm(variable: &dyn Fn(&str) -> Option<String>) -> Option<f64> {
    let value = |name: &str| number(&variable(name)?).filter(|&value| value > 0.0);
    // An amount is in mebibytes, unless a letter follows it.
    let amount = |name: &str| {
        let unit = variable(name)?.to_uppercase().chars().find_map(|letter| "KMGT".find(letter)).unwrap_or(1);
        Some(value(name)? * 1024_f64.powi(unit as i32 + 1))
    };
    amount("SLURM_MEM_PER_NODE").or_else(|| Some(amount("SLURM_MEM_PER_CPU")? * value("SLURM_CPUS_ON_NODE")?))
}

/// What is left of the limits on the address space and on the data.
fn of_process(read: &dyn Fn(&Path) -> Option<String>) -> Option<f64> {
    let (limits, status) = (read(Path::new("/proc/self/limits"))?, read(Path::new("/proc/self/status"))?);
    let after = |text: &str, name: &str| number(text.lines().find_map(|line| line.strip_prefix(name))?);
    let left = |(limit, used)| Some((after(&limits, limit)? - 1024.0 * after(&status, used)?).max(0.0));
    [("Max address space", "VmSize:"), ("Max data size", "VmData:")].into_iter().filter_map(left).reduce(f64::min)
}

/// The processes of this run that share the machine.
fn ranks_here(variable: &dyn Fn(&str) -> Option<String>) -> f64 {
    let is_task = variable("SLURM_TASK_PID") == Some(std::process::id().to_string());
    let names = ["OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"]
        .into_iter()
        .chain(is_task.then_some("SLURM_STEP_TASKS_PER_NODE"));
    names.filter_map(|name| number(&variable(name)?)).next().unwrap_or(1.0).max(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lookup<'a>(pairs: &'a [(&str, &str)]) -> impl Fn(&str) -> Option<String> + 'a {
        |name| pairs.iter().find(|pair| pair.0 == name).map(|pair| pair.1.to_owned())
    }

    #[cfg(unix)]
    #[test]
    fn the_limit_of_a_group_above_counts_in_either_version() {
        let limit = |files: &[(&str, &str)]| of_control_groups(&|path| lookup(files)(path.to_str()?));
        let unified = [
            ("/proc/self/cgroup", "0::/slurm/job_7/step_0\n"),
            ("/sys/fs/cgroup/slurm/job_7/step_0/memory.max", "max\n"),
            ("/sys/fs/cgroup/slurm/job_7/memory.max", "4000\n"),
            ("/sys/fs/cgroup/slurm/memory.max", "9000\n"),
        ];
        let split = [
            ("/proc/self/cgroup", "5:cpu:/a\n4:memory:/b/c\n"),
            ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "500\n"),
        ];
        assert_eq!((limit(&unified), limit(&split), limit(&unified[..2])), (Some(4000.0), Some(500.0), None));
        assert_eq!(limit(&[&unified[..], &[("/sys/fs/cgroup/slurm/memory.high", "3000\n")]].concat()), Some(3000.0));
    }

    #[test]
    fn slurm_grants_by_node_or_by_processor_and_ranks_share_it() {
        assert_eq!(
            of_slurm(&lookup(&[("SLURM_MEM_PER_CPU", "512"), ("SLURM_CPUS_ON_NODE", "4")])),
            Some(2_f64.powi(31))
        );
        assert_eq!(of_slurm(&lookup(&[("SLURM_MEM_PER_NODE", "0")])), None);
        assert_eq!(of_slurm(&lookup(&[("SLURM_MEM_PER_NODE", "16G")])), Some(2_f64.powi(34)));
        let own = std::process::id().to_string();
        let step = [("SLURM_STEP_TASKS_PER_NODE", "4(x2),3"), ("SLURM_TASK_PID", own.as_str())];
        assert_eq!((ranks_here(&lookup(&step)), ranks_here(&lookup(&step[..1]))), (4.0, 1.0));
    }
}
