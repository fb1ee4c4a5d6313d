//! What tracing found of the app's own code: the functions behind a slower route, and the changed ones that ran.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::text::notation::shorten;

const LONGEST_NAME: usize = 200;

/// A function, and where it begins.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Place {
    pub function: String,
    /// Its path within the repository, or within the folder of packages. It is empty for native code.
    pub file: String,
    pub line: u32,
}

impl Place {
    /// Makes the place of a function, whose name is empty if it has none.
    pub fn new(function: &str, file: &str, line: u32) -> Place {
        let function = if function.is_empty() {
            "(anonymous)"
        } else {
            function
        };
        Place {
            function: shorten(function, LONGEST_NAME),
            file: shorten(file, LONGEST_NAME),
            line: line.max(1),
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} ({}:{})", self.function, self.file, self.line)
    }
}

/// A function that accounts for some of a route's added time, with its calls in one request.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cause {
    #[serde(flatten)]
    pub place: Place,
    pub calls_before: u64,
    pub calls_after: u64,
    /// Whether the change edited or added it.
    #[serde(rename = "edited")]
    pub is_edited: bool,
}

/// One function on the path of calls that grew.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PathStep {
    #[serde(flatten)]
    pub call: Cause,
    /// The share of the added time that is spent within it.
    pub share_percent: f64,
}

/// The functions that a change edited or added.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ChangedCode {
    pub reached: Vec<Place>,
    pub unreached: Vec<Place>,
}
