//! The trials that settle the last choices of a run from records alone.

use fwi::{Error, Job, Observer, Trial};

use super::Project;
use super::alone::AT_SEA;

fn job(project: &Project, settings: &[&str]) -> Job {
    project.save_traces("shots.sgy", AT_SEA.clone());
    let job = Job::of_records([project.path("shots.sgy")]);
    ["inversion.band=[1.5,7]"].iter().chain(settings).copied().try_fold(job, Job::set).unwrap()
}

/// Notes each trial, and cancels in the middle of the second.
#[derive(Default)]
struct Impatient(Vec<Trial>);

impl Observer for Impatient {
    fn trial(&mut self, trial: &Trial) -> Result<(), Error> {
        self.0.push(*trial);
        if trial.number == 2 && trial.share > 0.0 { Err(Error::Cancelled) } else { Ok(()) }
    }
}

#[test]
fn trials_tell_of_their_progress_and_can_be_cancelled() {
    let mut observer = Impatient::default();
    assert!(matches!(job(&Project::new(), &[]).plan_with(&mut observer), Err(Error::Cancelled)));
    let progress = Vec::from_iter(observer.0.iter().map(|trial| (trial.number, trial.share)));
    assert!(progress.is_sorted() && progress.len() > 4, "{progress:?}");
    assert_eq!(progress.iter().filter(|(number, share)| *number == 2 && *share > 0.0).count(), 1);
}

#[test]
fn a_trial_that_is_skipped_for_lack_of_memory_says_so() {
    let warnings =
        job(&Project::new(), &["inversion.memory=0.1", "model.spacing=4"]).plan().unwrap().warnings().join("\n");
    assert!(warnings.contains("not tested which physics suits the records: inversion.memory = 0.1"), "{warnings}");
}
