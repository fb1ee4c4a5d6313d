//! A route is one kind of work, such as `/products/{id}`. Its name depends on the set of URLs and never
//! on their order, because targets and baselines refer to it.

pub mod path;
pub mod pinned;
pub mod query;

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use super::Request;
use crate::extract::graphql;
use crate::settings::Mix;
use crate::text::notation::shorten;

/// A run has at most this many routes, because each has histograms of its own.
pub const MAX_ROUTES: usize = 200;
const OTHER: &str = "(other)";

/// What naming goes by, beside the requests themselves.
#[derive(Default)]
pub struct Naming<'a> {
    /// Targets that the site has and the plan leaves out. They show which paths are many of a kind.
    pub unopened: &'a [String],
    /// The routes that the user's targets and checks name.
    pub wanted: Vec<&'a str>,
    /// An earlier run, whose names hold.
    pub baseline: Option<Baseline<'a>>,
}

/// What an earlier plan hands down to a new one.
#[derive(Clone, Copy)]
pub struct Baseline<'a> {
    pub requests: &'a [Request],
    pub routes: &'a [String],
    pub mix: Option<Mix>,
}

/// Names the route of each request, and says how many routes were joined as `(other)`.
pub fn assign(requests: &[Request], naming: &Naming) -> (Vec<String>, usize) {
    let mut names = derive(requests, naming.unopened);
    if let Some(baseline) = naming.baseline {
        keep_baseline_names(&mut names, requests, baseline);
    }
    let missing: Vec<&str> =
        naming.wanted.iter().copied().filter(|wanted| !names.iter().any(|name| name == wanted)).collect();
    for (name, request) in names.iter_mut().zip(requests) {
        if !naming.wanted.contains(&name.as_str())
            && let Some(wanted) = pinned::best(&missing, request)
        {
            *name = wanted.into();
        }
    }
    join_the_smallest(names, &naming.wanted)
}

fn derive(requests: &[Request], unopened: &[String]) -> Vec<String> {
    let targets: Vec<&str> =
        requests.iter().map(|request| &request.target).chain(unopened).map(String::as_str).collect();
    let mut names = path::path_templates(targets.iter().copied());
    let mut groups: HashMap<&str, Vec<usize>> = HashMap::new();
    names.iter().enumerate().for_each(|(index, name)| groups.entry(name).or_default().push(index));
    let groups: Vec<_> = groups
        .into_values()
        .filter(|group| group.iter().any(|&index| targets[index].contains('?')))
        .collect();
    for group in groups {
        let queries = query::templates(&group.iter().map(|&index| targets[index]).collect::<Vec<_>>());
        group.into_iter().zip(queries).for_each(|(index, query)| names[index] += &query);
    }
    let name = |(request, derived): (&Request, String)| match &request.name {
        Some(given) => given.clone(),
        None if request.method == "GET" => derived,
        None => format!("{} {derived}{}", request.method, operation_suffix(request)),
    };
    requests.iter().zip(names).map(name).collect()
}

/// Each GraphQL operation is a route of its own.
fn operation_suffix(request: &Request) -> String {
    let operation = request.body.as_deref().and_then(graphql::operation);
    operation.map(|operation| format!(" ({})", shorten(&operation.name, 60))).unwrap_or_default()
}

fn keep_baseline_names(names: &mut [String], requests: &[Request], baseline: Baseline) {
    let known: HashMap<String, usize> = baseline
        .requests
        .iter()
        .map(|request| (request.label() + &operation_suffix(request), request.route))
        .collect();
    let routes: Vec<&str> = baseline.routes.iter().map(String::as_str).collect();
    for (name, request) in names.iter_mut().zip(requests) {
        // Steps may share a URL, and are told apart by the names that they bring.
        if request.name.is_some() {
            continue;
        }
        if let Some(&route) = known.get(&(request.label() + &operation_suffix(request))) {
            *name = routes[route].into();
        } else if !routes.contains(&name.as_str())
            && let Some(route) = pinned::best(&routes, request)
        {
            *name = route.into();
        }
    }
}

fn join_the_smallest(names: Vec<String>, wanted: &[&str]) -> (Vec<String>, usize) {
    let mut sizes: HashMap<&str, usize> = HashMap::new();
    names.iter().for_each(|name| *sizes.entry(name).or_default() += 1);
    if sizes.len() <= MAX_ROUTES {
        return (names, 0);
    }
    let mut ranked: Vec<_> = sizes.into_iter().filter(|(name, _)| *name != OTHER).collect();
    ranked.sort_by_key(|&(name, size)| {
        (!wanted.contains(&name), Reverse(size), name.matches(['/', '?', '&']).count(), name)
    });
    let joined = ranked.len() - (MAX_ROUTES - 1);
    let kept: HashSet<String> = ranked[..MAX_ROUTES - 1].iter().map(|(name, _)| name.to_string()).collect();
    (names.into_iter().map(|name| if kept.contains(&name) { name } else { OTHER.into() }).collect(), joined)
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet};

    use super::*;
    use crate::plan::Plan;

    fn requests(targets: &[String]) -> Vec<Request> {
        targets.iter().map(|target| Request::new("GET", target)).collect()
    }

    fn names(targets: &[String]) -> Vec<String> {
        assign(&requests(targets), &Naming::default()).0
    }

    fn distinct(targets: &str, naming: &Naming) -> String {
        let targets: Vec<String> = targets.split_whitespace().map(String::from).collect();
        Vec::from_iter(BTreeSet::from_iter(assign(&requests(&targets), naming).0)).join(" ")
    }

    fn routes(fixed: &str, many: impl Fn(usize) -> String) -> Vec<String> {
        let targets: Vec<String> =
            fixed.split_whitespace().map(String::from).chain((0..40).map(many)).collect();
        BTreeSet::from_iter(names(&targets)).into_iter().collect()
    }

    #[test]
    fn identifiers_dates_and_queries_become_templates() {
        let fixed = "/o/7e57d004-2b97-0e7a-b45f-5387367791cd /c/9fceb02 /log/2024-05-01.html /s?q=a&page=2 /s?page=1&q= \
                     /app.3f9a8c12.js /v2/3.11/ /a /a/";
        let wanted = "/a /a/ /app.{id}.js /c/{id} /log/{date}.html /o/{id} /p/{id}/reviews /s?q /v2/3.11/";
        assert_eq!(routes(fixed, |n| format!("/p/{n}/reviews")).join(" "), wanted);
    }

    #[test]
    fn large_sets_of_siblings_collapse_while_pages_and_sections_stay() {
        assert_eq!(
            routes("/ /about /blog/ /blog/tags/x", |n| format!("/blog/post-{n}")),
            ["/", "/about", "/blog/", "/blog/tags/x", "/blog/{slug}"]
        );
        assert_eq!(
            routes("/about /my-shop/1", |n| format!("/post-{n}")),
            ["/about", "/my-shop/{id}", "/{slug}"]
        );
        assert_eq!(routes("", |n| format!("/u/name{n}/posts")), ["/u/{slug}/posts"]);
    }

    #[test]
    fn names_do_not_depend_on_order_and_stay_within_the_limit() {
        for seed in 0..30 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let variety = rng.u8(2..26);
            let mut segment = || match rng.u8(..4) {
                0 => rng.u16(..).to_string(),
                1 => format!("{}-x.html", rng.char('a'..='z')),
                _ => char::from(b'a' + rng.u8(..variety)).into(),
            };
            let mut targets: Vec<String> =
                (0..600).map(|n| (0..=n % 4).map(|_| format!("/{}", segment())).collect()).collect();
            let before: BTreeMap<_, _> = targets.clone().into_iter().zip(names(&targets)).collect();
            rng.shuffle(&mut targets);
            assert_eq!(before, targets.clone().into_iter().zip(names(&targets)).collect(), "seed {seed}");
            assert!(before.values().collect::<BTreeSet<_>>().len() <= MAX_ROUTES);
        }
    }

    #[test]
    fn a_handler_makes_a_route_and_a_view_of_a_page_does_not() {
        for (targets, routes) in [
            (
                "/w.php?title=A&action=history /w.php?title=B&action=history&limit=5 /w.php?title=A",
                "/w.php?action=history&title /w.php?title",
            ),
            ("/g.cgi?p=x;a=tree;h=1 /g.cgi?p=x;a=blame;h=2", "/g.cgi?a=blame&h&p /g.cgi?a=tree&h&p"),
            (
                "/?rest_route=/wp/v2/posts/1 /?rest_route=%2Fwp%2Fv2%2Fposts%2F2",
                "/?rest_route=/wp/v2/posts/{id}",
            ),
            ("/ /?p=1 /?cat=2 /?cat=2&paged=2 /?p=1&replytocom=3", "/ /?cat /?p"),
            ("/k /k?sort=a /k?page=2&colour=red /k?_facet=b /k?size__gt=1 /k?q=a", "/k /k?q"),
            ("/departures /departures?stop_id=1", "/departures /departures?stop_id"),
            (
                "/Special:Log /Special:Links/A /Special:Links/B/c /Talk:A /Talk:B",
                "/Special:Links/{path} /Special:Log /Talk:{slug}",
            ),
        ] {
            assert_eq!(distinct(targets, &Naming::default()), routes);
        }
    }

    #[test]
    fn scripts_keep_their_names_and_an_unknown_key_can_pick_the_handler() {
        assert_eq!(routes("", |n| format!("/admin/tool-{n}.php")).len(), 40);
        let shown = |n: usize| format!("/x.cgi?show={}&n={n}", ["log", "tree"][n % 2]);
        assert_eq!(routes("", shown), ["/x.cgi?n&show=log", "/x.cgi?n&show=tree"]);
    }

    #[test]
    fn a_released_name_keeps_its_urls_for_a_target_or_a_baseline() {
        let targets = "/s?q=a /s?q=a&page=2 /admin/a.php /admin/b.php";
        let wanted = Naming { wanted: vec!["/s?page&q", "/admin/{slug}.php"], ..Naming::default() };
        assert_eq!(distinct(targets, &wanted), "/admin/{slug}.php /s?page&q /s?q");
        let baseline = Plan { routes: vec!["/admin/{slug}.php".into()], ..Plan::of(&["/admin/a.php"]) };
        assert_eq!(
            distinct(targets, &Naming { baseline: Some(baseline.as_baseline()), ..Naming::default() }),
            "/admin/{slug}.php /s?q"
        );
    }

    #[test]
    fn any_target_gets_a_name() {
        crate::fuzz::text("a/Talk:B.php?a=tree;h=1&sort[]=%2F&page", |text| {
            assert!(names(&[format!("/{text}")])[0].starts_with('/'))
        });
    }
}
