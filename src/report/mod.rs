//! A judged run, and its forms: one file for each.

mod advice;
mod chart;
mod console;
mod files;
mod html;
mod json;
mod junit;
mod markdown;
mod plots;
mod progress;
mod saved;
mod table;
mod tables;
mod terminal;

pub use self::files::check_outputs;
pub use self::progress::{show_discovery, show_load};
pub use self::saved::load;
pub use self::terminal::{Terminal, print};
use crate::discover::Plan;
use crate::error::{Error, Result};
use crate::judge::{Run, Verdict};
use crate::notation::{self, counted, figure};
use crate::secrets::Secrets;
use crate::settings::{Output, Record, Verbosity};
use crate::stats::{Cause, Errors, Measurements};

#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    /// Of the Lobster that made the run.
    pub tool_version: String,
    pub settings: Record,
    /// Its `warnings` are those of every stage.
    pub plan: Plan,
    pub measured: Measurements,
    pub verdict: Verdict,
}

#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Pass,
    Fail,
    Interrupted,
}

impl Report {
    pub fn new(settings: Record, plan: Plan, measured: Measurements) -> Report {
        Report {
            tool_version: env!("CARGO_PKG_VERSION").into(),
            settings,
            plan,
            measured,
            verdict: Verdict::default(),
        }
    }

    pub fn run(&self) -> Run<'_> {
        Run { settings: &self.settings, plan: &self.plan, measured: &self.measured }
    }

    pub fn is_dry_run(&self) -> bool {
        self.settings.is_on("dry_run")
    }

    /// Masks every text that came from the site or the user. Done before judging, so that the
    /// verdict and comparisons name routes as reports do.
    pub fn mask(&mut self, secrets: &Secrets) {
        let plan = &mut self.plan;
        let requests = plan.requests.iter_mut().flat_map(|request| {
            let content_type = request.crawled.as_mut().and_then(|crawled| crawled.content_type.as_mut());
            std::iter::once(&mut request.url)
                .chain(content_type)
                .chain(request.headers.iter_mut().map(|header| &mut header.1))
        });
        let broken = plan
            .broken_links
            .iter_mut()
            .flatten()
            .flat_map(|link| std::iter::once(&mut link.url).chain(&mut link.found_on));
        let skipped = plan.skipped.listed.iter_mut().flat_map(|entry| [&mut entry.url, &mut entry.reason]);
        let others = std::iter::once(&mut plan.base_url).chain(&mut plan.routes).chain(&mut plan.warnings);
        requests.chain(broken).chain(skipped).chain(others).for_each(|text| *text = secrets.mask(text));
        let mut errors = Errors::default();
        for (cause, &seen) in self.measured.errors.iter() {
            errors.restore(Cause { message: secrets.mask(&cause.message), ..cause.clone() }, seen);
        }
        self.measured.errors = errors;
    }

    /// Writes every file and then the summary. One that fails costs none of the others.
    pub fn publish(&self, output: &Output, terminal: &Terminal) -> Result<()> {
        let (written, mut failures) = files::write_all(self, output);
        terminal.warn(&files::size_warnings(output));
        let printed = match output.verbosity {
            _ if output.json_on_stdout => terminal::stream(|out| json::write(self, out)),
            verbosity if self.is_dry_run() => {
                terminal.show(&console::summary(self, &written, verbosity, terminal::Style::of_stderr()));
                print(&console::urls(self))
            }
            verbosity => print(&console::summary(self, &written, verbosity, terminal::Style::of_stdout())),
        };
        if output.json_on_stdout && output.verbosity != Verbosity::Quiet {
            terminal.note(&self.headline());
        }
        failures.extend(printed.err().map(|error| error.to_string()));
        if failures.is_empty() { Ok(()) } else { Err(Error::CannotTest(failures.join("; "))) }
    }

    fn outcome(&self) -> Outcome {
        match self.verdict.passed() {
            _ if self.measured.interrupted => Outcome::Interrupted,
            true => Outcome::Pass,
            false => Outcome::Fail,
        }
    }

    /// The verdict in a line.
    fn headline(&self) -> String {
        format!("{}: {}", self.outcome().word(), self.conclusion())
    }

    fn conclusion(&self) -> String {
        let (met, all) = (self.verdict.met(), self.verdict.checks.len());
        let targets = match &self.verdict.checks[..] {
            _ if self.measured.interrupted => return "the figures cover only the part that ran".into(),
            [] => {
                return format!(
                    "{} found, and none loaded (dry run)",
                    counted(self.plan.requests.len(), "URL")
                );
            }
            [only] if only.subject().is_none() => return only.description.clone(),
            [_] if met == 1 => "the target was met".into(),
            _ if met == all => format!("all {all} targets met"),
            _ => format!("{} of {} missed", all - met, counted(all, "target")),
        };
        let capacity = self.verdict.capacity.as_ref().map(|capacity| capacity.requests_per_second);
        let remark = self.verdict.comparison.as_ref().and_then(|comparison| comparison.remark());
        match capacity {
            Some(None) => "no rate held".into(),
            Some(Some(rate)) if met == all => {
                format!("the targets hold at {} requests a second", figure(rate))
            }
            Some(Some(rate)) => {
                format!("the highest rate that held is {} requests a second; {targets}", figure(rate))
            }
            None => std::iter::once(targets).chain(remark).collect::<Vec<_>>().join("; "),
        }
    }

    /// `42 URLs in 9 routes, 10s at 40/s, 40 workers`.
    fn outline(&self) -> String {
        let plan = format!(
            "{} in {}",
            counted(self.plan.requests.len(), "URL"),
            counted(self.plan.routes.len(), "route")
        );
        if self.measured.window.is_zero() {
            return plan;
        }
        let pace = match self.measured.planned_rate {
            Some(rate) if self.settings.options.contains_key("stages") => {
                format!("in stages averaging {}/s", figure(rate))
            }
            Some(rate) => format!("at {}/s", figure(rate)),
            None => "at an unlimited rate".into(),
        };
        let length = notation::duration(std::time::Duration::from_millis(
            self.measured.window.as_millis().max(1) as u64,
        ));
        let shard = self.settings.shard().map(|shard| format!(", shard {shard}")).unwrap_or_default();
        format!("{plan}, {length} {pace}, {}{shard}", counted(self.measured.generator.workers, "worker"))
    }

    /// The run's own, and the comparison's.
    fn warnings(&self) -> impl Iterator<Item = &String> {
        self.plan
            .warnings
            .iter()
            .chain(self.verdict.comparison.iter().flat_map(|comparison| &comparison.warnings))
    }
}

impl Outcome {
    fn word(self) -> &'static str {
        match self {
            Outcome::Pass => "PASS",
            Outcome::Fail => "FAIL",
            Outcome::Interrupted => "INTERRUPTED",
        }
    }
}

/// For HTML and XML, in text and in quoted attributes alike.
fn escape(text: &str) -> String {
    quick_xml::escape::escape(notation::printable(text)).into_owned()
}

#[cfg(test)]
impl Report {
    pub fn of(finished: crate::judge::sample::Finished) -> Report {
        let verdict = Verdict::of(finished.run());
        Report { verdict, ..Report::new(finished.settings, finished.plan, finished.measured) }
    }
}
