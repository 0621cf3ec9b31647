//! A reason to distrust a result, with what to do about it.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub struct Diagnostic {
    /// For scripts. `docs/trust.md` lists them.
    pub kind: String,
    pub fault: String,
    /// It holds no semicolon, since the stored form is cut at its last one.
    pub cure: Option<String>,
}

/// As `summary.json` and `posterior.h5` hold it.
#[derive(Serialize, Deserialize)]
struct Stored {
    kind: String,
    text: String,
}

impl Diagnostic {
    pub fn new(kind: &str, fault: impl Into<String>, cure: impl Into<String>) -> Self {
        Self { cure: Some(cure.into()), ..Self::remark(kind, fault) }
    }

    /// One that asks for nothing to be done.
    pub fn remark(kind: &str, fault: impl Into<String>) -> Self {
        Self { kind: kind.into(), fault: fault.into(), cure: None }
    }

    /// Undoes [`fmt::Display`].
    pub fn read(kind: &str, text: &str) -> Self {
        text.rsplit_once("; ").map_or(Self::remark(kind, text), |(fault, cure)| Self::new(kind, fault, cure))
    }

    /// Itself, if it `holds`.
    pub fn when(self, holds: bool) -> Option<Self> {
        holds.then_some(self)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}", self.fault)?;
        self.cure.iter().try_for_each(|cure| write!(out, "; {cure}"))
    }
}

impl From<Stored> for Diagnostic {
    fn from(Stored { kind, text }: Stored) -> Self {
        Self::read(&kind, &text)
    }
}

impl From<Diagnostic> for Stored {
    fn from(diagnostic: Diagnostic) -> Self {
        Self { text: diagnostic.to_string(), kind: diagnostic.kind }
    }
}
