//! The first start of each build, with the checks that the two are really two.

use std::time::Instant;

use url::Url;

use crate::commands::session::{Session, with_context};
use crate::discover::SecondLook;
use crate::os::interrupt;
use crate::plan::Plan;
use crate::report::Terminal;
use crate::settings::{Build, Settings, TokenSource};
use crate::stats::Both;
use crate::text::caveat::Caveat;
use crate::text::error::{Error, Result};
use crate::versus;
use crate::workspace::{Checkout, Footprint, Opened, Place, Watch, Workspace};

/// All that it takes to open the builds.
pub struct Opening<'a> {
    pub settings: &'a Settings,
    pub terminal: &'a Terminal,
    pub workspace: &'a Workspace<'a>,
    pub places: &'a Both<Place>,
}

/// A build that has been started and explored.
pub struct Open {
    pub session: Session,
    pub footprint: Footprint,
}

impl Opening<'_> {
    /// Opens the old build.
    pub fn open_old(&self) -> Result<Open> {
        let Some(checkout) = &self.workspace.checkout else {
            let build = &self.settings.server.old;
            return self.open(build, &self.places.old, None, || {});
        };
        let began = Instant::now();
        let (first, mut suspects) = self.watch_old(checkout)?;
        if suspects.new_code.is_empty() || interrupt::requested() {
            return Ok(first);
        }
        // The kernel does not say who opened a file, and an editor or a search opens them too. So a file is
        // the old build's only if it is left alone while that is stopped, and opened again once it starts.
        let time_watched = began.elapsed();
        drop(first);
        self.terminal.milestone(
            "A changed file was opened; starting the old build again to see whether it did that",
        );
        let idle = Watch::start(checkout);
        interrupt::sleep_until(Instant::now() + time_watched);
        let opened_by_others = idle.end().new_code;
        let (second, again) = self.watch_old(checkout)?;
        suspects
            .new_code
            .retain(|file| again.new_code.contains(file) && !opened_by_others.contains(file));
        match suspects.new_code.first() {
            Some(file) => Err(Checkout::runs_new_code(file)),
            None => Ok(second),
        }
    }

    fn watch_old(&self, checkout: &Checkout) -> Result<(Open, Opened)> {
        let mut watch = None;
        // Lobster has read its own input files by then, which a change may well touch.
        let mut old = self.open(&self.settings.server.old, &self.places.old, None, || {
            watch = Some(Watch::start(checkout))
        })?;
        let mut opened = watch.map(Watch::end).unwrap_or_default();
        if let Some(TokenSource::Command(line)) = &self.settings.site.credentials.tokens.source {
            opened.new_code.retain(|file| {
                !line.contains(&*file.file_name().unwrap_or_default().to_string_lossy())
            });
        }
        checkout.check_old(&mut old.footprint, &opened)?;
        Ok((old, opened))
    }

    /// Opens the new build, whose routes take the names of the `old` one's.
    pub fn open_new(&self, old: &mut Session) -> Result<Open> {
        let server = &self.settings.server;
        let new = self.open(&server.build, &self.places.new, Some(&old.plan), || {})?;
        if is_same_address(&old.plan.origin, &new.session.plan.origin) {
            let origin = new.session.plan.origin.clone();
            if server.build.launch.is_some() || server.old.launch.is_some() {
                return Err(Error::CannotTest(format!(
                    "both builds answer on one port, at {origin}, so they cannot be told apart; have the app listen on $PORT"
                )));
            }
            old.plan
                .caveats
                .push(Caveat::SameAddress { origin }.to_string());
        }
        self.take_second_look(old, &new.session.plan);
        Ok(new)
    }

    /// Gives the `old` build's plan the routes that it has too, and that only the `new` one's crawl found.
    fn take_second_look(&self, old: &mut Session, new: &Plan) {
        with_context(self.settings, &old.instance, self.terminal, |context| {
            let mut look = SecondLook::new(context, &old.plan.origin, new);
            versus::add_overlooked_routes(&mut old.plan, new, |request| look.find(request));
        });
    }

    fn open(
        &self,
        build: &Build,
        place: &Place,
        baseline: Option<&Plan>,
        before_start: impl FnOnce(),
    ) -> Result<Open> {
        let Opening {
            settings, terminal, ..
        } = *self;
        let discovery = Session::prepare(settings, build)?;
        let mut footprint = self.workspace.footprint();
        before_start();
        let open = || {
            let instance = Session::start(settings, build, place, &discovery, terminal)?;
            footprint.note_start(place);
            let session = Session::explore(settings, instance, discovery, baseline, terminal)?;
            // A new build that fails where the old one works is a finding.
            if baseline.is_none() {
                refuse_only_errors(&session)?;
            }
            Ok(session)
        };
        let session = open().map_err(|error| place.explain(error))?;
        if let Some(app) = &session.instance.app {
            footprint.note_discovery(app);
        }
        Ok(Open { session, footprint })
    }
}

/// Fails with the app's own output if it answers every URL with an error of its own.
fn refuse_only_errors(session: &Session) -> Result<()> {
    let mut statuses = session
        .plan
        .requests
        .iter()
        .map(|request| request.crawled.as_ref()?.status);
    match (&session.instance.app, statuses.next().flatten()) {
        (Some(app), Some(status @ 500..)) if statuses.all(|status| status >= Some(500)) => {
            Err(app.with_output(format!("{} answers {status}", session.instance.url)))
        }
        _ => Ok(()),
    }
}

fn is_same_address(one: &str, other: &str) -> bool {
    let (Ok(one), Ok(other)) = (Url::parse(one), Url::parse(other)) else {
        return false;
    };
    let is_local = |url: &Url| matches!(url.host_str(), Some("localhost" | "127.0.0.1"));
    one.port_or_known_default() == other.port_or_known_default()
        && (one.host() == other.host() || is_local(&one) && is_local(&other))
}
