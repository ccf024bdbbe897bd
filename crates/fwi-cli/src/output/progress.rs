use std::io::IsTerminal;

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

/// A bar with the time left on a terminal, and plain lines anywhere else.
pub struct Progress(ProgressBar);

impl Progress {
    pub fn new(steps: usize) -> Self {
        let style = ProgressStyle::with_template("{bar:30} {percent:>3} %  {msg}  {eta} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(ProgressBar::new(steps as u64).with_style(style))
    }

    pub fn step(&self, doing: String) {
        self.0.set_message(doing);
        self.0.inc(1);
    }

    pub fn line(&self, text: &str) {
        let (done, all) = (self.0.position().max(1), self.0.length().unwrap_or(0));
        if std::io::stderr().is_terminal() {
            self.0.println(text);
        } else if done < all {
            say!("{text}  ({} left)", HumanDuration(self.0.elapsed().mul_f64((all - done) as f64 / done as f64)));
        } else {
            say!("{text}");
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
