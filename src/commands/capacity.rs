//! `lobster capacity` crawls once, and then loads in steps until the search has its answer.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::session::Session;
use crate::http::FaultKind;
use crate::judge::Run;
use crate::judge::capacity::{self, Step};
use crate::load::{Phase, Pool};
use crate::os::interrupt;
use crate::report::{self, Terminal};
use crate::saved::Report;
use crate::settings::{Load, MAX_WORKERS, Pace, Settings};
use crate::stats::Measurements;
use crate::text::error::Result;
use crate::text::notation::{figure, millis};
use crate::workspace::Workspace;

const POINTS_PER_STEP: u32 = 12;
/// Workers for this many times the requests that the last latency keeps in flight.
const HEADROOM: f64 = 3.0;

/// Discovers once, then loads at one rate after another until the search ends.
pub fn run(settings: &Settings, terminal: &Terminal) -> Result<Report> {
    let (_workspace, place) = Workspace::for_one(&settings.server, terminal)?;
    let session = Session::open(settings, &place, None, terminal)?;
    let mut search = Search {
        settings,
        session: &session,
        terminal,
        steps: Vec::new(),
    };
    let workload = session.workload(settings)?;
    let queries = session.census(&workload, terminal);
    let mut pool = Pool::new(
        &workload,
        session.instance.processes.as_ref(),
        &session.rows,
        settings.load.shard,
    )?;
    // The measurements of each step that may yet be the answer, and of the last.
    let mut kept: Vec<(f64, Measurements)> = Vec::new();
    while !interrupt::requested()
        && let Some(rate) = capacity::next_rate(&search.steps, &settings.search)
    {
        let measured = search.take_step(&mut pool, rate)?;
        if !measured.interrupted {
            kept.retain(|(earlier, _)| {
                *earlier != rate
                    && search
                        .steps
                        .iter()
                        .any(|step| step.rate == *earlier && step.held)
            });
            kept.push((rate, measured));
        }
    }
    let steps = search.steps;
    let mut warnings = pool.warnings;
    warnings.dedup();
    let best = capacity::best_rate(&steps);
    let measured = kept
        .into_iter()
        .rfind(|(rate, _)| best.is_none_or(|best| best == *rate))
        .map_or_else(|| session.unmeasured(), |kept| kept.1);
    terminal.warn(&warnings);
    let report = session.close(
        settings,
        Measurements {
            queries,
            ..measured
        },
        &warnings,
    );
    Report {
        verdict: capacity::verdict(steps, &settings.search, report.run()),
        ..report
    }
    .masked()
}

struct Search<'a> {
    settings: &'a Settings,
    session: &'a Session,
    terminal: &'a Terminal,
    steps: Vec<Step>,
}

impl Search<'_> {
    fn take_step(&mut self, pool: &mut Pool, rate: f64) -> Result<Measurements> {
        let load = self.load_at(rate);
        let length = self.settings.search.step;
        let measured = pool.run(&load, length / POINTS_PER_STEP, &mut |phase, measured| {
            report::show_load(self.terminal, &load, phase, measured);
            let is_lost = matches!(phase, Phase::Measuring(_))
                && capacity::is_hopeless(self.run(measured), rate * length.as_secs_f64());
            if is_lost {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })?;
        if measured.interrupted {
            return Ok(measured);
        }
        let step = Step::judge(
            rate,
            self.run(&measured),
            self.steps.first().and_then(|first| first.p50_ms),
        );
        let outcome = step
            .gave_way
            .as_ref()
            .map_or("held", |gave_way| &gave_way.description);
        self.terminal.milestone(&format!(
            "{:>7}/s  p95 {:>9}  {outcome}",
            figure(rate),
            step.p95_ms.map_or("-".into(), millis)
        ));
        // Requests in flight are over by now, but the site may still be working on those that timed out.
        let rest = match step.held {
            true => Duration::ZERO,
            false if measured.errors.count_of(FaultKind::Timeout) > 0 => length,
            false => length / 4,
        };
        interrupt::sleep_until(Instant::now() + rest);
        self.steps.push(step);
        Ok(measured)
    }

    fn load_at(&self, rate: f64) -> Load {
        let warmup = if self.steps.is_empty() {
            self.settings.load.warmup
        } else {
            Duration::ZERO
        };
        let mut load = Load {
            pace: Pace::Steady(rate),
            duration: Some(self.settings.search.step),
            warmup,
            ..self.settings.load.clone()
        };
        if load.concurrency.is_none() {
            let latency = self
                .steps
                .iter()
                .rfind(|step| step.held)
                .and_then(|step| step.p95_ms)
                .unwrap_or(0.0)
                / 1e3;
            load.concurrency = Some(
                ((HEADROOM * rate * latency).ceil() as usize).clamp(load.workers(), MAX_WORKERS),
            );
        }
        load
    }

    fn run<'a>(&'a self, measured: &'a Measurements) -> Run<'a> {
        Run {
            settings: &self.settings.record,
            plan: &self.session.plan,
            measured,
            capacity: None,
            is_paired: false,
        }
    }
}
