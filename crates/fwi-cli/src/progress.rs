use std::io::IsTerminal;

use fwi::{Error, Observer, Outcome, Step, Trial};
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

/// The units in which the bar counts the run.
const WHOLE: u64 = 100_000;

/// A bar with the time left on a terminal, and plain lines anywhere else.
pub struct Progress {
    bar: ProgressBar,
    /// What to say at the first step that is no iteration.
    announcement: Option<&'static str>,
    /// The subject and the number of the latest trial.
    trial: Option<(&'static str, usize)>,
}

impl Progress {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{bar:30} {percent:>3} %  {msg}  {eta} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self { bar: ProgressBar::new(WHOLE).with_style(style), announcement: None, trial: None }
    }

    pub fn of_inversion() -> Self {
        let mut own = Self::new();
        own.announcement = Some("finding the error bars");
        own
    }

    fn line(&self, text: &str, is_last: bool) {
        let (done, all) = (self.bar.position().max(1), WHOLE);
        if std::io::stderr().is_terminal() {
            self.bar.println(text);
        } else if done < all && !is_last {
            say!("{text}  ({} left)", HumanDuration(self.bar.elapsed().mul_f64((all - done) as f64 / done as f64)));
        } else {
            say!("{text}");
        }
    }
}

impl Observer for Progress {
    fn trial(&mut self, trial: &Trial) -> Result<(), Error> {
        let Trial { subject, number, most, share, .. } = *trial;
        if self.trial.replace((subject, number)) != Some((subject, number)) {
            self.line(&trial.to_string(), true);
        }
        self.bar.set_message("trials");
        self.bar.set_position(((number as f64 - 1.0 + share) / most as f64 * WHOLE as f64) as u64);
        Ok(())
    }

    fn step(&mut self, step: &Step) -> Result<(), Error> {
        self.bar.set_message(format!("{} Hz", (step.frequency * 100.0).round() / 100.0));
        self.bar.set_position((step.share * WHOLE as f64) as u64);
        if let Some(text) = self.announcement.take_if(|_| step.iteration.is_none()) {
            self.line(text, true);
        }
        Ok(())
    }

    fn stage(&mut self, so_far: &Outcome) -> Result<(), Error> {
        let (done, all) = so_far.stages();
        if let Some(visit) = so_far.visits.last().filter(|visit| visit.iterations.is_empty()) {
            self.line(&format!("{done:>3}/{all}  {:>5} Hz  left out: mostly noise", visit.frequency), done == all);
        } else if let Some(row) = so_far.history.last() {
            let error = |(name, error): (&str, Option<f64>)| Some(format!("  {name} error {:.2} %", error?));
            let errors: String = [("Vp", row.rme_vp.filter(|_| so_far.parameter("vp").is_some())), ("Vs", row.rme_vs)]
                .into_iter()
                .filter_map(error)
                .collect();
            let visit = so_far.visits.last();
            let how = if visit.is_some_and(|visit| visit.is_joint) {
                "L-BFGS    ".into()
            } else {
                format!("mu {:.1e}", row.mu / row.sigma_max)
            };
            let held_out = visit.and_then(|visit| visit.validation).map(|found| {
                let fate = if found.is_harmed() { ", taken back" } else { "" };
                format!("  held out {:.1} to {:.1} %{fate}", 100.0 * found.before, 100.0 * found.after)
            });
            let (hertz, residual, held_out) = (row.frequency, 100.0 * row.data_residual, held_out.unwrap_or_default());
            self.line(
                &format!("{done:>3}/{all}  {hertz:>5} Hz  {how}  residual {residual:5.2} %{errors}{held_out}"),
                done == all,
            );
        }
        Ok(())
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
