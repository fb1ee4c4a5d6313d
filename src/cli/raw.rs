//! A raw value is what the user gave, with its place, so that every refusal can say where to look.

pub use super::values::Parsed;
use std::collections::HashMap;
use std::convert::Infallible;
use std::str::FromStr;

use crate::text::error::{Error, Result};

/// Where a value came from. A later layer beats an earlier one.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Layer {
    Default,
    File,
    Environment,
    Flag,
}

/// A raw value may be a secret, so it cannot be printed whole.
#[derive(Clone)]
pub struct RawValue {
    pub text: String,
    /// `--rate`, `LOBSTER_AUTH_TOKEN` or `lobster.json, line 3: rate`.
    pub place: String,
    pub layer: Layer,
}

impl RawValue {
    /// Makes a value that came from `place`.
    pub fn new(text: &str, place: &str, layer: Layer) -> RawValue {
        RawValue {
            text: text.into(),
            place: place.into(),
            layer,
        }
    }

    /// Parses the text, and names the place where it was given if that fails.
    pub fn parse<T>(&self, parser: impl FnOnce(&str) -> Parsed<T>) -> Result<T> {
        parser(&self.text).map_err(|cause| self.refuse(&cause))
    }

    /// Makes the error that refuses this value for `cause`.
    pub fn refuse(&self, cause: &str) -> Error {
        Error::Usage(format!("{}: {cause}", self.place))
    }
}

impl FromStr for RawValue {
    type Err = Infallible;

    fn from_str(text: &str) -> std::result::Result<RawValue, Infallible> {
        Ok(RawValue {
            text: text.into(),
            place: String::new(),
            layer: Layer::Flag,
        })
    }
}

/// All the values of one option. Where one is wanted the last counts, as with Go's flags.
pub trait Slot {
    fn one<T>(&self, parser: impl FnOnce(&str) -> Parsed<T>) -> Result<Option<T>>;
    fn each<T>(&self, parser: impl Fn(&str) -> Parsed<T>) -> Result<Vec<T>>;
    fn text(&self) -> Option<&str>;

    /// Returns the value that the user chose, leaving a default aside.
    fn chosen(&self) -> Option<&RawValue>;

    /// Parses an option that has a default in the table of flags.
    fn value<T>(&self, parser: impl FnOnce(&str) -> Parsed<T>) -> Result<T> {
        self.one(parser)?
            .ok_or_else(|| Error::Usage("an option lacks its value".into()))
    }

    fn is_on(&self) -> Result<bool> {
        Ok(self.one(super::values::switch)?.unwrap_or(false))
    }
}

impl Slot for [RawValue] {
    fn one<T>(&self, parser: impl FnOnce(&str) -> Parsed<T>) -> Result<Option<T>> {
        self.last().map(|raw| raw.parse(parser)).transpose()
    }

    fn each<T>(&self, parser: impl Fn(&str) -> Parsed<T>) -> Result<Vec<T>> {
        self.iter().map(|raw| raw.parse(&parser)).collect()
    }

    fn chosen(&self) -> Option<&RawValue> {
        self.last().filter(|raw| raw.layer != Layer::Default)
    }

    /// An empty value, as an unset shell variable gives, is no value.
    fn text(&self) -> Option<&str> {
        self.last()
            .map(|raw| raw.text.as_str())
            .filter(|text| !text.is_empty())
    }
}

/// The environment maps each variable's name to its value.
pub type Environment = HashMap<String, String>;
