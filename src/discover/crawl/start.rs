//! The start URL: its robots.txt, its redirects, which alone may move the origin, and what to tell
//! the user when it cannot be tested.

use url::Url;

use super::access::{self, Barrier};
use super::frontier::Frontier;
use super::job::Job;
use crate::auth::form::SignedIn;
use crate::discover::api::Entrance;
use crate::discover::safety::Scope;
use crate::discover::visit::{Outcome, Visitor};
use crate::extract::page_kind::{Media, is_sign_in_url};
use crate::extract::robots::{self, Robots};
use crate::http::{Body, Client, Fault, FaultKind, Request, Site};
use crate::http::{Fetched, MAX_REDIRECTS, Miss, unreachable};
use crate::os::interrupt;
use crate::plan::Reason;
use crate::plan::target_of;
use crate::settings::SiteSettings;
use crate::text::error::{Error, Result};
use crate::text::notation::decimal;
use crate::text::warning::{SIGN_IN, Warning};

/// The advice that ends every message about what robots.txt keeps from the crawl.
pub const IGNORE_ROBOTS: &str = "if the site is yours to test, add --ignore-robots";
/// What the crawl knows once it has opened the first URL.
pub struct Start<'a> {
    pub frontier: Frontier<'a>,
    /// Why the start URL itself cannot be loaded. Sitemaps may still give a plan.
    pub failure: Option<String>,
    /// The start URL is closed, which ends the run unless an API behind it is open.
    pub refusal: Option<Error>,
    pub entrance: Entrance,
}

/// Reads robots.txt, and follows the start URL to its page.
///
/// If that always shows the form, the crawl starts at the `landing` of the sign-in.
pub fn visit<'a>(
    visitor: &mut Visitor<'a>,
    site: &Site,
    scope: Scope<'a>,
    start: &Url,
    mut landing: Option<&str>,
    warnings: &mut Vec<Warning>,
) -> Result<Start<'a>> {
    let settings = visitor.settings;
    let mut url = scope.map(start);
    let robots = fetch_robots(visitor, &scope, warnings)?;
    let mut frontier = Frontier::new(&settings.discovery, scope, robots, visitor.fetcher.cutoff());
    for hop in 0..=MAX_REDIRECTS {
        if !frontier.robots.allows(target_of(&url)) {
            if hop > 0
                && is_sign_in_url(target_of(&url))
                && settings.credentials.has_session(&settings.network)
            {
                return Err(access::refused(start.as_str(), Barrier::SignInPage));
            }
            return Err(Error::CannotTest(format!(
                "robots.txt disallows {url}; {IGNORE_ROBOTS}"
            )));
        }
        let mut outcome = visit_as_page_or_api(visitor, frontier.scope.origin(), target_of(&url));
        if matches!(&outcome, Outcome::Page(page) if page.is_sign_in)
            && let Some(page) = landing.take()
            && is_behind_sign_in(visitor, site, start, frontier.scope.origin(), page)?
        {
            url = page.into();
            continue;
        }
        let Outcome::Redirect {
            to, sets_cookie, ..
        } = &outcome
        else {
            let (failure, refusal) = match appraise(start, &url, &outcome, settings, warnings) {
                Err(error)
                    if matches!(
                        outcome,
                        Outcome::Refused {
                            status: 401 | 403,
                            ..
                        }
                    ) =>
                {
                    (None, Some(error))
                }
                appraisal => (appraisal?, None),
            };
            let entrance = entrance(&url, &mut outcome);
            frontier.settle(Job::new(url, None), outcome);
            return Ok(Start {
                frontier,
                failure,
                refusal,
                entrance,
            });
        };
        let origin = frontier.scope.origin().to_owned();
        let next = next_hop(&url, to, &mut frontier.scope)?;
        frontier.note_redirect(&url, &next, *sets_cookie);
        if frontier.scope.origin() != origin {
            frontier.robots = fetch_robots(visitor, &frontier.scope, warnings)?;
        }
        url = next;
    }
    Err(Error::CannotTest(format!(
        "{start} redirects in a loop, or more than {MAX_REDIRECTS} times; check it in a browser"
    )))
}

/// Makes start URLs of the page that the sign-in landed on, and of the folder of its form.
pub fn also_at_sign_in(frontier: &mut Frontier, signed_in: &SignedIn) {
    let path = target_of(&signed_in.page)
        .split('?')
        .next()
        .unwrap_or_default();
    let parent = path
        .trim_end_matches('/')
        .rsplit_once('/')
        .map_or("", |(parent, _)| parent);
    let folder = format!("{}{parent}/", frontier.scope.origin());
    for url in signed_in.landing.iter().cloned().chain([folder]) {
        frontier.also_start_at(url, &signed_in.page);
    }
}

/// Reports whether `page` turns away a visitor without the session's cookies. A page that says "wrong password" does not.
fn is_behind_sign_in(
    visitor: &Visitor,
    site: &Site,
    start: &Url,
    origin: &str,
    page: &str,
) -> Result<bool> {
    let without_cookies = site.for_issuer(&visitor.settings.network, start, true)?;
    let mut stranger = Visitor {
        client: Client::new(&without_cookies),
        ..*visitor
    };
    Ok(match stranger.get(origin, target_of(page), true) {
        Outcome::Page(page) => page.is_sign_in,
        Outcome::Redirect { .. }
        | Outcome::Refused {
            status: 401 | 403, ..
        } => true,
        _ => false,
    })
}

fn entrance(url: &str, outcome: &mut Outcome) -> Entrance {
    let url = url.into();
    match outcome {
        Outcome::Page(page) => Entrance {
            url,
            status: page.crawled.status,
            body: std::mem::take(&mut page.body),
            service_desc: page.service_desc.take(),
            is_html: page.media == Some(Media::Html),
        },
        Outcome::Refused { status, .. } => Entrance {
            url,
            status: Some(*status),
            ..Entrance::default()
        },
        _ => Entrance {
            url,
            ..Entrance::default()
        },
    }
}

/// An API may show a browser a page about itself, and its clients never ask for that.
fn visit_as_page_or_api(visitor: &mut Visitor, origin: &str, target: &str) -> Outcome {
    let as_page = visitor.get(origin, target, true);
    if matches!(&as_page, Outcome::Page(page) if page.is_negotiated && page.media == Some(Media::Html))
        && let Outcome::Page(page) = visitor.get(origin, target, false)
        && page.media == Some(Media::Json)
    {
        return Outcome::Page(page);
    }
    as_page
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
    start: &Url,
    url: &str,
    outcome: &Outcome,
    settings: &SiteSettings,
    warnings: &mut Vec<Warning>,
) -> Result<Option<String>> {
    let answered =
        |status, remedy: &str| format!("{url} answers {}; {remedy}", Fault::status(status));
    match *outcome {
        Outcome::Failed(ref fault) if fault.unreached || fault.kind != FaultKind::Timeout => {
            Err(unreachable(url, fault))
        }
        Outcome::Stopped if !interrupt::requested() => Err(Miss::Stopped.into_error(url)),
        Outcome::Refused {
            status: status @ (401 | 403),
            media,
            ..
        } if settings.discovery.is_signed_in => {
            Err(access::refused(url, Barrier::Status(status, media)))
        }
        Outcome::Refused {
            status: 401,
            asks_for_basic: true,
            ..
        } => Err(Error::CannotTest(answered(
            401,
            "it asks for basic auth, so give --auth-username, and LOBSTER_AUTH_PASSWORD or --auth-password-stdin",
        ))),
        Outcome::Refused {
            status: status @ (401 | 403),
            ..
        } => Err(Error::CannotTest(answered(status, SIGN_IN))),
        Outcome::Refused { status: 407, .. } => Err(Error::CannotTest(answered(
            407,
            "use --proxy http://user:password@host:port",
        ))),
        Outcome::Refused { status: 400, .. } => Ok(Some(answered(
            400,
            "it may want https, another Host header (-H) or --client-cert",
        ))),
        Outcome::Refused { status, .. } => Ok(Some(answered(
            status,
            "start from a page that exists, or list the URLs with --from",
        ))),
        Outcome::Skipped(reason) => Ok(Some(format!(
            "{url} is skipped: {}; start from an ordinary page",
            reason.text()
        ))),
        Outcome::Page(ref page)
            if page.is_sign_in && !is_sign_in_url(target_of(start.as_str())) =>
        {
            if settings.credentials.login.is_some() {
                let cause = format!(
                    "sign-in failed: the start URL still leads to a password form at {url}"
                );
                return Err(Error::CannotTest(format!(
                    "{cause}; check the user name and password"
                )));
            }
            if settings.credentials.has_session(&settings.network) {
                return Err(access::refused(start.as_str(), Barrier::SignInPage));
            }
            warnings.push(Warning::SignInWall { url: url.into() });
            Ok(None)
        }
        _ => Ok(None),
    }
}

fn fetch_robots(
    visitor: &mut Visitor,
    scope: &Scope,
    warnings: &mut Vec<Warning>,
) -> Result<Robots> {
    let Visitor {
        settings,
        fetcher,
        client,
        ..
    } = visitor;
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
    let content = match fetcher.document(client, Request::get(&url), robots::MAX_SIZE, |next| {
        scope.redirect(next).ok()
    }) {
        Err(Miss::Failed(fault))
            if fault.unreached || fault.kind != FaultKind::Timeout && discovery.obey_robots =>
        {
            return Err(unreachable(scope.origin(), &fault));
        }
        Err(Miss::Failed(fault)) => return unanswered(format!("cannot be read ({fault})")),
        Err(Miss::Stopped) => return Ok(Robots::default()),
        Ok(Fetched {
            status: status @ 500..,
            ..
        }) => {
            return unanswered(format!("answers {}", Fault::status(status)));
        }
        Ok(Fetched { status: 300.., .. }) => return Ok(Robots::default()),
        Ok(Fetched {
            body: Body::Undecodable { cause, .. },
            ..
        }) => {
            return unanswered(format!("cannot be read ({cause})"));
        }
        Ok(Fetched {
            body: Body::Whole { content, .. },
            ..
        }) => content,
        Ok(Fetched {
            body: Body::Cut(mut content),
            ..
        }) => {
            warnings.push(Warning::LargeRobots { url: url.clone() });
            // Half a rule would match more than the whole one.
            content.truncate(memchr::memrchr2(b'\n', b'\r', &content).unwrap_or(0));
            content
        }
    };
    let robots = Robots::parse(
        &content,
        settings.network.header("user-agent").unwrap_or_default(),
    );
    if !discovery.obey_robots {
        return Ok(robots.without_rules());
    }
    if let Some(delay) = robots
        .crawl_delay
        .filter(|delay| discovery.crawl_rate == 0.0 || discovery.crawl_rate * delay > 1.01)
    {
        let seconds = decimal(delay, 3);
        let rate = decimal((1.0 / delay).max(0.001), 3);
        warnings.push(Warning::CrawlDelay { seconds, rate });
    }
    Ok(robots)
}
