//! What a run says: to its observer, and to its log file.

use std::cell::RefCell;
use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::error::{Error, Result};

/// Hears how a run goes.
pub trait Observer {
    fn line(&self, text: &str);
    fn warning(&self, text: &str);
    /// Called many times a step, and with `None` when the steps are over.
    fn progress(&self, progress: Option<Progress>);
}

pub struct Progress {
    /// Such as "iteration 3".
    pub step: String,
    /// The share of this step that is done.
    pub share: f64,
    /// A guess at the time until the iterations end, or the rounds.
    pub time_left: Duration,
}

impl Progress {
    /// For a step that was `begun` then, the first of `steps` like it.
    pub(super) fn new(step: &str, share: f64, begun: Instant, steps: usize) -> Self {
        Self { step: step.into(), share, time_left: begun.elapsed().mul_f64((steps as f64 - share).max(0.0) / share) }
    }
}

/// Silent on all ranks but the one that has an observer.
pub struct Log<'a> {
    observer: Option<&'a dyn Observer>,
    file: RefCell<Option<File>>,
    /// Lines from before the file was opened: bad input must leave the folder untouched.
    backlog: RefCell<String>,
    warnings: RefCell<Vec<String>>,
    /// Those of the warnings that bear on the result.
    doubts: RefCell<Vec<String>>,
}

impl<'a> Log<'a> {
    pub fn new(observer: Option<&'a dyn Observer>) -> Self {
        Self {
            observer,
            file: RefCell::default(),
            backlog: RefCell::default(),
            warnings: RefCell::default(),
            doubts: RefCell::default(),
        }
    }

    /// Appends to `path` all that was said, and all that will be.
    pub fn keep_in(&self, path: &Path) -> Result<()> {
        let opened = File::options().append(true).create(true).open(path);
        let file = opened.and_then(|mut file| file.write_all(self.backlog.take().as_bytes()).map(|()| file));
        self.file.replace(Some(file.map_err(|cause| Error::writing(path, cause))?));
        Ok(())
    }

    pub fn line(&self, text: impl AsRef<str>) {
        self.observer.inspect(|observer| observer.line(text.as_ref()));
        self.record(text.as_ref());
    }

    pub fn warning(&self, text: impl AsRef<str>) {
        self.doubts.borrow_mut().push(text.as_ref().to_owned());
        self.warning_of_machine(text);
    }

    /// One that is no reason to doubt the result, and so stays out of its report.
    pub fn warning_of_machine(&self, text: impl AsRef<str>) {
        self.observer.inspect(|observer| observer.warning(text.as_ref()));
        self.record(&format!("warning: {}", text.as_ref()));
        self.warnings.borrow_mut().push(text.as_ref().to_owned());
    }

    /// All that was said, while there is no file.
    pub fn backlog(&self) -> String {
        self.backlog.borrow().clone()
    }

    pub fn warnings(&self) -> Vec<String> {
        self.warnings.borrow().clone()
    }

    pub fn doubts(&self) -> Vec<String> {
        self.doubts.borrow().clone()
    }

    pub fn progress(&self, progress: Option<Progress>) {
        if let Some(observer) = self.observer {
            observer.progress(progress);
        }
    }

    /// Writes to the file alone.
    pub fn record(&self, text: &str) {
        match self.file.borrow_mut().as_mut() {
            // A lost line must not end the run. If the disk is full, the next checkpoint says so.
            Some(file) => drop(file.write_all(format!("{text}\n").as_bytes())),
            None => self.backlog.borrow_mut().extend([text, "\n"]),
        }
    }
}
