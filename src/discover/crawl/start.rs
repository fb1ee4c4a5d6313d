//! The start URL: its robots.txt, its redirects, which alone may move the origin, and what to tell
//! the user when it cannot be tested.

use url::Url;

use super::frontier::{Frontier, Job};
use super::page::{self, Outcome};
use crate::discover::safety::Scope;
use crate::error::{Error, Result};
use crate::extract::robots::{self, Robots};
use crate::http::{Body, Client, Fault, FaultKind, Request};
use crate::http::{Fetched, Fetcher, MAX_REDIRECTS, Miss, unreachable};
use crate::interrupt;
use crate::notation::decimal;
use crate::plan::Reason;
use crate::plan::target_of;
use crate::settings::Settings;
use crate::warning::{SIGN_IN, Warning};

const IGNORE_ROBOTS: &str = "if the site is yours to test, add --ignore-robots";
pub struct Start<'a> {
    pub frontier: Frontier<'a>,
    /// Why the start URL itself cannot be loaded. Sitemaps may still give a plan.
    pub failure: Option<String>,
}

pub fn visit<'a>(
    settings: &'a Settings,
    fetcher: &Fetcher,
    client: &mut Client,
    scope: Scope<'a>,
    start: &Url,
    warnings: &mut Vec<Warning>,
) -> Result<Start<'a>> {
    let mut url = scope.map(start);
    let robots = fetch_robots(settings, fetcher, client, &scope, warnings)?;
    let mut frontier = Frontier::new(&settings.discovery, scope, robots, fetcher.cutoff());
    for hop in 0..=MAX_REDIRECTS {
        if !frontier.robots.allows(target_of(&url)) {
            return Err(Error::CannotTest(format!("robots.txt disallows {url}; {IGNORE_ROBOTS}")));
        }
        let outcome = page::visit(fetcher, client, &url, &settings.discovery);
        let Outcome::Redirect { to, sets_cookie, .. } = &outcome else {
            let failure = appraise(&url, &outcome, hop > 0, settings, warnings)?;
            frontier.settle(Job::new(url, None, None), outcome);
            return Ok(Start { frontier, failure });
        };
        let origin = frontier.scope.origin().to_owned();
        let next = next_hop(&url, to, &mut frontier.scope)?;
        frontier.note_redirect(&url, &next, *sets_cookie);
        if frontier.scope.origin() != origin {
            frontier.robots = fetch_robots(settings, fetcher, client, &frontier.scope, warnings)?;
        }
        url = next;
    }
    Err(Error::CannotTest(format!(
        "{start} redirects in a loop, or more than {MAX_REDIRECTS} times; check it in a browser"
    )))
}

fn next_hop(from: &str, to: &Url, scope: &mut Scope) -> Result<String> {
    scope.redirect_or_move(to).map_err(|reason| {
        let why = match reason {
            Reason::OtherOrigin => {
                "is another origin; if that is the site to test give its URL, and if it is a sign-in service \
                                    use --cookie-file"
                    .into()
            }
            Reason::ActionLink => {
                "looks like an action link; add --follow-action-links if it is safe to repeat".into()
            }
            reason => format!("is skipped: {}", reason.text()),
        };
        Error::CannotTest(format!("{from} redirects to {to}, which {why}"))
    })
}

fn appraise(
    url: &str,
    outcome: &Outcome,
    redirected: bool,
    settings: &Settings,
    warnings: &mut Vec<Warning>,
) -> Result<Option<String>> {
    let answered = |status, remedy: &str| format!("{url} answers {}; {remedy}", Fault::status(status));
    match outcome {
        Outcome::Failed(fault) if fault.unreached || fault.kind != FaultKind::Timeout => {
            Err(unreachable(url, fault))
        }
        Outcome::Stopped if !interrupt::requested() => Err(Miss::Stopped.into_error(url)),
        &Outcome::Broken(status @ (401 | 403)) => {
            Err(Error::CannotTest(answered(status, &format!("check or {SIGN_IN}"))))
        }
        &Outcome::Broken(407) => {
            Err(Error::CannotTest(answered(407, "use --proxy http://user:password@host:port")))
        }
        &Outcome::Broken(400) => {
            Ok(Some(answered(400, "it may want https, another Host header (-H) or --client-cert")))
        }
        &Outcome::Broken(status) => {
            Ok(Some(answered(status, "start from a page that exists, or list the URLs with --from")))
        }
        Outcome::Skipped(reason) => {
            Ok(Some(format!("{url} is skipped: {}; start from an ordinary page", reason.text())))
        }
        Outcome::Page(page) if redirected && page.findings.asks_for_password => {
            if settings.credentials.login.is_some() {
                let cause = format!("sign-in failed: the start URL still leads to a password form at {url}");
                return Err(Error::CannotTest(format!("{cause}; check the user name and password")));
            }
            warnings.push(Warning::SignInWall { url: url.into() });
            Ok(None)
        }
        _ => Ok(None),
    }
}

fn fetch_robots(
    settings: &Settings,
    fetcher: &Fetcher,
    client: &mut Client,
    scope: &Scope,
    warnings: &mut Vec<Warning>,
) -> Result<Robots> {
    let discovery = &settings.discovery;
    let wants_sitemaps = discovery.sitemaps && discovery.follow_links;
    if !discovery.obey_robots && !wants_sitemaps {
        return Ok(Robots::default());
    }
    let url = format!("{}/robots.txt", scope.origin());
    // RFC 9309 section 2.3.1: a 4xx means no rules, and no answer means that all is disallowed.
    let unanswered = |cause: String| match discovery.obey_robots {
        true => Err(Error::CannotTest(format!(
            "{url} {cause}, which by RFC 9309 disallows every page; {IGNORE_ROBOTS}"
        ))),
        false => Ok(Robots::default()),
    };
    let content = match fetcher
        .document(client, Request::get(&url), robots::MAX_SIZE, |next| scope.redirect(next).ok())
    {
        Err(Miss::Failed(fault))
            if fault.unreached || fault.kind != FaultKind::Timeout && discovery.obey_robots =>
        {
            return Err(unreachable(scope.origin(), &fault));
        }
        Err(Miss::Failed(fault)) => return unanswered(format!("cannot be read ({fault})")),
        Err(Miss::Stopped) => return Ok(Robots::default()),
        Ok(Fetched { status: status @ 500.., .. }) => {
            return unanswered(format!("answers {}", Fault::status(status)));
        }
        Ok(Fetched { status: 300.., .. }) => return Ok(Robots::default()),
        Ok(Fetched { body: Body::Undecodable { cause, .. }, .. }) => {
            return unanswered(format!("cannot be read ({cause})"));
        }
        Ok(Fetched { body: Body::Whole { content, .. }, .. }) => content,
        Ok(Fetched { body: Body::Cut(mut content), .. }) => {
            warnings.push(Warning::LargeRobots { url: url.clone() });
            // Half a rule would match more than the whole one.
            content.truncate(memchr::memrchr2(b'\n', b'\r', &content).unwrap_or(0));
            content
        }
    };
    let robots = Robots::parse(&content, settings.network.header("user-agent").unwrap_or_default());
    if !discovery.obey_robots {
        return Ok(robots.without_rules());
    }
    if let Some(delay) =
        robots.crawl_delay.filter(|delay| discovery.crawl_rate == 0.0 || discovery.crawl_rate * delay > 1.01)
    {
        let (seconds, rate) = (decimal(delay, 3), decimal((1.0 / delay).max(0.001), 3));
        warnings.push(Warning::CrawlDelay { seconds, rate });
    }
    Ok(robots)
}
