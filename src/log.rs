//! What a run says: to its observer, and to its log file.

use std::cell::RefCell;
use std::fmt::Display;
use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::error::{Error, Result};
use crate::parallel::Ranks;

/// The ranks that work on a command, and its log.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub world: &'a Ranks,
    pub log: &'a Log<'a>,
}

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
    /// A guess at the time until the inversion of this survey ends.
    pub time_left: Duration,
}

impl Progress {
    /// For a step that was `begun` then, the first of `steps` like it.
    pub fn new(step: &str, share: f64, begun: Instant, steps: f64) -> Self {
        Self { step: step.into(), share, time_left: begun.elapsed().mul_f64((steps - share).max(0.0) / share) }
    }
}

/// What a line of the log is.
#[derive(Clone, Copy, PartialEq)]
pub enum Level {
    Fact,
    /// Readings that may be bad.
    Doubtful,
    Warning,
    /// A warning that is no reason to doubt the result, and so stays out of its report.
    OfMachine,
}

/// Silent on all ranks but the one that has an observer.
#[derive(Default)]
pub struct Log<'a> {
    observer: Option<&'a dyn Observer>,
    file: RefCell<Option<File>>,
    /// Lines from before the file was opened: bad input must leave the folder untouched.
    backlog: RefCell<String>,
    said: RefCell<Vec<(Level, String)>>,
}

impl<'a> Log<'a> {
    pub fn new(observer: Option<&'a dyn Observer>) -> Self {
        Self { observer, ..Self::default() }
    }

    /// Appends to `path` all that was said, and all that will be.
    pub fn keep_in(&self, path: &Path) -> Result<()> {
        let opened = File::options().append(true).create(true).open(path);
        let file = opened.and_then(|mut file| file.write_all(self.backlog.take().as_bytes()).map(|()| file));
        self.file.replace(Some(file.map_err(|cause| Error::writing(path, cause))?));
        Ok(())
    }

    pub fn line(&self, text: impl Display) {
        self.say(Level::Fact, text);
    }

    pub fn warning(&self, text: impl Display) {
        self.say(Level::Warning, text);
    }

    pub fn say(&self, level: Level, text: impl Display) {
        let text = text.to_string();
        let line = match level {
            Level::Fact => text.clone(),
            Level::Doubtful => format!("doubtful: {text}"),
            Level::Warning | Level::OfMachine => format!("warning: {text}"),
        };
        match (self.observer, level) {
            (None, _) => {}
            (Some(observer), Level::Fact | Level::Doubtful) => observer.line(&line),
            (Some(observer), Level::Warning | Level::OfMachine) => observer.warning(&text),
        }
        self.record(&line);
        self.said.borrow_mut().push((level, text));
    }

    /// Counts a warning of an earlier job as said, once.
    pub fn recall(&self, warning: &str) {
        let (mut said, warning) = (self.said.borrow_mut(), (Level::Warning, warning.to_owned()));
        if !said.contains(&warning) {
            said.push(warning);
        }
    }

    /// All that was said at these `levels`.
    pub fn said(&self, levels: &[Level]) -> Vec<String> {
        self.said.borrow().iter().filter(|(level, _)| levels.contains(level)).map(|(_, text)| text.clone()).collect()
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
