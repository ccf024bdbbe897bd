//! Long work, on threads of its own. The caller's thread waits without the interpreter, hears Ctrl-C, and runs all Python.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::Duration;

use fwi::{Observer, Outcome, Step, Trial};
use pyo3::prelude::*;
use serde_json::json;

use crate::error::{Error, Result};

/// How often the caller looks for a signal.
const GLANCE: Duration = Duration::from_millis(50);
/// That of a program's first thread.
const STACK: usize = 8 << 20;

pub enum Event {
    /// A [`Step`], as JSON.
    Step(String),
    Stage(Box<Outcome>),
    Trial(Trial),
}

enum Message<T> {
    Event(Event),
    End(Result<T>),
}

/// Hands each event to the caller, and waits to hear whether to go on. Once the caller has left, it cancels the work.
pub struct Relay<T> {
    messages: Sender<Message<T>>,
    answers: Receiver<bool>,
}

impl<T> Relay<T> {
    fn tell(&self, event: Event) -> std::result::Result<(), fwi::Error> {
        let goes_on = self.messages.send(Message::Event(event)).is_ok() && self.answers.recv() == Ok(true);
        goes_on.then_some(()).ok_or(fwi::Error::Cancelled)
    }
}

impl<T> Observer for Relay<T> {
    fn trial(&mut self, trial: &Trial) -> std::result::Result<(), fwi::Error> {
        self.tell(Event::Trial(*trial))
    }

    fn step(&mut self, step: &Step) -> std::result::Result<(), fwi::Error> {
        let Step { frequency, done, total, share, iteration, .. } = step;
        let step = json!({ "frequency": frequency, "done": done, "total": total, "share": share, "row": iteration });
        self.tell(Event::Step(step.to_string()))
    }

    fn stage(&mut self, so_far: &Outcome) -> std::result::Result<(), fwi::Error> {
        self.tell(Event::Stage(Box::new(so_far.clone())))
    }
}

/// How many to work on. Zero is one for each core, or `RAYON_NUM_THREADS`.
#[derive(Clone, Copy, Default)]
pub struct Threads(pub usize);

impl Threads {
    /// For work that has no events.
    pub fn run<T: Send + 'static>(self, py: Python, work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
        self.watch(py, |_| work(), |_| Ok(true))
    }

    /// `watcher` returns whether to go on.
    pub fn watch<T: Send + 'static>(
        self,
        py: Python,
        work: impl FnOnce(&mut Relay<T>) -> Result<T> + Send + 'static,
        mut watcher: impl FnMut(Event) -> Result<bool>,
    ) -> Result<T> {
        let ((messages, mut inbox), (answer, answers)) = (channel(), channel());
        // A pool that outlived the call would have no threads after a fork.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.0).stack_size(STACK).build().map_err(Error::run)?;
        pool.spawn(move || {
            let mut relay = Relay { messages, answers };
            let ended = catch_unwind(AssertUnwindSafe(|| work(&mut relay))).unwrap_or_else(|panic| {
                let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
                Err(Error::run(format!("a fault in fwi itself: {}", text.unwrap_or("it panicked"))))
            });
            let _ = relay.messages.send(Message::End(ended));
        });
        loop {
            let inbox = &mut inbox;
            let message = py.detach(move || inbox.recv_timeout(GLANCE));
            py.check_signals()?;
            match message {
                Ok(Message::Event(event)) => drop(answer.send(watcher(event)?)),
                Ok(Message::End(ended)) => return ended,
                Err(RecvTimeoutError::Timeout) => {}
                Err(lost) => return Err(Error::run(lost)),
            }
        }
    }
}
